"""Stores rows, and decides which of them have changed and so get a new stamp."""

import sqlite3
from collections.abc import Collection, Container, Iterable, Iterator
from dataclasses import replace
from datetime import datetime
from itertools import chain
from typing import Any, Generic, TypeVar, get_args

import orjson
from pydantic import TypeAdapter

from iri_gateway.cache import bodies
from iri_gateway.cache.schema import MISSES_TO_BE_GONE
from iri_gateway.cache.sql import ANY_OF, fetch, in_chunks, insert, listed
from iri_gateway.cache.state import FacilityState
from iri_gateway.cache.writing import links
from iri_gateway.cache.writing.rendering import Row, TrackedRecord
from iri_gateway.cache.writing.transaction import Transaction
from iri_gateway.model.ids import gateway_id
from iri_gateway.model.records import ObjectType, Record, Resource
from iri_gateway.model.times import from_micros, to_micros

R = TypeVar("R", bound=Record)

_COMMON_COLUMNS = (
    "id, facility, source_id, record, first_seen, missed, withdrawn_at, seq, modified, body"
)
_OWNED = {
    "links": "owner",
    "link_stamps": "owner",
    "sightings": "id",
    "status_changes": "resource_id",
    "observations": "resource_id",
    "completions": "id",
}
_RECORD = "CAST(record AS TEXT)"
_DECODERS = {type.kind: TypeAdapter(type) for type in get_args(Record)}


def _encoded(record: Record) -> bytes:
    return orjson.dumps(record, option=orjson.OPT_SORT_KEYS)


def _unless_only_restamped(record: R, stored: R) -> R:
    """Return the record with its stored time if nothing else differs.

    Some facilities stamp resources and sites with the time of each request.
    """
    as_stored = replace(record, source_last_modified=stored.source_last_modified)
    return as_stored if _encoded(as_stored) == _encoded(stored) else record


def delete_rows(db: sqlite3.Connection, kind: ObjectType, ids: Collection[str]) -> None:
    for table, column in {kind.plural: "id", **_OWNED}.items():
        db.execute(f"DELETE FROM {table} WHERE {column} {ANY_OF}", (listed(ids),))


