"""Reads single objects."""

import sqlite3
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from iri_gateway.cache import bodies
from iri_gateway.cache.reading.matching import matching, possible_ids
from iri_gateway.cache.view import Selection
from iri_gateway.model.records import Kind
from iri_gateway.model.times import from_micros


@dataclass(frozen=True)
class Found:
    id: str
    facility: str
    modified: datetime
    body: bytes


def find(
    db: sqlite3.Connection, selection: Selection, kind: Kind, id: str, **filters: Any
) -> list[Found]:
    """By our id, or by a source id, which may match in several facilities."""
    filters["id"], facilities = possible_ids(db, selection, kind, (id,))
    source, values = matching(db, selection, kind, filters, facilities)
    rows = db.execute(f"SELECT id, facility, modified, body {source}", values)
    return [
        Found(id, facility, from_micros(modified), as_shown(selection, kind, facility, body))
        for id, facility, modified, body in sorted(rows, key=lambda row: row[1])
    ]


def resources_after(
    db: sqlite3.Connection, selection: Selection, after_id: str, limit: int
) -> list[Found]:
    source, values = matching(db, selection, Kind.RESOURCE, {})
    ids = f"SELECT id {source} AND id > ? ORDER BY id LIMIT ?"
    rows = db.execute(ids, (*values, after_id, limit)).fetchall()
    return [found for (id,) in rows for found in find(db, selection, Kind.RESOURCE, id)]


def named_by_event(db: sqlite3.Connection, event_id: str, kind: Kind) -> str | None:
    (id,) = db.execute(f"SELECT {kind}_id FROM events WHERE id = ?", (event_id,)).fetchone()
    return str(id) if id else None


def all_ids(db: sqlite3.Connection, selection: Selection, kind: Kind) -> list[str]:
    source, values = matching(db, selection, kind, {})
    return [id for (id,) in db.execute(f"SELECT id {source} ORDER BY id", values)]


def as_shown(selection: Selection, kind: Kind, facility: str, body: bytes) -> bytes:
    overdue = kind is Kind.RESOURCE and facility in selection.view.overdue
    return bodies.as_stale(body) if overdue else body
