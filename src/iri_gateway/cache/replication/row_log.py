"""Takes changed rows out of one cache file, and puts them into another, on the writer's thread.

It reads the tables' shapes from SQLite, so a new table is replicated without a word here.
"""

import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import orjson

from iri_gateway.cache.replication.chunks import chunked

_KEY_COLUMNS = [f"k{number}" for number in range(4)]


class SharedRow(NamedTuple):
    """A row of the cache as it travels between replicas."""

    table: str
    key: bytes  # a JSON list
    content: bytes | None  # a JSON list; None: deleted


@dataclass(frozen=True)
class _Shape:
    """A table's key and column types, by which its rows are found and rebuilt."""

    key: list[str]
    is_blob: list[bool]


class RowLog:
    """Notes which rows the poller changes, and applies those that a follower receives."""

    def __init__(self, db: sqlite3.Connection) -> None:
        """Install triggers that note every row that a statement on `db` touches."""
        self._db = db
        self._shapes: dict[str, _Shape] = {}
        db.execute(f"CREATE TEMP TABLE touched (name, {', '.join(_KEY_COLUMNS)})")
        tables = db.execute(
            "SELECT name FROM sqlite_master WHERE type = 'table' AND name != 'head'"
        )
        for (table,) in tables.fetchall():
            columns = db.execute(
                "SELECT name, type, pk FROM pragma_table_info(?)", (table,)
            ).fetchall()
            key = [name for name, _, place in columns if place]
            key = ["id"] if key == ["seq"] else key  # an object's seq moves with each change
            self._shapes[table] = _Shape(key, [type == "BLOB" for _, type, _ in columns])
            for action, row in (("INSERT", "new"), ("UPDATE", "new"), ("DELETE", "old")):
                values = ", ".join(f"{row}.{column}" for column in key)
                db.execute(
                    f"CREATE TEMP TRIGGER {table}_{action} AFTER {action} ON {table}"
                    f" BEGIN {self._noting(table)} VALUES ('{table}', {values}); END"
                )

    def touch_all(self) -> None:
        for table, shape in self._shapes.items():
            self._db.execute(
                f"{self._noting(table)} SELECT '{table}', {', '.join(shape.key)} FROM {table}"
            )

    def touched(self) -> Iterator[list[SharedRow]]:
        """Yield the current contents of the noted rows in chunks, and then clear the notes."""
        rows = (row for table in self._shapes for row in self._touched_in(table))
        yield from chunked(rows, lambda row: len(row.key) + len(row.content or b""))
        self._db.execute("DELETE FROM touched")

    def apply(self, rows: list[SharedRow]) -> None:
        for table, key, content in rows:
            shape = self._shapes[table]
            if content is None:
                matches = " AND ".join(f"{column} = ?" for column in shape.key)
                self._db.execute(f"DELETE FROM {table} WHERE {matches}", orjson.loads(key))
            else:
                pairs = zip(orjson.loads(content), shape.is_blob, strict=True)
                values = [value.encode() if is_blob else value for value, is_blob in pairs]
                places = ", ".join("?" * len(values))
                self._db.execute(f"INSERT OR REPLACE INTO {table} VALUES ({places})", values)
        self._db.execute("DELETE FROM touched")

    def clear(self) -> None:
        for table in self._shapes:
            self._db.execute(f"DELETE FROM {table}")
        self._db.execute("DELETE FROM touched")

    def _noting(self, table: str) -> str:
        return (
            f"INSERT INTO touched (name, {', '.join(_KEY_COLUMNS[: len(self._shapes[table].key)])})"
        )

    def _touched_in(self, table: str) -> Iterator[SharedRow]:
        key = self._shapes[table].key
        noted = _KEY_COLUMNS[: len(key)]
        joined = " AND ".join(
            f"{table}.{own} = {ours}" for own, ours in zip(key, noted, strict=True)
        )
        found = self._db.execute(
            f"SELECT keys.*, {table}.* FROM"
            f" (SELECT DISTINCT {', '.join(noted)} FROM touched WHERE name = '{table}') AS keys"
            f" LEFT JOIN {table} ON {joined}"
        )
        for row in found:
            values = row[len(key) :]
            content = None if values[0] is None else orjson.dumps(values, default=bytes.decode)
            yield SharedRow(table, orjson.dumps(row[: len(key)]), content)
