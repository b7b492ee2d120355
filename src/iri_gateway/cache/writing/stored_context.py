"""Reads what the cache already holds, where a facility's downtime or adjustments depend on it."""

import sqlite3
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from pydantic import TypeAdapter

from iri_gateway.cache.errors import CacheError
from iri_gateway.cache.reading.left_out import left_out_of
from iri_gateway.cache.sql import IS_OPEN, fetch, listed, of_record
from iri_gateway.cache.writing.committer import Committer
from iri_gateway.cache.writing.objects import IS_OWN
from iri_gateway.model.reading import LeftOut, Reading, ResourceName, Stored
from iri_gateway.model.records import AddedBy, Incident, ObjectType, Resource, Status
from iri_gateway.model.times import to_micros

# An added incident's source id begins with its key and a colon, so the index finds them.
_ADDED = (
    "FROM incidents INDEXED BY incidents_by_source_id WHERE source_id > ?1 || ':'"
    f" AND source_id < ?1 || ';' AND withdrawn_at IS NULL AND {of_record('added_by')} = ?1"
)
_REJECTED = "SELECT facility FROM rejections WHERE kind = 'incident' AND key GLOB ?1 || ':*'"
_LISTING_NO_RESOURCE = """
    SELECT source_id, EXISTS (SELECT 1 FROM events WHERE incident_id = incidents.id) FROM incidents
    WHERE facility = ?
    AND NOT EXISTS (SELECT 1 FROM links WHERE owner = incidents.id AND relation = 'resource')"""
_MOST_BEGUN = 2_000  # they are in memory beside a whole reading
_MOST_COPIES = 20_000  # as many as one calendar may have
_INCIDENT = TypeAdapter(Incident)


class StoredOfFacility(Stored):
    """Answers a source from the cache.

    If a query fails it returns nothing, and the attempt to store the poll reports the cause.
    """

    def __init__(self, committer: Committer, facility: str) -> None:
        self._committer, self._facility = committer, facility

    async def begun_incidents(self, added_by: AddedBy | None = None) -> list[Incident]:
        rows = await self._select(
            f"SELECT record FROM incidents WHERE facility = ? AND starts <= ? AND {IS_OPEN}"
            f" AND NOT missed AND {of_record('added_by')} IS ? ORDER BY ends LIMIT {_MOST_BEGUN}",
            to_micros(self._committer.steady_clock.now()),
            added_by and added_by.value,
        )
        return [_INCIDENT.validate_json(record) for (record,) in rows]

    async def incidents_made_of(self, ids: list[str], added_by: AddedBy | None) -> list[Incident]:
        rows = await self._select(
            "SELECT record FROM (SELECT value AS wanted FROM json_each(?2))"
            " CROSS JOIN incidents INDEXED BY incidents_by_source_id"
            " WHERE facility = ?1 AND source_id >= wanted AND source_id < wanted || ';'"
            " AND (source_id = wanted OR source_id > wanted || ':') AND withdrawn_at IS NULL"
            f" AND {IS_OPEN} AND {of_record('added_by')} IS ?3 LIMIT {_MOST_COPIES}",
            listed(ids),
            added_by and added_by.value,
        )
        return [_INCIDENT.validate_json(record) for (record,) in rows]

    async def is_any_missing(self) -> bool:
        missing = f"WHERE facility = ?1 AND missed AND withdrawn_at IS NULL AND {IS_OWN}"
        tables = (f"SELECT 1 FROM {name} {missing}" for name in ("sites", "resources", "incidents"))
        return bool(await self._select(f"{' UNION ALL '.join(tables)} LIMIT 1"))

    async def _select(self, sql: str, *values: object) -> list[Any]:
        committer, values = self._committer, (self._facility, *values)
        with suppress(CacheError):
            async with committer.writing():
                return await committer.on_thread(
                    lambda: committer.db.execute(sql, values).fetchall()
                )
        return []


@dataclass(frozen=True)
class StoredContext:
    """What the cache holds of one facility, as far as its additions and adjustments need it."""

    resources: list[ResourceName] = field(default_factory=list)  # withdrawn or left out ones too
    calendar_lacked_some: bool = False  # at its last read, so the next one decides on them
    left_out: LeftOut = field(default_factory=LeftOut)
    # Where something is left out: for each incident that lists no resource, whether it has events.
    listing_no_resource: dict[str, bool] = field(default_factory=dict)
    statuses: dict[str, Status] = field(default_factory=dict)  # by source id

    def is_improved_by(self, reading: Reading) -> bool:
        """Return whether the reading has a resource that is new, or reports better than before."""
        return any(
            resource.current_status.is_better_than(self.statuses[resource.source_id])
            if resource.source_id in self.statuses
            else resource.source_id not in self.left_out.resources
            for resource in reading.listings[ObjectType.RESOURCE].of(Resource)
        )


async def stored_context_of(committer: Committer, facility: str) -> StoredContext:
    """Read what a facility's additions and adjustments need from the cache. Raises CacheError."""

    def read(db: sqlite3.Connection) -> StoredContext:
        columns = f"source_id, {of_record('current_status', 'name', 'group')}"
        rows = fetch(db, columns, "FROM resources WHERE facility = ?", facility)
        missed = f"SELECT 1 {_ADDED} AND facility = ?2 AND missed"
        lacked = db.execute(missed, (AddedBy.CALENDAR.value, facility)).fetchone()
        left_out = left_out_of(db, facility)
        resources = {id: ResourceName.of(each) for id, each in left_out.resources.items()}
        resources |= {id: ResourceName(id, *names) for id, (_, *names) in rows}
        statuses = {id: Status(status) for id, (status, *_) in rows}
        has_filters = committer.view.states[facility].member.adjustments.filters
        bare = db.execute(_LISTING_NO_RESOURCE, (facility,)).fetchall() if has_filters else []
        return StoredContext(
            list(resources.values()), lacked is not None, left_out, dict(bare), statuses
        )

    async with committer.writing():
        return await committer.on_thread(lambda: read(committer.db))


async def facilities_with(committer: Committer, by: AddedBy) -> set[str]:
    """Return the facilities with stored or rejected incidents added by this key.

    Raises CacheError.
    """
    sql = f"SELECT facility {_ADDED} UNION {_REJECTED}"
    async with committer.writing():
        rows = await committer.on_thread(lambda: committer.db.execute(sql, (by.value,)).fetchall())
    return {id for (id,) in rows}
