"""The handler for /changes."""

from dataclasses import dataclass
from hashlib import blake2b

import orjson

from iri_gateway.api.call import Answer, Call
from iri_gateway.api.cursors import bad_cursor, decode_cursor, encode_cursor
from iri_gateway.api.objects import DEFAULT_LIMIT
from iri_gateway.api.problems import Problem
from iri_gateway.cache.changes import Change, changes_between
from iri_gateway.cache.queries import resources_after
from iri_gateway.cache.view import View
from iri_gateway.model.records import Kind

_START_AGAIN = "Drop your copy, and start again without a cursor."


@dataclass
class _Position:
    origin: str  # the cache, and which restricted facilities the client could read
    after: int  # the last change that the client has
    began: int  # deletions from before its walk began are of objects that it never saw
    overdue: str = ""  # see _uncommitted
    told_up_to: str = ""

    @property
    def cursor(self) -> str:
        return encode_cursor([self.origin, self.after, self.began, self.overdue, self.told_up_to])

    def move_to(self, seq: int) -> None:
        self.after, self.began = max(self.after, seq), max(self.began, seq)


@dataclass(frozen=True)
class Batch:
    view: View
    began: str  # the cursor before these changes
    changes: list[tuple[str, bytes]]  # each one's JSON, with the cursor after it
    cursor: str


def list_changes(call: Call) -> Answer:
    batch = read_changes(call, call.query.get("cursor"), call.query.get("limit", DEFAULT_LIMIT))
    changes = [orjson.Fragment(change) for _, change in batch.changes]
    return Answer(orjson.dumps({"changes": changes, "cursor": batch.cursor}), call.version)


def read_changes(call: Call, cursor: str | None, limit: int = DEFAULT_LIMIT) -> Batch:
    selection = call.selection
    present = max((state.seq for state in selection.involved), default=0)
    position = _position(call, cursor, present)
    began, changes = position.cursor, []
    for change in changes_between(call.db, selection, position.after, present, limit):
        position.move_to(change.seq)
        changes.append((position.cursor, _as_json(call, change)))
    if len(changes) < limit:
        position.move_to(present)
    if not changes:
        changes = _uncommitted(call, position, limit)
    return Batch(selection.view, began, changes, position.cursor)


def _uncommitted(call: Call, position: _Position, limit: int) -> list[tuple[str, bytes]]:
    """Every resource again, whenever facilities turn stale or recover with no commit to say so."""
    selection = call.selection
    overdue = _digest(selection.overdue) if selection.overdue and selection.view.write_error else ""
    if position.overdue != overdue:
        position.overdue, position.told_up_to = overdue, ""
    elif not position.told_up_to:
        return []
    changes = []
    for found in resources_after(call.db, selection, position.told_up_to, limit):
        position.told_up_to = found.id
        change = Change(position.after, Kind.RESOURCE, found.id, found.facility, found.body)
        changes.append((position.cursor, _as_json(call, change)))
    if len(changes) < limit:
        position.told_up_to = ""
    return changes


def _position(call: Call, cursor: str | None, present: int) -> _Position:
    head = call.selection.view.head
    granted = sorted(call.selection.view.restricted.intersection(call.selection.ids))
    origin = head.cache_id + (_digest(granted) if granted else "")
    if cursor is None or cursor.lower() == "now":
        return _Position(origin, present if cursor else 0, present)
    match decode_cursor(cursor):
        case [str(given), int(after), int(began), str(overdue), str(told_up_to)]:
            if given != origin or (after > head.seq and not head.is_shared):
                raise Problem(
                    410, f"This cursor is from another cache, or other rights. {_START_AGAIN}"
                )
            if any(began < state.horizon for state in call.selection.involved):
                raise Problem(410, f"This cursor is too old. {_START_AGAIN}")
            return _Position(origin, after, began, overdue, told_up_to)
    raise bad_cursor()


def _digest(facilities: list[str]) -> str:
    return blake2b(",".join(facilities).encode(), digest_size=6).hexdigest()


def _as_json(call: Call, change: Change) -> bytes:
    fields: dict[str, object] = {
        "kind": change.kind,
        "action": "upsert" if change.body else "delete",
        "id": change.id,
        "facility": change.facility,
    }
    if change.body:
        fields["object"] = orjson.Fragment(call.finished(change.body))
    return orjson.dumps(fields)
