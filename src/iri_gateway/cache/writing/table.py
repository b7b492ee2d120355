"""One facility's rows of one kind, within one transaction. Changes get their stamps here."""

import sqlite3
from collections.abc import Collection, Container, Iterable
from dataclasses import replace
from datetime import datetime
from typing import Any, Generic, TypeVar, get_args

import orjson
from pydantic import TypeAdapter

from iri_gateway.cache import bodies
from iri_gateway.cache.sql import ANY_OF, fetch, insert, listed
from iri_gateway.cache.state import FacilityState
from iri_gateway.cache.writing.rendering import MISSES_TO_BE_GONE, Entry, Row
from iri_gateway.cache.writing.transaction import Transaction
from iri_gateway.model.ids import gateway_id
from iri_gateway.model.records import Kind, Record
from iri_gateway.model.times import from_micros, to_micros

R = TypeVar("R", bound=Record)

_COMMON_COLUMNS = (
    "id, facility, source_id, record, first_seen, missed, withdrawn_at, seq, modified, body"
)
_RECORD = "CAST(record AS TEXT)"
_DECODERS = {type.kind: TypeAdapter(type) for type in get_args(Record)}


def _encoded(record: Record) -> bytes:
    return orjson.dumps(record, option=orjson.OPT_SORT_KEYS)


def _unless_only_restamped(record: R, stored: bytes) -> R:
    """Some facilities stamp resources and sites with the time of each request."""
    if record.kind in (Kind.RESOURCE, Kind.SITE) and _encoded(record) != stored:
        stamp = _DECODERS[record.kind].validate_json(stored).source_last_modified
        if _encoded(as_stored := replace(record, source_last_modified=stamp)) == stored:
            return as_stored
    return record


def delete_rows(db: sqlite3.Connection, kind: Kind, ids: Collection[str]) -> None:
    owned = {"links": "owner", "sightings": "id", "status_changes": "resource_id"}
    for table, column in {kind.plural: "id", **owned}.items():
        db.execute(f"DELETE FROM {table} WHERE {column} {ANY_OF}", (listed(ids),))


