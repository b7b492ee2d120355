"""Reads incidents as verdicts need them, and tells which resources each concerns.

An incident concerns the resources that it lists or, if it lists none, those of its events.
"""

import sqlite3
from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import orjson

from iri_gateway.cache.reading.pool import Reader
from iri_gateway.cache.schema import IS_ANNOUNCEMENT, IS_ENDLESS
from iri_gateway.cache.sql import ANY_OF, IS_OPEN, listed, of_record
from iri_gateway.model.evidence import KnownIncident
from iri_gateway.model.records import IncidentType, Resolution, Status
from iri_gateway.model.times import LATEST, from_micros, parse_time_or_none, to_micros

_LISTS = "SELECT target FROM links WHERE owner = incidents.id AND relation = 'resource'"
_OF_EVENTS = "SELECT resource_id FROM events WHERE incident_id = incidents.id"
_COLUMNS = (
    f"id, source_id, status, type, resolution, starts, ends, {IS_ENDLESS},"
    f" {of_record('name', 'start', 'source_last_modified', 'unreadable_start')}"
)
_COUNTS_AFTER = f"(ends > :after OR ({IS_ENDLESS})) AND resolution != 'cancelled'"
_RESOURCES = "IN (SELECT value FROM json_each(:resources))"
_FACILITIES = "IN (SELECT value FROM json_each(:facilities))"
# Those that count after a time, each part by its own index.
_LATE_ENOUGH = f"""
    SELECT seq FROM incidents WHERE facility {_FACILITIES} AND ends > :after UNION ALL
    SELECT seq FROM incidents INDEXED BY endless_incidents
    WHERE facility {_FACILITIES} AND {IS_ENDLESS}"""


def concerns(among: str) -> str:
    """SQL: whether an incident concerns a resource whose id is `among` some."""
    return (
        f"(EXISTS ({_LISTS} AND +target {among})"
        f" OR (NOT EXISTS ({_LISTS}) AND EXISTS ({_OF_EVENTS} AND +resource_id {among})))"
    )


CONCERNS_NO_RESOURCE = f"NOT {concerns('IN (SELECT id FROM resources)')}"


def by_resource(
    db: Reader, facilities: list[str], resource_ids: list[str], after: datetime
) -> dict[str, list[KnownIncident]]:
    """Those that are not cancelled, and had not ended by then."""
    rows = db.execute(
        f"""
        WITH concerning (resource, incident) AS (
            SELECT target, owner FROM links WHERE relation = 'resource' AND target {_RESOURCES}
            UNION
            SELECT resource_id, incident_id FROM events WHERE +resource_id {_RESOURCES}
            AND incident_id IN (
                SELECT id FROM incidents WHERE seq IN ({_LATE_ENOUGH}) AND NOT EXISTS ({_LISTS})))
        SELECT resource, {_COLUMNS} FROM concerning JOIN incidents ON id = incident
        WHERE {_COUNTS_AFTER} ORDER BY starts, id
        """,
        {
            "resources": listed(resource_ids),
            "facilities": listed(facilities),
            "after": to_micros(after),
        },
    )
    return _grouped(db, rows)


def of_no_resource(
    db: Reader, facilities: list[str], after: datetime
) -> dict[str, list[KnownIncident]]:
    """By facility: the open ones that concern no resource that the cache has."""
    rows = db.execute(
        f"SELECT facility, {_COLUMNS} FROM incidents WHERE seq IN ({_LATE_ENOUGH})"
        f" AND {IS_OPEN} AND {CONCERNS_NO_RESOURCE} ORDER BY starts, id",
        {"facilities": listed(facilities), "after": to_micros(after)},
    )
    return _grouped(db, rows)


def any_is_running(
    db: sqlite3.Connection, facility: str, resource_ids: list[str], now: datetime
) -> bool:
    sql = (
        f"SELECT 1 FROM incidents WHERE seq IN ({_LATE_ENOUGH}) AND starts <= :after"
        f" AND {IS_OPEN} AND {concerns(_RESOURCES)}"
    )
    values = {"facilities": listed([facility]), "resources": listed(resource_ids)}
    return db.execute(sql, values | {"after": to_micros(now)}).fetchone() is not None


def unconfirmed(db: Reader, incident_ids: list[str]) -> set[str]:
    """Those whose events all say up, as do all their resources that are still listed."""
    rows = db.execute(
        f"""
        SELECT id FROM incidents WHERE id {ANY_OF}
        AND NOT EXISTS ({_OF_EVENTS} AND events.status != 'up')
        AND NOT EXISTS (
            SELECT 1 FROM resources WHERE resources.id IN ({_LISTS})
            AND withdrawn_at IS NULL AND {of_record("current_status")} != 'up')
        """,
        (listed(incident_ids),),
    )
    return {id for (id,) in rows}


def announcing_facilities(db: Reader, facilities: list[str]) -> set[str]:
    """Those that list a planned incident of some length, past or future."""
    own = f"incidents INDEXED BY announcements WHERE facility = value AND {IS_ANNOUNCEMENT}"
    return _facilities_with(db, own, facilities)


def facilities_with_rejected(db: Reader, facilities: list[str]) -> set[str]:
    return _facilities_with(
        db, "rejections WHERE facility = value AND kind = 'incident'", facilities
    )


def _facilities_with(db: Reader, rows: str, facilities: list[str]) -> set[str]:
    sql = f"SELECT value FROM json_each(?) WHERE EXISTS (SELECT 1 FROM {rows})"
    return {id for (id,) in db.execute(sql, (listed(facilities),))}


def _grouped(db: Reader, rows: sqlite3.Cursor) -> dict[str, list[KnownIncident]]:
    known: dict[str, KnownIncident] = {}
    found = defaultdict(list)
    for key, id, *columns in db.paced(rows):
        if id not in known:
            known[id] = _known(id, columns)
        found[key].append(known[id])
    return found


def _known(id: str, columns: Sequence[Any]) -> KnownIncident:
    source_id, status, type, resolution, starts, ends, is_endless, told = columns
    name, stated_start, source_last_modified, unreadable_start = orjson.loads(told)
    return KnownIncident(
        id=id,
        name=name or source_id,
        status=Status(status),
        type=IncidentType(type),
        resolution=Resolution(resolution),
        start=from_micros(starts),
        # A start that the gateway filled in casts no doubt on the facility's end.
        end=LATEST if is_endless and stated_start else from_micros(ends),
        source_last_modified=parse_time_or_none(source_last_modified),
        unreadable_start=unreadable_start,
    )
