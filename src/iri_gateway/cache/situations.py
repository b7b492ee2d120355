"""Reads what availability is judged by."""

import sqlite3
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from iri_gateway.cache.matching import matching
from iri_gateway.cache.readers import Reader
from iri_gateway.cache.sql import NAME, listed
from iri_gateway.cache.view import Selection
from iri_gateway.model.records import Kind, Status
from iri_gateway.model.times import from_micros, to_micros


@dataclass(frozen=True)
class ListedResource:
    id: str
    facility: str
    source_id: str
    name: str
    current_status: Status


def listed_resources(
    db: Reader, selection: Selection, filters: Mapping[str, Any]
) -> list[ListedResource]:
    """Those that match and are not withdrawn."""
    source, values = matching(db, selection, Kind.RESOURCE, filters)
    columns = f"id, facility, source_id, {NAME}, current_status"
    rows = db.execute(f"SELECT {columns} {source} AND withdrawn_at IS NULL ORDER BY id", values)
    return [
        ListedResource(id, f, source_id, name, Status(s))
        for id, f, source_id, name, s in db.paced(rows)
    ]


def incidents_of(
    db: Reader, resource_ids: list[str], ending_after: datetime
) -> dict[str, list[tuple[str, str, Status, datetime, datetime]]]:
    """By resource: the id, name, status, start and end of each that is not cancelled."""
    wanted = "ends > ?2 AND resolution != 'cancelled'"
    asked = "IN (SELECT value FROM json_each(?1))"
    rows = db.execute(
        f"""
        WITH concerning (resource, incident) AS (
            SELECT target, owner FROM links WHERE relation = 'resource' AND target {asked}
            UNION  -- one that lists no resource concerns those of its events
            SELECT resource_id, incident_id FROM events WHERE +resource_id {asked}
            AND incident_id IN (
                SELECT id FROM incidents
                WHERE facility IN (SELECT facility FROM resources WHERE id {asked}) AND {wanted}
                AND NOT EXISTS (SELECT 1 FROM links WHERE owner = id AND relation = 'resource')))
        SELECT resource, id, {NAME}, status, starts, ends
        FROM concerning JOIN incidents ON id = incident WHERE {wanted} ORDER BY starts, id
        """,
        (listed(resource_ids), to_micros(ending_after)),
    )
    found = defaultdict(list)
    for resource, id, name, status, start, end in db.paced(rows):
        found[resource].append((id, name, Status(status), from_micros(start), from_micros(end)))
    return found


def events_in_force(
    db: sqlite3.Connection, resource_id: str, start: datetime, end: datetime
) -> list[tuple[datetime, Status]]:
    """Those between the two times, and the last ones before."""
    own = "FROM events WHERE resource_id = :id AND withdrawn_at IS NULL"
    last_before = f"SELECT occurred_at {own} AND occurred_at <= :start ORDER BY 1 DESC LIMIT 1"
    rows = db.execute(
        f"SELECT occurred_at, status {own}"
        f" AND occurred_at >= coalesce(({last_before}), :start) AND occurred_at < :end",
        {"id": resource_id, "start": to_micros(start), "end": to_micros(end)},
    )
    return [(from_micros(at), Status(status)) for at, status in rows]
