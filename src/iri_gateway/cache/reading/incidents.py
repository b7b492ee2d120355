"""Reads incidents as verdicts need them, and finds which resources each concerns.

An incident concerns the resources that it lists or, if it lists none, those of its events.
"""

import sqlite3
from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import UTC, datetime
from typing import Any

import orjson

from iri_gateway.availability.incidents import as_known
from iri_gateway.cache.schema import IS_ANNOUNCEMENT, MAY_BE_ENDLESS
from iri_gateway.cache.sql import ANY_OF, IS_OPEN, fetch, listed, of_record
from iri_gateway.cache.state import Member
from iri_gateway.model.evidence import KnownIncident
from iri_gateway.model.records import (
    UNREADABLE_END,
    UNREADABLE_TYPE,
    AddedBy,
    Incident,
    IncidentType,
    ObjectType,
    Resolution,
    Status,
)
from iri_gateway.model.times import from_micros, to_micros

_LISTS = "SELECT target FROM links WHERE owner = incidents.id AND relation = 'resource'"
_OF_EVENTS = "SELECT resource_id FROM events WHERE incident_id = incidents.id"
_FIELDS = ("name", "start", "source_last_modified", "unreadable_start", "added_by")
_EXTRAS = (UNREADABLE_END, UNREADABLE_TYPE)
_COLUMNS = (
    "id, source_id, status, type, resolution, starts, ends, withdrawn_at,"
    " (SELECT completed_by FROM completions c WHERE c.id = incidents.id), "
    + of_record(*_FIELDS, *(f"extra.{name}" for name in _EXTRAS))
)
_RESOURCES = "IN (SELECT value FROM json_each(:resources))"
# Selects the incidents that may count after a time. Each half has its own index.
_LATE_ENOUGH = f"""
    SELECT seq FROM incidents WHERE facility = :facility AND ends > :after UNION ALL
    SELECT seq FROM incidents INDEXED BY endless_incidents
    WHERE facility = :facility AND {MAY_BE_ENDLESS}"""
_ALL_OPEN = f"SELECT seq FROM incidents WHERE facility = :facility AND {IS_OPEN}"
_CONCERNED = f"""
    SELECT id FROM resources WHERE id IN ({_LISTS})
    UNION SELECT id FROM resources WHERE NOT EXISTS ({_LISTS}) AND id IN ({_OF_EVENTS})"""


def concerns(among: str) -> str:
    """Return SQL for whether an incident concerns a resource whose id passes the test `among`."""
    return (
        f"(EXISTS ({_LISTS} AND +target {among})"
        f" OR (NOT EXISTS ({_LISTS}) AND EXISTS ({_OF_EVENTS} AND +resource_id {among})))"
    )


CONCERNS_NO_RESOURCE = f"NOT {concerns('IN (SELECT id FROM resources)')}"


def by_resource(
    db: sqlite3.Connection, member: Member, resource_ids: list[str], after: datetime, now: datetime
) -> dict[str, list[KnownIncident]]:
    """Return each resource's incidents that are not cancelled, and may count after a time."""
    may_count = f"ends > :after OR ({IS_OPEN if _may_overrun(member) else MAY_BE_ENDLESS})"
    rows = db.execute(
        f"""
        WITH concerning (resource, incident) AS (
            SELECT target, owner FROM links WHERE relation = 'resource' AND target {_RESOURCES}
            UNION
            SELECT resource_id, incident_id FROM events WHERE +resource_id {_RESOURCES}
            AND incident_id IN (
                SELECT id FROM incidents WHERE seq IN ({_LATE_ENOUGH}) AND NOT EXISTS ({_LISTS})))
        SELECT json_group_array(resource), {_COLUMNS} FROM concerning
        JOIN incidents ON id = incident WHERE ({may_count}) AND resolution != 'cancelled'
        GROUP BY id
        """,
        {"resources": listed(resource_ids), "facility": member.id, "after": to_micros(after)},
    )
    known = [(_known(columns, member, now), resources) for resources, *columns in rows]
    found = defaultdict(list)
    for incident, resources in sorted(known, key=lambda pair: _order(pair[0])):
        for resource in orjson.loads(resources):
            found[resource].append(incident)
    return found


