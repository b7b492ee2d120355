"""The handler for /changes."""

from dataclasses import dataclass
from hashlib import blake2b

import orjson

from iri_gateway.api.call import Answer, Call
from iri_gateway.api.cursors import bad_cursor, decode_cursor, encode_cursor
from iri_gateway.api.problems import Problem
from iri_gateway.api.routes.objects import DEFAULT_LIMIT
from iri_gateway.cache.reading.changes import Change, changes_between
from iri_gateway.cache.reading.queries import resources_after
from iri_gateway.cache.state import Head
from iri_gateway.model.records import Kind

_START_AGAIN = "Drop your copy, and start again without a cursor."
_SEEN_STALE = "?"


@dataclass
class _Position:
    head: Head
    origin: str  # the cache, and the client's rights
    second: int  # of a commit by which its last change had been made
    after: int  # the last change that the client has
    began: int  # deletions from before its walk began are of objects that it never saw
    overdue: str = ""  # see _uncommitted
    told_up_to: str = ""

    @property
    def cursor(self) -> str:
        place = self.head.term_of(self.after), self.after, self.began
        return encode_cursor([self.origin, *place, self.overdue, self.told_up_to, self.second])

    def move_to(self, seq: int) -> None:
        self.after, self.began = max(self.after, seq), max(self.began, seq)


@dataclass(frozen=True)
class Batch:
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
    if cursor and position.after > selection.view.head.seq:  # from a replica that is ahead
        return Batch(cursor, [], cursor)
    began, changes = position.cursor, []
    found = changes_between(call.db, selection, position.after, present, limit)
    for change in call.db.paced(found):
        position.move_to(change.seq)
        if change.kind is Kind.RESOURCE and change.facility in selection.overdue:
            position.overdue = position.overdue or _SEEN_STALE
        changes.append((position.cursor, _as_json(call, change)))
    if len(changes) < limit:
        position.move_to(present)
    if not changes:
        changes = _uncommitted(call, position, limit)
    return Batch(began, changes, position.cursor)


def _uncommitted(call: Call, position: _Position, limit: int) -> list[tuple[str, bytes]]:
    """Every resource again, whenever facilities turn stale or recover with no commit to say so."""
    selection = call.selection
    overdue = _digest(selection.overdue) if selection.overdue and selection.view.write_error else ""
    if position.overdue == _SEEN_STALE and selection.overdue and not overdue:
        return []  # the commit that settles it is due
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
    selection, head = call.selection, call.selection.view.head
    origin = head.cache_id
    if selection is call.access.everything and (call.access.grants or selection.barred_early):
        origin += _digest([*sorted(call.access.grants or ()), "", *selection.barred_early])
    marks = (state.concealed.at for state in selection.involved if state.concealed)
    second = int(max([call.version.changed_at, *marks]).timestamp())
    if cursor is None or cursor.lower() == "now":
        return _Position(head, origin, second, present if cursor else 0, present)
    match decode_cursor(cursor):
        case [str(given), str(term), int(after), int(began), str(overdue), str(told_up_to), *dated]:
            made = dated[0] if dated and isinstance(dated[0], int) else None
            # After a restore from a backup, the same numbers stand for other changes.
            if after > head.seq:  # ours only if this replica has yet to reach that commit
                is_ours = head.is_shared and (made is None or head.committed_at.timestamp() < made)
            else:
                is_ours = head.term_of(after) in (term, "")
            if given != origin or not is_ours:
                raise Problem(
                    410, f"This cursor is from another cache, or other rights. {_START_AGAIN}"
                )
            if any(began < state.horizon for state in selection.involved):
                raise Problem(410, f"This cursor is too old. {_START_AGAIN}")
            second = max(second, made or 0)
            return _Position(head, origin, second, after, began, overdue, told_up_to)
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
