"""Provides pieces of SQL that readers and the writer share."""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any, TypeVar

import orjson

T = TypeVar("T")

# Takes `listed(values)`: as one JSON parameter, a list may have any length.
ANY_OF = "IN (SELECT value FROM json_each(?))"
IS_OPEN = "resolution NOT IN ('completed', 'cancelled')"

_ROWS_PER_INSERT = 256


def of_record(*fields: str) -> str:
    """Return SQL for a field of a row's record, or for several fields as a JSON list."""
    paths = ", ".join(f"'$.{field}'" for field in fields)
    return f"json_extract(CAST(record AS TEXT), {paths})"


NAME = f"coalesce({of_record('name')}, source_id)"
NAMING = f"id, source_id, substr({NAME}, 1, 1000)"  # what it takes to apply `rename` to a resource


def listed(values: Iterable[str | int]) -> str:
    """Encode values as the single parameter that ANY_OF takes."""
    return orjson.dumps(list(values)).decode()


def in_chunks(
    sized: Iterable[tuple[T, int]], most_bytes: int, most_items: int | None = None
) -> Iterator[list[T]]:
    """Group (item, size) pairs into chunks. An item that is too large is a chunk by itself."""
    chunk, total = list[T](), 0
    for item, size in sized:
        if chunk and (total + size > most_bytes or len(chunk) == most_items):
            yield chunk
            chunk, total = [], 0
        chunk.append(item)
        total += size
    if chunk:
        yield chunk


def fetch(db: sqlite3.Connection, columns: str, source: str, *values: object) -> list[Any]:
    """Return a query's rows, which must have no blobs.

    They come as one JSON value, because `fetchall` on a thread waits for the GIL after each row.
    """
    sql = f"SELECT CAST(group_concat(row) AS BLOB) FROM (SELECT json_array({columns}) row {source})"
    (rows,) = db.execute(sql, values).fetchone()
    return list(orjson.loads(b"[%b]" % rows)) if rows else []


def insert(db: sqlite3.Connection, statement: str, rows: Sequence[tuple[object, ...]]) -> int:
    """Insert many rows per statement, and return how many went in.

    `executemany` on a thread would wait for the GIL after each row.
    """
    inserted = start = 0
    while left := len(rows) - start:
        # In powers of two: a statement of each length is prepared once, and then kept in memory.
        chunk = rows[start : start + min(1 << left.bit_length() - 1, _ROWS_PER_INSERT)]
        places = ", ".join([f"({', '.join('?' * len(chunk[0]))})"] * len(chunk))
        inserted += db.execute(f"{statement} VALUES {places}", [*chain(*chunk)]).rowcount
        start += len(chunk)
    return inserted
