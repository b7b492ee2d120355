"""Reads incidents as notifications need them."""

import sqlite3
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

import orjson

from iri_gateway.cache.sql import ANY_OF, listed, of_record
from iri_gateway.model.records import BORROWED_LENGTH, Resolution, Status
from iri_gateway.model.times import from_micros

_RESOURCES = """coalesce(
    (SELECT group_concat(target) FROM links WHERE owner = incidents.id AND relation = 'resource'),
    (SELECT group_concat(DISTINCT resource_id) FROM events WHERE incident_id = incidents.id))"""

_LONGEST_TEXT = 2000  # longer descriptions are compared by their beginnings


@dataclass(frozen=True, slots=True)
class PlannedIncident:
    """An incident that is planned, or once was."""

    id: str
    name: str
    text: tuple[str, str]  # the name and the description that its facility gave, if any
    series: str | None  # the same for all occurrences of one that recurs
    status: Status
    resolution: Resolution
    start: datetime
    end: datetime  # LATEST if it has none
    resources: frozenset[str]
    is_unlisted: bool  # the last whole list lacked it, though it may not be withdrawn yet
    is_withdrawn: bool


def maintenance_by_id(db: sqlite3.Connection, ids: Iterable[str]) -> dict[str, PlannedIncident]:
    rows = db.execute(
        f"SELECT id, source_id, {of_record('name', 'description', 'extra.series')}, status,"
        f" resolution, starts, ends, {_RESOURCES}, missed, withdrawn_at"
        f" FROM incidents WHERE id {ANY_OF}",
        (listed(ids),),
    )
    found = {}
    for id, source_id, fields, status, resolution, starts, ends, resources, missed, gone in rows:
        name, description, series = orjson.loads(fields)
        found[id] = PlannedIncident(
            id=id,
            name=(name or source_id)[:BORROWED_LENGTH],
            text=((name or "")[:BORROWED_LENGTH], (description or "")[:_LONGEST_TEXT]),
            series=series if isinstance(series, str) else None,  # a facility may have its own
            status=Status(status),
            resolution=Resolution(resolution),
            start=from_micros(starts),
            end=from_micros(ends),
            resources=frozenset(resources.split(",") if resources else ()),
            is_unlisted=bool(missed),
            is_withdrawn=gone is not None,
        )
    return found


def incident_body(db: sqlite3.Connection, id: str) -> bytes | None:
    row = db.execute("SELECT body FROM incidents WHERE id = ?", (id,)).fetchone()
    return bytes(row[0]) if row else None
