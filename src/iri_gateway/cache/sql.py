"""Pieces of SQL that readers and the writer share."""

import sqlite3
from collections.abc import Iterable, Sequence

import orjson

# Takes `listed(values)`: as one JSON parameter, a list may have any length.
ANY_OF = "IN (SELECT value FROM json_each(?))"
NAME = "coalesce(json_extract(CAST(record AS TEXT), '$.name'), source_id)"

_ROWS_PER_INSERT = 500


def listed(values: Iterable[str | int]) -> str:
    return orjson.dumps(list(values)).decode()


def insert(db: sqlite3.Connection, statement: str, rows: Sequence[tuple[object, ...]]) -> int:
    """Returns how many went in. Not executemany, which waits for the GIL again after each row."""
    inserted = 0
    for start in range(0, len(rows), _ROWS_PER_INSERT):
        chunk = rows[start : start + _ROWS_PER_INSERT]
        places = ", ".join([f"({', '.join('?' * len(chunk[0]))})"] * len(chunk))
        values = [value for row in chunk for value in row]
        inserted += db.execute(f"{statement} VALUES {places}", values).rowcount
    return inserted
