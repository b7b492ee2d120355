"""Reads one page of a list.

Each statement gives one row, which is much quicker than many. SQLite feeds these aggregates in
the order of their subquery.
"""

import sqlite3
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import orjson

from iri_gateway.cache.reading.counts import Counts
from iri_gateway.cache.reading.filters import INNER_SORT_KEYS, SORT_KEYS
from iri_gateway.cache.reading.matching import NARROW, matching
from iri_gateway.cache.reading.staleness import table_of
from iri_gateway.cache.sql import in_chunks, listed
from iri_gateway.cache.view import Selection
from iri_gateway.model.records import ObjectType

Sort = tuple[tuple[str, bool], ...]  # field, descending
Position = tuple[str | int, ...]  # a row's sort keys, then its id
Pieces = list[list[str]]  # a page too large to hold at once: ids, for `read_piece`

_RANGES = {"modified_since", "from", "to", "time"}
_INDEXED_TIMES = {"modified", "occurred_at", "ends"}
# How many rows can be read in the time that merging facilities takes: at least, and for each.
_ROWS_PER_MERGE, _ROWS_PER_FACILITY = 1000, 3
PIECE_BYTES = 2 * 1024 * 1024


@dataclass
class Query:
    """Says which page of which list is wanted."""

    kind: ObjectType
    filters: Mapping[str, Any] = field(default_factory=dict)
    sort: Sort = ()
    after: Position | None = None
    offset: int = 0
    limit: int = 100


@dataclass
class Page:
    """A page, the number of all matches, and where the next begins."""

    contents: bytes | Pieces  # bytes are a JSON list of bodies
    total: int
    next: Position | None


def list_page(db: sqlite3.Connection, counts: Counts, selection: Selection, query: Query) -> Page:
    kind, filters = query.kind, query.filters
    if NARROW.isdisjoint(filters) and not (kind is ObjectType.RESOURCE and selection.masked):
        found = counts.by_facility(db, selection, kind, filters)
        total, by_facility = sum(found.values()), not _is_common(selection, query, found)
        source, values = matching(
            db, selection, kind, filters, list(found), by_facility=by_facility
        )
    else:
        source, values = matching(db, selection, kind, filters)
        (total,) = db.execute(f"SELECT count(*) {source}", values).fetchone()
    keys = _keys(query)
    seqs = _seqs(db, source, values, keys, query)
    shown, position = seqs[: query.limit], None
    if shown and len(seqs) > query.limit:
        table, values = table_of(selection, kind)
        sql = f"SELECT {', '.join(key for key, _ in keys)} FROM {table} WHERE seq = ?"
        position = db.execute(sql, (*values, shown[-1])).fetchone()
    return Page(_contents(db, selection, kind, shown), total, position)


def first_page(db: sqlite3.Connection, selection: Selection, query: Query) -> bytes | Pieces:
    """Return only a page's contents, which spares counting the matches."""
    source, values = matching(db, selection, query.kind, query.filters)
    seqs = _seqs(db, source, values, _keys(query), query)
    return _contents(db, selection, query.kind, seqs[: query.limit])


def _keys(query: Query) -> list[tuple[str, bool]]:
    known = SORT_KEYS[query.kind] | INNER_SORT_KEYS
    return [(known[name], down) for name, down in (*query.sort, ("id", False))]


def _is_common(selection: Selection, query: Query, found: Mapping[str, int]) -> bool:
    """Return whether reading all objects in id order fills the page sooner than asking each
    facility.
    """
    if query.sort or len(found) < 2 or not _RANGES.isdisjoint(query.filters):
        return False
    share = sum(found.values()) / max(selection.view.count(query.kind), 1)
    affordable = _ROWS_PER_MERGE + len(found) * _ROWS_PER_FACILITY
    return query.offset + query.limit < share * affordable


def _seqs(
    db: sqlite3.Connection,
    source: str,
    values: list[object],
    keys: list[tuple[str, bool]],
    query: Query,
) -> list[int]:
    """Return the seqs of the page's rows and of the row after it.

    Sorting and skipping keys is quicker than doing so with whole rows.
    """
    if not _RANGES.isdisjoint(query.filters):  # search the range, rather than read all in id order
        keys = [*keys[:-1], ("+id", False)]
    after, position = _after(keys, query.after)
    source, values = f"{source} AND {after}", [*values, *position]
    first, is_down = keys[0]
    if is_down and first in _INDEXED_TIMES:
        # Ids ascend, so no index has this order. An index can still tell how far back the page
        # goes.
        sql = f"SELECT {first} {source} ORDER BY 1 DESC LIMIT 1 OFFSET ?"
        if earliest := db.execute(sql, (*values, query.offset + query.limit)).fetchone():
            source, values = f"{source} AND {first} >= ?", [*values, *earliest]
    order = ", ".join(f"{key} DESC" if down else key for key, down in keys)
    page = f"SELECT seq {source} ORDER BY {order} LIMIT ? OFFSET ?"
    sql = f"SELECT json_group_array(seq) FROM ({page})"
    (seqs,) = db.execute(sql, (*values, query.limit + 1, query.offset)).fetchone()
    return list(orjson.loads(seqs))


def _after(keys: list[tuple[str, bool]], position: Position | None) -> tuple[str, list[object]]:
    """Return SQL for the rows that sort after `position`.

    A row comparison would not do, since the keys' directions may differ.
    """
    if position is None:
        return "1", []
    (key, down), *rest = keys
    beyond = "<" if down else ">"
    if not rest:
        return f"{key} {beyond} ?", [position[0]]
    tie, values = _after(rest, position[1:])
    return f"{key} {beyond}= ? AND ({key} {beyond} ? OR ({tie}))", [*position[:1] * 2, *values]


def _contents(
    db: sqlite3.Connection, selection: Selection, kind: ObjectType, seqs: list[int]
) -> bytes | Pieces:
    """Return these rows as a JSON list or, if that is too large, their ids in pieces."""
    table, values = table_of(selection, kind)
    rows = f"FROM json_each(?) CROSS JOIN {table} AS shown ON seq = value"
    usual_limit = db.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, PIECE_BYTES)
    try:
        return _joined(db, rows, [listed(seqs), *values])[0]
    except sqlite3.DataError:  # it is over that limit
        pass
    finally:
        db.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, usual_limit)
    sizes = db.execute(f"SELECT shown.id, length(body) {rows}", [listed(seqs), *values])
    return list(in_chunks(sizes, PIECE_BYTES))


def read_piece(
    db: sqlite3.Connection, selection: Selection, kind: ObjectType, ids: list[str]
) -> bytes | None:
    """Return a JSON list of these objects as they are now, or None if one has been deleted."""
    table, values = table_of(selection, kind)
    rows = f"FROM json_each(?) CROSS JOIN {table} AS shown ON shown.id = value"
    json, count = _joined(db, rows, [listed(ids), *values])
    return json if count == len(ids) else None


def _joined(db: sqlite3.Connection, rows: str, values: list[object]) -> tuple[bytes, int]:
    sql = f"SELECT CAST(group_concat(body) AS BLOB), count(*) {rows}"
    joined, count = db.execute(sql, values).fetchone()
    return b"[%b]" % (joined or b""), count
