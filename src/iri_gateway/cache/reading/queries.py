"""Runs the small queries: single objects, ids, and what has just changed."""

import sqlite3
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from iri_gateway.cache.reading.matching import matching, possible_ids
from iri_gateway.cache.reading.staleness import table_of
from iri_gateway.cache.sql import ANY_OF, NAMING, fetch, listed
from iri_gateway.cache.view import Selection, View
from iri_gateway.model.records import ObjectType
from iri_gateway.model.times import from_micros

_LONGEST_NAME = 1000


@dataclass(frozen=True)
class Found:
    """An object's row, without its body."""

    id: str
    facility: str
    modified: datetime
    seq: int


def find(
    db: sqlite3.Connection, selection: Selection, kind: ObjectType, id: str, **filters: Any
) -> list[Found]:
    """Find objects by the gateway's id, or by a source id, which may match in several
    facilities.
    """
    filters["id"] = possible_ids(db, selection, kind, (id,))
    source, values = matching(db, selection, kind, filters)
    rows = db.execute(f"SELECT id, facility, modified, seq {source}", values).fetchall()
    return [
        Found(id, facility, from_micros(modified), seq)
        for id, facility, modified, seq in sorted(rows, key=lambda row: row[1])
    ]


def body_of(db: sqlite3.Connection, selection: Selection, kind: ObjectType, found: Found) -> bytes:
    table, values = table_of(selection, kind)
    (body,) = db.execute(f"SELECT body FROM {table} WHERE seq = ?", (*values, found.seq)).fetchone()
    return bytes(body)


def named_by_event(db: sqlite3.Connection, event_id: str, kind: ObjectType) -> str | None:
    (id,) = db.execute(f"SELECT {kind}_id FROM events WHERE id = ?", (event_id,)).fetchone()
    return str(id) if id else None


def resource_names(db: sqlite3.Connection, view: View, ids: Iterable[str]) -> dict[str, str]:
    """Return the names of these resources by id, including withdrawn ones."""
    rows = fetch(db, f"facility, {NAMING}", f"FROM resources WHERE id {ANY_OF}", listed(ids))
    found = {}
    for facility, id, source_id, name in rows:
        new_name = view.states[facility].member.adjustments.new_name(source_id, name)
        found[id] = (new_name or name)[:_LONGEST_NAME]
    return found


def resources_by_events(db: sqlite3.Connection, incident_ids: list[str]) -> dict[str, list[str]]:
    """Return the resources of each incident's events, for the incidents that list no resource."""
    source = f"""
        FROM events WHERE incident_id {ANY_OF}
        AND NOT EXISTS (SELECT 1 FROM links WHERE owner = incident_id AND relation = 'resource')
        GROUP BY incident_id, resource_id"""
    found = defaultdict(list)
    for incident, resource in fetch(db, "incident_id, resource_id", source, listed(incident_ids)):
        found[incident].append(resource)
    return found


def all_ids(db: sqlite3.Connection, selection: Selection, kind: ObjectType) -> list[str]:
    source, values = matching(db, selection, kind, {})
    return [id for (id,) in db.execute(f"SELECT id {source} ORDER BY id", values)]


def changed_since_the_view(db: sqlite3.Connection, selection: Selection) -> list[str]:
    """Return the facilities whose rows, as this query sees them, are newer than its view."""
    is_newer, seq = "json_extract(CAST(state AS TEXT), '$.seq') > ?", selection.view.head.seq
    if not db.execute(f"SELECT 1 FROM head WHERE {is_newer}", (seq,)).fetchone():
        return []
    sql = f"SELECT id FROM facilities WHERE id {ANY_OF} AND {is_newer}"
    return [id for (id,) in db.execute(sql, (listed(selection.ids), seq))]
