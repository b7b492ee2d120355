"""What the cache holds that a facility's `calendar` and `maintenance` depend on."""

import sqlite3
from dataclasses import dataclass

from iri_gateway.cache.sql import fetch, of_record
from iri_gateway.cache.writing.committer import Committer
from iri_gateway.model.reading import ResourceName
from iri_gateway.model.records import AddedBy

# An added incident's source id begins with its key and a colon, so the index finds them.
_ADDED = (
    "FROM incidents INDEXED BY incidents_by_source_id WHERE source_id > ?1 || ':'"
    f" AND source_id < ?1 || ';' AND withdrawn_at IS NULL AND {of_record('added_by')} = ?1"
)
_REJECTED = "SELECT facility FROM rejections WHERE kind = 'incident' AND key GLOB ?1 || ':*'"


@dataclass(frozen=True)
class Holdings:
    """Of one facility."""

    resources: list[ResourceName]  # withdrawn ones too
    calendar_lacked_some: bool  # at its last read, so the next one decides on them


async def holdings_of(committer: Committer, facility: str) -> Holdings:
    """Raises CacheError."""

    def read(db: sqlite3.Connection) -> Holdings:
        columns = f"source_id, {of_record('name', 'group')}"
        rows = fetch(db, columns, "FROM resources WHERE facility = ?", facility)
        missed = f"SELECT 1 {_ADDED} AND facility = ?2 AND missed"
        lacked = db.execute(missed, (AddedBy.CALENDAR.value, facility)).fetchone()
        return Holdings([ResourceName(id, *names) for id, names in rows], lacked is not None)

    async with committer.writing():
        return await committer.on_thread(lambda: read(committer.db))


async def facilities_with(committer: Committer, by: AddedBy) -> set[str]:
    """Those that have such incidents, or have rejected some. Raises CacheError."""
    sql = f"SELECT facility {_ADDED} UNION {_REJECTED}"
    async with committer.writing():
        rows = await committer.on_thread(lambda: committer.db.execute(sql, (by.value,)).fetchall())
    return {id for (id,) in rows}
