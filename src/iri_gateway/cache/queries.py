"""Reads objects. Each function runs on a reader's thread."""

import sqlite3
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from iri_gateway.cache import bodies
from iri_gateway.cache.filters import FILTERS, SORT_KEYS, possible_ids
from iri_gateway.cache.sql import ANY_OF, listed
from iri_gateway.cache.view import Selection
from iri_gateway.model.records import Kind
from iri_gateway.model.times import from_micros

Sort = tuple[tuple[str, bool], ...]  # field, descending
Position = tuple[str | int, ...]  # a row's sort keys, then its id


@dataclass(frozen=True)
class Query:
    kind: Kind
    filters: Mapping[str, Any] = field(default_factory=dict)
    sort: Sort = ()
    after: Position | None = None
    offset: int = 0
    limit: int = 100


@dataclass(frozen=True)
class Page:
    bodies: list[bytes]
    total: int
    next: Position | None


@dataclass(frozen=True)
class Found:
    id: str
    facility: str
    modified: datetime
    body: bytes


def list_page(db: sqlite3.Connection, selection: Selection, query: Query) -> Page:
    source, values = matching(db, selection, query.kind, query.filters)
    keys = [(SORT_KEYS[query.kind][name], down) for name, down in (*query.sort, ("id", False))]
    if not _RANGES.isdisjoint(query.filters):  # search the range, rather than read all in id order
        keys[-1] = ("+id", False)
    after, position = _after(keys, query.after)
    order = ", ".join(f"{key} DESC" if down else key for key, down in keys)
    rows = db.execute(
        f"SELECT seq, {', '.join(key for key, _ in keys)} {source} AND {after}"
        f" ORDER BY {order} LIMIT ? OFFSET ?",
        (*values, *position, query.limit + 1, query.offset),
    ).fetchall()
    shown, more = rows[: query.limit], len(rows) > query.limit
    if more or query.after or query.offset:
        (total,) = db.execute(f"SELECT count(*) {source}", values).fetchone()
    else:
        total = len(rows)

    # Bodies are fetched apart, so that sorting and skipping move only keys.
    seqs = [row[0] for row in shown]
    sql = f"SELECT seq, facility, body FROM {query.kind.plural} WHERE seq {ANY_OF}"
    found = {
        seq: as_shown(selection, query.kind, facility, body)
        for seq, facility, body in db.execute(sql, (listed(seqs),))
    }
    return Page([found[seq] for seq in seqs], total, shown[-1][1:] if more and shown else None)


def find(
    db: sqlite3.Connection, selection: Selection, kind: Kind, id: str, **filters: Any
) -> list[Found]:
    """By our id, or by a source id, which may match in several facilities."""
    filters["id"] = possible_ids(db, selection, kind, (id,))
    source, values = matching(db, selection, kind, filters)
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


# Resources as they will be once their facilities' turning stale is committed.
_RESOURCES = f"""(
    SELECT seq, id, facility, source_id, modified, withdrawn_at, name_key, description_key,
        resource_type, group_key, site_id, record, body, overdue,
        CASE WHEN overdue THEN 'unknown' ELSE current_status END AS current_status
    FROM (SELECT *, facility {ANY_OF} AS overdue FROM resources))"""

# Filters that leave few rows, and so should drive the query rather than the facility's index.
_NARROW = {"id", "of_incident", "incident_id", "resource_id", "resource_uris", "event_uris"}
_RANGES = {"modified_since", "from", "to", "time"}


def matching(
    db: sqlite3.Connection, selection: Selection, kind: Kind, filters: Mapping[str, Any]
) -> tuple[str, list[object]]:
    values: list[object] = [listed(selection.overdue)] if kind is Kind.RESOURCE else []
    facility = "facility" if _NARROW.isdisjoint(filters) else "+facility"
    if len(selection.ids) == 1:
        conditions = [f"{facility} = ?"]
        values.append(selection.ids[0])
    else:
        conditions = [f"{facility} {ANY_OF}"]
        values.append(listed(selection.ids))
    for name, value in filters.items():
        filter = FILTERS[kind][name]
        if filter.ids_of:
            value = possible_ids(db, selection, filter.ids_of, value)
        conditions.append(filter.sql)
        values += [filter.bind(value)] * filter.sql.count("?")
    table = _RESOURCES if kind is Kind.RESOURCE else kind.plural
    return f"FROM {table} WHERE {' AND '.join(conditions)}", values


def _after(keys: list[tuple[str, bool]], position: Position | None) -> tuple[str, list[object]]:
    """Rows that sort after `position`. Not a row comparison, since directions may differ."""
    if position is None:
        return "1", []
    (key, down), *rest = keys
    beyond = "<" if down else ">"
    if not rest:
        return f"{key} {beyond} ?", [position[0]]
    tie, values = _after(rest, position[1:])
    return f"{key} {beyond}= ? AND ({key} {beyond} ? OR ({tie}))", [*position[:1] * 2, *values]