class Table(Generic[R]):
    """Entries wait in `pending` until `write` is given their rows."""

    # Large work is spread over commits, so that it holds up neither other facilities nor shutdown.
    rows_per_commit = 5_000

    def __init__(self, tx: Transaction, state: FacilityState, record_type: type[R]) -> None:
        self.kind = record_type.kind
        self.pending: dict[str, Entry[R]] = {}
        self.came_or_went: set[str] = set()
        self.changed = False
        self._tx, self._facility, self._tally = tx, state.id, state.tallies[self.kind]
        self._state = state
        self._name = self.kind.plural
        self._restamped: set[str] = set()
        self._ids: dict[str, str] = {}

    def id_of(self, source_id: str) -> str:
        if source_id not in self._ids:
            self._ids[source_id] = gateway_id(self._facility, self.kind, source_id)
        return self._ids[source_id]

    def select(self, columns: str, condition: str = "1", *values: object) -> list[Any]:
        """Among this facility's rows."""
        source = f"FROM {self._name} WHERE facility = ? AND {condition}"
        return fetch(self._tx.db, columns, source, self._facility, *values)

    def select_by(self, columns: str, column: str, ids: Iterable[str]) -> list[Any]:
        """Ids belong to one facility, and naming it too would mislead the query planner."""
        if not (ids := list(ids)):
            return []
        return fetch(
            self._tx.db, columns, f"FROM {self._name} WHERE {column} {ANY_OF}", listed(ids)
        )

    def put(
        self, records: Iterable[R], room: int | None = None, repeats: Container[str] = ()
    ) -> None:
        """Only the first `room` new ones are taken, and `repeats` only if they are new."""
        incoming = {self.id_of(record.source_id): record for record in records}
        stored = self.select_by(f"id, {_RECORD}, first_seen, missed", "id", incoming)
        for id, encoded, first_seen, missed in stored:
            record = _unless_only_restamped(incoming.pop(id), encoded.encode())
            if missed or (record.source_id not in repeats and encoded.encode() != _encoded(record)):
                self.pending[id] = Entry(id, self._facility, record, from_micros(first_seen))
        new = list(incoming)[:room]
        for id in new:
            self.pending[id] = Entry(id, self._facility, incoming[id], self._tx.at)
        self.came_or_went.update(new)
        self._tally.count += len(new)

    def revisit(self, ids: Iterable[str]) -> None:
        """Have these rendered again. Ids that the cache does not have are passed over."""
        columns = f"id, {_RECORD}, first_seen, missed, withdrawn_at"
        rows = self.select_by(columns, "id", (id for id in ids if id not in self.pending))
        for id, encoded, first_seen, missed, withdrawn in rows:
            record = _DECODERS[self.kind].validate_json(encoded)
            withdrawn_at = None if withdrawn is None else from_micros(withdrawn)
            entry = Entry(id, self._facility, record, from_micros(first_seen), missed, withdrawn_at)
            self.pending[id] = entry

    def all_ids(self) -> list[str]:
        return [id for (id,) in self.select("id")]

    def revisit_soon(self, ids: list[str], *, restamp: bool = False) -> None:
        """As `revisit`, but what this commit has no room for goes into the backlog.

        With `restamp`, they count as changed even if their content is as stored.
        """
        now, later = ids[: self.rows_per_commit], ids[self.rows_per_commit :]
        self.revisit(now)
        if restamp:
            self._restamped.update(now)
        if later:
            self._tx.db.execute(
                "INSERT OR IGNORE INTO backlog SELECT ?, ?, ?, value FROM json_each(?)",
                (self._facility, self.kind.value, restamp, listed(later)),
            )
            self._state.has_backlog = True

    def take_backlog(self) -> bool:
        """Returns whether there may be more."""
        own, scope = (
            "FROM backlog WHERE facility = ? AND kind = ?",
            (self._facility, self.kind.value),
        )
        sql = f"SELECT restamp, id {own} ORDER BY restamp, id LIMIT ?"
        rows = self._tx.db.execute(sql, (*scope, self.rows_per_commit)).fetchall()
        if rows:
            self._tx.db.execute(f"DELETE {own} AND (restamp, id) <= (?, ?)", (*scope, *rows[-1]))
        self.revisit(id for _, id in rows)
        self._restamped.update(id for restamp, id in rows if restamp)
        return len(rows) == self.rows_per_commit

    def note_absences(
        self, listed_ids: Collection[str], among: str = "1", *, withdraw: bool = True
    ) -> None:
        """After a scan that listed these source ids, and was complete for the rows in `among`."""
        if not withdraw:
            among += f" AND missed < {MISSES_TO_BE_GONE}"
        unlisted = f"withdrawn_at IS NULL AND {among} AND source_id NOT {ANY_OF}"
        plain = (id for id in listed_ids if "\0" not in id)  # SQLite's JSON ends text at a NUL
        rows = self.select("id, source_id, missed", unlisted, listed(plain))
        absent = {id: missed + 1 for id, source_id, missed in rows if source_id not in listed_ids}
        self._tx.db.execute(
            f"UPDATE {self._name} SET missed = missed + 1,"
            f" withdrawn_at = CASE WHEN missed + 1 >= ? THEN ? END WHERE id {ANY_OF}",
            (MISSES_TO_BE_GONE, to_micros(self._tx.at) if withdraw else None, listed(absent)),
        )
        self.revisit_soon([id for id, missed in absent.items() if missed >= MISSES_TO_BE_GONE])

    def presume_gone(self) -> None:
        """Each row, until it is listed again."""
        self._tx.db.execute(
            f"UPDATE {self._name} SET missed = max(missed, ?) WHERE facility = ?",
            (MISSES_TO_BE_GONE, self._facility),
        )

    def delete(self, ids: Collection[str]) -> None:
        if not ids:
            return
        db, at = self._tx.db, to_micros(self._tx.at)
        delete_rows(db, self.kind, ids)
        numbered = zip(self._tx.next_seqs(self._state, len(ids)), ids, strict=True)
        rows = [(seq, id, self._facility, self.kind.value, at) for seq, id in numbered]
        insert(db, "INSERT INTO deletions", rows)
        for id in ids:
            self.pending.pop(id, None)
        self.came_or_went.update(ids)
        self._tally.count -= len(ids)
        self._note_change(self._tx.at)

    def write(self, rows: list[Row]) -> None:
        """A row whose content is as stored keeps its stamp."""
        if not rows:
            return
        db, ids = self._tx.db, [row.entry.id for row in rows]
        found = self.select_by("id, seq, modified, CAST(body AS TEXT)", "id", self.without_new(ids))
        stored = {id: [seq, modified, body.encode()] for id, seq, modified, body in found}
        kept = {
            row.entry.id: old
            for row in rows
            if (old := stored.get(row.entry.id))
            and row.entry.id not in self._restamped
            and bodies.has_content(old[-1], row.content)
        }
        versions = kept | self._stamped([row for row in rows if row.entry.id not in kept])
        values = []
        for row in rows:
            entry = row.entry
            withdrawn_at = entry.withdrawn_at and to_micros(entry.withdrawn_at)
            identity = entry.id, entry.facility, entry.record.source_id, _encoded(entry.record)
            life = to_micros(entry.first_seen), entry.missed, withdrawn_at
            values.append((*identity, *life, *versions[entry.id], *row.columns.values()))
        columns = ", ".join([_COMMON_COLUMNS, *rows[0].columns])
        # OR FAIL spares SQLite a journal for the statement. The write's savepoint is enough.
        on_conflict = "REPLACE" if stored else "FAIL"
        insert(db, f"INSERT OR {on_conflict} INTO {self._name} ({columns})", values)
        if new := [id for id in ids if id not in stored]:
            db.execute(f"DELETE FROM deletions WHERE id {ANY_OF}", (listed(new),))
        if stored:
            db.execute(f"DELETE FROM links WHERE owner {ANY_OF}", (listed(stored),))
        insert(
            db,
            "INSERT OR IGNORE INTO links",
            [
                (row.entry.id, relation, target)
                for row in rows
                for relation, targets in row.links.items()
                for target in targets
            ],
        )

    def without_new(self, ids: Iterable[str]) -> list[str]:
        return [id for id in ids if id not in self.came_or_went]

    def _stamped(self, rows: list[Row]) -> dict[str, list[Any]]:
        """Each one's seq, modified and body, as a change of this commit."""
        if not rows:
            return {}
        at = self._tx.at
        if self._tx.head.ready:
            stamps = [at] * len(rows)
        else:  # no client has seen this cache, so its history can keep its own dates
            stamps = [min(row.entry.record.source_last_modified or at, at) for row in rows]
        self._note_change(max(stamps))
        seqs = self._tx.next_seqs(self._state, len(rows))
        return {
            row.entry.id: [seq, to_micros(stamp), bodies.stamped(row.content, stamp)]
            for row, seq, stamp in zip(rows, seqs, stamps, strict=True)
        }

    def _note_change(self, stamp: datetime) -> None:
        self.changed = True
        self._tally.changed_at = self._tx.at
        self._tally.newest = max(self._tally.newest, stamp)