class Table(Generic[R]):
    """Stores one facility's rows of one type.

    Entries wait in `pending` until `write` gets their rows.
    """

    # Large work is spread over commits, so that it holds up neither other facilities nor shutdown.
    rows_per_commit = 5_000
    bytes_per_commit = 8 * 1024 * 1024

    def __init__(self, tx: Transaction, state: FacilityState, record_type: type[R]) -> None:
        self.kind = record_type.kind
        self.pending: dict[str, TrackedRecord[R]] = {}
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
        """Select this facility's rows that meet a condition."""
        source = f"FROM {self._name} WHERE facility = ? AND {condition}"
        return fetch(self._tx.db, columns, source, self._facility, *values)

    def select_by(self, columns: str, column: str, ids: Iterable[str]) -> list[Any]:
        """Select the rows whose `column` has one of these ids.

        An id belongs to one facility, and naming the facility too would mislead the query planner.
        """
        if not (ids := list(ids)):
            return []
        return fetch(
            self._tx.db, columns, f"FROM {self._name} WHERE {column} {ANY_OF}", listed(ids)
        )

    def put(
        self, records: Iterable[R], room: int | None = None, repeats: Container[str] = ()
    ) -> None:
        """Make new and changed records pending.

        Only the first `room` new ones are taken, and `repeats` are taken only if they are new or
        were missing.
        """
        incoming = {self.id_of(record.source_id): record for record in records}
        stored = self._select_large(f"id, {_RECORD}, first_seen, missed", list(incoming))
        for id, encoded, first_seen, missed in stored:
            record = incoming.pop(id)
            if self.kind in (ObjectType.RESOURCE, ObjectType.SITE) and encoded.encode() != _encoded(
                record
            ):
                before = _DECODERS[self.kind].validate_json(encoded)
                if isinstance(record, Resource):
                    before = self._note_urn(id, record, before)
                record = _unless_only_restamped(record, before)
            if missed or (record.source_id not in repeats and encoded.encode() != _encoded(record)):
                self.pending[id] = TrackedRecord(
                    id, self._facility, record, from_micros(first_seen)
                )
        new = list(incoming)[:room]
        for id in new:
            self.pending[id] = TrackedRecord(id, self._facility, incoming[id], self._tx.now)
        self.came_or_went.update(new)
        self._tally.count += len(new)

    def all_ids(self) -> list[str]:
        return [id for (id,) in self.select("id")]

    def stored_records(self, ids: list[str]) -> Iterator[tuple[str, R]]:
        for id, encoded in self._select_large(f"id, {_RECORD}", ids):
            yield id, _DECODERS[self.kind].validate_json(encoded)

    def revisit(self, ids: Iterable[str], *, restamp: bool = False) -> None:
        """Have these rendered again: in this commit if it has room, or else from the backlog.

        With `restamp`, they count as changed even if their content is as stored.
        """
        ids = list(ids)
        if restamp:
            self._restamped.update(id for id in ids if id in self.pending)
        ids = [id for id in ids if id not in self.pending]
        now, *later = self._chunks(ids[: self.rows_per_commit]) or [[]]
        columns = f"id, {_RECORD}, first_seen, missed, withdrawn_at"
        for id, encoded, first_seen, missed, withdrawn in self.select_by(columns, "id", now):
            record = _DECODERS[self.kind].validate_json(encoded)
            withdrawn_at = None if withdrawn is None else from_micros(withdrawn)
            entry = TrackedRecord(
                id, self._facility, record, from_micros(first_seen), missed, withdrawn_at
            )
            self.pending[id] = entry
        if restamp:
            self._restamped.update(now)
        if backlog := [*chain(*later), *ids[self.rows_per_commit :]]:
            self._tx.db.execute(
                "INSERT OR IGNORE INTO backlog SELECT ?, ?, ?, value FROM json_each(?)",
                (self._facility, self.kind.value, restamp, listed(backlog)),
            )
            self._state.has_backlog = True

    def take_backlog(self) -> None:
        own, scope = "FROM backlog WHERE facility = ? AND kind = ?", (self._facility, self.kind)
        sql = f"SELECT restamp, id {own} ORDER BY restamp, id LIMIT ?"
        rows = self._tx.db.execute(sql, (*scope, self.rows_per_commit)).fetchall()
        if rows:
            self._tx.db.execute(f"DELETE {own} AND (restamp, id) <= (?, ?)", (*scope, *rows[-1]))
        self._state.has_backlog |= len(rows) == self.rows_per_commit
        for restamp in (False, True):
            self.revisit((id for flag, id in rows if flag == restamp), restamp=restamp)

    def note_absences(
        self,
        listed_ids: Collection[str],
        among: str = "1",
        *values: object,
        withdraw: bool = True,
        at_once: bool = False,
    ) -> None:
        """Count a miss for each row in `among` that a scan did not list, and withdraw it after
        enough misses.
        """
        if not withdraw:
            among += f" AND missed < {MISSES_TO_BE_GONE}"
        unlisted = f"withdrawn_at IS NULL AND {among} AND source_id NOT {ANY_OF}"
        plain = (id for id in listed_ids if "\0" not in id)  # SQLite's JSON ends text at a NUL
        rows = self.select("id, source_id, missed", unlisted, *values, listed(plain))
        step = MISSES_TO_BE_GONE if at_once else 1
        absent = {
            id: missed + step for id, source_id, missed in rows if source_id not in listed_ids
        }
        self._tx.db.execute(
            f"UPDATE {self._name} SET missed = missed + {step},"
            f" withdrawn_at = CASE WHEN missed + {step} >= ? THEN ? END WHERE id {ANY_OF}",
            (MISSES_TO_BE_GONE, to_micros(self._tx.now) if withdraw else None, listed(absent)),
        )
        self.revisit([id for id, missed in absent.items() if missed >= MISSES_TO_BE_GONE])

    def presume_gone(self) -> None:
        """Treat every row as missing until it is listed again."""
        self._tx.db.execute(
            f"UPDATE {self._name} SET missed = max(missed, ?) WHERE facility = ?",
            (MISSES_TO_BE_GONE, self._facility),
        )

    def delete(self, ids: Collection[str]) -> None:
        if not ids:
            return
        db, at = self._tx.db, to_micros(self._tx.now)
        # Rows that refer to them may wait in the backlog, and filters must find those meanwhile.
        named = dict(self.select_by("id, source_id", "id", ids))
        links.note_unlisted(db, self._facility, self.kind, named)
        delete_rows(db, self.kind, ids)
        numbered = zip(self._tx.next_seqs(self._state, len(ids)), ids, strict=True)
        rows = [(seq, id, self._facility, self.kind.value, at) for seq, id in numbered]
        insert(db, "INSERT INTO deletions", rows)
        for id in ids:
            self.pending.pop(id, None)
        self.came_or_went.update(ids)
        self._tally.count -= len(ids)
        self._note_change(self._tx.stamp)

    def write(self, rows: list[Row]) -> None:
        """Store rows. One keeps its stamp if its body, its columns and its links are as stored."""
        if not rows:
            return
        db, by_id = self._tx.db, {row.entry.id: row for row in rows}
        stored = self.without_new(by_id)
        old_links = links.stored(db, stored)
        kept = self._unchanged({id: by_id[id] for id in stored}, old_links)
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
        if new := self.came_or_went.intersection(by_id):
            for table in ("deletions", "unlisted"):
                db.execute(f"DELETE FROM {table} WHERE id {ANY_OF}", (listed(new),))
        gained = links.replace(db, old_links, {id: row.links for id, row in by_id.items()})
        if self.kind is ObjectType.INCIDENT and self._tx.head.ready:
            links.stamp(db, gained, self._tx.stamp)

    def without_new(self, ids: Iterable[str]) -> list[str]:
        return [id for id in ids if id not in self.came_or_went]

    def _note_urn(self, id: str, resource: Resource, before: Resource) -> Resource:
        """Note a change of a resource's URN, and return `before` with its URN filled in.

        No body shows the URN, so comparing bodies would miss the change. A URN that format 1 did
        not keep is new to v2's clients, but the resource has not changed.
        """
        if before.urn is not None:
            if resource.type_urn != before.type_urn:
                self._restamped.add(id)
            return before
        if resource.urn and resource.urn != before.type_urn:
            self._state.urns_arrived_at = self._tx.stamp
        return replace(before, urn=resource.urn)

    def _chunks(self, ids: list[str]) -> list[list[str]]:
        """Group the ids of stored rows into chunks that fit in memory, and drop the other ids."""
        sizes = self.select_by("id, length(record) + length(body)", "id", ids)
        return list(in_chunks(sizes, self.bytes_per_commit))

    def _select_large(self, columns: str, ids: list[str]) -> Iterator[Any]:
        for chunk in self._chunks(ids):
            yield from self.select_by(columns, "id", chunk)

    def _unchanged(self, rows: dict[str, Row], old_links: links.ByOwner) -> dict[str, list[Any]]:
        """Return the stored seq, modified and body of each row that has not changed."""
        if not rows:
            return {}
        # A *_key follows from the body.
        compared = [c for c in next(iter(rows.values())).columns if not c.endswith("_key")]
        selected = ", ".join(["id, seq, modified, CAST(body AS TEXT)", *compared])
        return {
            id: [seq, modified, body]
            for id, seq, modified, text, *columns in self._select_large(selected, list(rows))
            if id not in self._restamped
            and columns == [rows[id].columns[name] for name in compared]
            and old_links.get(id, set()) == rows[id].links
            and bodies.has_content(body := text.encode(), rows[id].content)
        }

    def _stamped(self, rows: list[Row]) -> dict[str, list[Any]]:
        """Give each row a new seq, modified and body, as a change of this commit."""
        if not rows:
            return {}
        at = self._tx.stamp
        # A resource's own date may be older than its status, which a client may have from the
        # cache that this one replaces.
        if self._tx.head.ready or self.kind is ObjectType.RESOURCE:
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
        self._tally.changed_at = self._tx.stamp
        self._tally.newest = max(self._tally.newest, stamp)