def of_no_resource(db: sqlite3.Connection, member: Member, now: datetime) -> list[KnownIncident]:
    """Return the open incidents that concern no resource that the cache has."""
    rows = db.execute(
        f"SELECT {_COLUMNS} FROM incidents"
        f" WHERE seq IN ({_ALL_OPEN if _may_overrun(member) else _LATE_ENOUGH})"
        f" AND {IS_OPEN} AND {CONCERNS_NO_RESOURCE}",
        {"facility": member.id, "after": to_micros(now)},
    )
    return sorted((_known(columns, member, now) for columns in rows), key=_order)


def _may_overrun(member: Member) -> bool:
    return member.traits.closes_maintenance


def running_since(
    db: sqlite3.Connection, facility: str, resource_ids: Collection[str], now: datetime
) -> dict[str, datetime]:
    """Return, for each of these resources that has running incidents, their earliest start."""
    rows = db.execute(
        f"SELECT starts, (SELECT json_group_array(id) FROM ({_CONCERNED})) FROM incidents"
        f" WHERE facility = :facility AND ends > :now AND starts <= :now AND {IS_OPEN}"
        f" AND {concerns(_RESOURCES)} ORDER BY starts DESC",
        {"facility": facility, "resources": listed(resource_ids), "now": to_micros(now)},
    )
    starts = {id: start for start, ids in rows for id in orjson.loads(ids)}
    return {id: from_micros(starts[id]) for id in resource_ids if id in starts}


def extents(db: sqlite3.Connection, incident_ids: Collection[str]) -> list[Any]:
    """Return each incident's id, start, end and resolution, and the resources that it concerns."""
    resources = f"json((SELECT json_group_array(id) FROM ({_CONCERNED})))"
    source = f"FROM incidents WHERE id {ANY_OF}"
    return fetch(db, f"id, starts, ends, resolution, {resources}", source, listed(incident_ids))


def shown_statuses(db: sqlite3.Connection, incident_ids: set[str]) -> dict[str, set[Status]]:
    """Return the statuses of each incident's events, and of its resources that are still listed."""
    rows = db.execute(
        f"""
        SELECT incident_id, status FROM events WHERE incident_id {ANY_OF}
        UNION SELECT owner, {of_record("current_status")} FROM links JOIN resources ON id = target
        WHERE owner {ANY_OF} AND relation = 'resource' AND withdrawn_at IS NULL
        """,
        [listed(incident_ids)] * 2,
    )
    found = defaultdict(set)
    for id, status in rows:
        found[id].add(Status(status))
    return found


def any_is_announced(db: sqlite3.Connection, facility: str) -> bool:
    """Return whether the facility lists a planned incident of a minute or more, past or future."""
    own = f"FROM incidents INDEXED BY announcements WHERE facility = ? AND {IS_ANNOUNCEMENT}"
    return db.execute(f"SELECT 1 {own} LIMIT 1", (facility,)).fetchone() is not None


def any_was_rejected(db: sqlite3.Connection, facility: str, kind: ObjectType) -> bool:
    sql = "SELECT 1 FROM rejections WHERE facility = ? AND kind = ? LIMIT 1"
    return db.execute(sql, (facility, kind.value)).fetchone() is not None


def _order(incident: KnownIncident) -> tuple[datetime, str]:
    return incident.start, incident.id


def _known(columns: Sequence[Any], member: Member, now: datetime) -> KnownIncident:
    id, source_id, status, type, resolution, starts, ends, withdrawn_at, completed, fields = columns
    name, start, source_last_modified, unreadable_start, added_by, *extras = orjson.loads(fields)
    incident = Incident(
        source_id=source_id,
        source_uri="",
        name=name,
        status=Status(status),
        type=IncidentType(type),
        resolution=Resolution(resolution),
        start=start and from_micros(starts),
        end=from_micros(ends),  # as_known changes it only where an older format wrote the row
        source_last_modified=_time(source_last_modified),
        unreadable_start=unreadable_start,
        added_by=added_by and AddedBy(added_by),
        extra=dict(zip(_EXTRAS, extras, strict=True)),
    )
    return as_known(
        incident,
        member.traits,
        now,
        id=id,
        served_start=incident.start or from_micros(starts),
        withdrawn_at=withdrawn_at and from_micros(withdrawn_at),
        completed_by=completed and from_micros(completed),
    )


def _time(stored: str | None) -> datetime | None:
    return datetime.fromisoformat(stored).astimezone(UTC) if stored else None
