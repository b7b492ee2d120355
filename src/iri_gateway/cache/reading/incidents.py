"""Reads incidents as verdicts need them, and tells which resources each concerns.

An incident concerns the resources that it lists or, if it lists none, those of its events.
"""

import sqlite3
from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import orjson

from iri_gateway.cache.schema import IS_ANNOUNCEMENT, IS_ENDLESS
from iri_gateway.cache.sql import ANY_OF, IS_OPEN, listed, of_record
from iri_gateway.model.evidence import KnownIncident
from iri_gateway.model.records import BORROWED_LENGTH, AddedBy, IncidentType, Resolution, Status
from iri_gateway.model.times import LATEST, from_micros, parse_time_or_none, to_micros

_LISTS = "SELECT target FROM links WHERE owner = incidents.id AND relation = 'resource'"
_OF_EVENTS = "SELECT resource_id FROM events WHERE incident_id = incidents.id"
_COLUMNS = (
    f"id, source_id, status, type, resolution, starts, ends, {IS_ENDLESS}, withdrawn_at,"
    f" {of_record('name', 'start', 'source_last_modified', 'unreadable_start', 'added_by')}"
)
_COUNTS_AFTER = f"(ends > :after OR ({IS_ENDLESS})) AND resolution != 'cancelled'"
_RESOURCES = "IN (SELECT value FROM json_each(:resources))"
# Those that count after a time, each part by its own index.
_LATE_ENOUGH = f"""
    SELECT seq FROM incidents WHERE facility = :facility AND ends > :after UNION ALL
    SELECT seq FROM incidents INDEXED BY endless_incidents
    WHERE facility = :facility AND {IS_ENDLESS}"""


def concerns(among: str) -> str:
    """SQL: whether an incident concerns a resource whose id is `among` some."""
    return (
        f"(EXISTS ({_LISTS} AND +target {among})"
        f" OR (NOT EXISTS ({_LISTS}) AND EXISTS ({_OF_EVENTS} AND +resource_id {among})))"
    )


CONCERNS_NO_RESOURCE = f"NOT {concerns('IN (SELECT id FROM resources)')}"


def by_resource(
    db: sqlite3.Connection,
    facility: str,
    resource_ids: list[str],
    after: datetime,
    now: datetime,
    *,
    declared: bool,
) -> dict[str, list[KnownIncident]]:
    """Those that are not cancelled, and had not ended by `after`."""
    rows = db.execute(
        f"""
        WITH concerning (resource, incident) AS (
            SELECT target, owner FROM links WHERE relation = 'resource' AND target {_RESOURCES}
            UNION
            SELECT resource_id, incident_id FROM events WHERE +resource_id {_RESOURCES}
            AND incident_id IN (
                SELECT id FROM incidents WHERE seq IN ({_LATE_ENOUGH}) AND NOT EXISTS ({_LISTS})))
        SELECT json_group_array(resource), {_COLUMNS} FROM concerning
        JOIN incidents ON id = incident WHERE {_COUNTS_AFTER} GROUP BY id
        """,
        {"resources": listed(resource_ids), "facility": facility, "after": to_micros(after)},
    )
    known = [(_known(columns, now, declared), resources) for resources, *columns in rows]
    found = defaultdict(list)
    for incident, resources in sorted(known, key=lambda pair: _order(pair[0])):
        for resource in orjson.loads(resources):
            found[resource].append(incident)
    return found


def of_no_resource(db: sqlite3.Connection, facility: str, now: datetime) -> list[KnownIncident]:
    """The open ones that concern no resource that the cache has."""
    rows = db.execute(
        f"SELECT {_COLUMNS} FROM incidents WHERE seq IN ({_LATE_ENOUGH})"
        f" AND {IS_OPEN} AND {CONCERNS_NO_RESOURCE}",
        {"facility": facility, "after": to_micros(now)},
    )
    return sorted((_known(columns, now) for columns in rows), key=_order)


def any_is_running(
    db: sqlite3.Connection, facility: str, resource_ids: list[str], now: datetime
) -> bool:
    sql = (
        f"SELECT 1 FROM incidents WHERE seq IN ({_LATE_ENOUGH}) AND starts <= :after"
        f" AND {IS_OPEN} AND {concerns(_RESOURCES)}"
    )
    values = {"facility": facility, "resources": listed(resource_ids)}
    return db.execute(sql, values | {"after": to_micros(now)}).fetchone() is not None


def unconfirmed(db: sqlite3.Connection, incident_ids: set[str]) -> set[str]:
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


def any_is_announced(db: sqlite3.Connection, facility: str) -> bool:
    """Whether it lists a planned incident of some length, past or future."""
    own = f"FROM incidents INDEXED BY announcements WHERE facility = ? AND {IS_ANNOUNCEMENT}"
    return db.execute(f"SELECT 1 {own} LIMIT 1", (facility,)).fetchone() is not None


def any_was_rejected(db: sqlite3.Connection, facility: str) -> bool:
    sql = "SELECT 1 FROM rejections WHERE facility = ? AND kind = 'incident' LIMIT 1"
    return db.execute(sql, (facility,)).fetchone() is not None


def _order(incident: KnownIncident) -> tuple[datetime, str]:
    return incident.start, incident.id


def _known(columns: Sequence[Any], now: datetime, declared: bool = False) -> KnownIncident:
    id, source_id, status, type, resolution, starts, ends, is_endless, withdrawn_at, told = columns
    name, stated_start, source_last_modified, unreadable_start, added_by = orjson.loads(told)
    start = from_micros(starts)
    # A start that the gateway filled in casts no doubt on the facility's end, and a declared
    # downtime may really have no length.
    doubts_end = is_endless and stated_start and not (declared or added_by)
    end = LATEST if doubts_end else from_micros(ends)
    # The gateway's own dates are never ahead, unless its clock was wrong when it gave them.
    if not (stated_start or source_last_modified):
        start = min(start, now)
    if withdrawn_at is not None:
        end = min(end, now)
    return KnownIncident(
        id=id,
        name=(name or source_id)[:BORROWED_LENGTH],
        status=Status(status),
        type=IncidentType(type),
        resolution=Resolution(resolution),
        start=start,
        end=end,
        source_last_modified=parse_time_or_none(source_last_modified),
        unreadable_start=unreadable_start,
        added_by=added_by and AddedBy(added_by),
    )
