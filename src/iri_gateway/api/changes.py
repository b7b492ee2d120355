"""The handler for /changes."""

from dataclasses import astuple, dataclass
from hashlib import blake2b

import orjson

from iri_gateway.api.call import Answer, Call
from iri_gateway.api.cursors import bad_cursor, decode_cursor, encode_cursor
from iri_gateway.api.objects import DEFAULT_LIMIT
from iri_gateway.api.problems import Problem
from iri_gateway.cache.changes import Change, changes_between
from iri_gateway.cache.queries import overdue_resources
from iri_gateway.model.records import Kind

_START_AGAIN = "Drop your copy, and start again without a cursor."


@dataclass
class _Position:
    origin: str  # the cache, and which restricted facilities the client could read
    after: int  # the last change that the client has
    began: int  # deletions from before its walk began are of objects that it never saw
    overdue: str = ""  # see _uncommitted
    told_up_to: str = ""


def list_changes(call: Call) -> Answer:
    selection, limit = call.selection, call.query.get("limit", DEFAULT_LIMIT)
    present = max((state.seq for state in selection.involved), default=0)
    position = _position(call, present)
    changes = changes_between(call.db, selection, position.after, present, limit)
    position.after = changes[-1].seq if len(changes) == limit else max(position.after, present)
    position.began = max(position.began, position.after)
    if not changes and selection.overdue and selection.view.write_error:
        changes = _uncommitted(call, position, limit)
    cursor = encode_cursor(astuple(position))
    return Answer(
        orjson.dumps({"changes": list(map(_as_json, changes)), "cursor": cursor}), call.version
    )


def _uncommitted(call: Call, position: _Position, limit: int) -> list[Change]:
    """Resources that turned stale while nothing can be committed. The cursor says which it has."""
    overdue = _digest(call.selection.overdue)
    if position.overdue != overdue:
        position.overdue, position.told_up_to = overdue, ""
    found = overdue_resources(call.db, call.selection, position.told_up_to, limit)
    if found:
        position.told_up_to = found[-1].id
    return [Change(position.after, Kind.RESOURCE, f.id, f.facility, f.body) for f in found]


def _position(call: Call, present: int) -> _Position:
    head, cursor = call.selection.view.head, call.query.get("cursor")
    granted = sorted(call.selection.view.restricted.intersection(call.selection.ids))
    origin = head.cache_id + (_digest(granted) if granted else "")
    if cursor is None or cursor.lower() == "now":
        return _Position(origin, present if cursor else 0, present)
    match decode_cursor(cursor):
        case [str(given), int(after), int(began), str(overdue), str(told_up_to)]:
            if given != origin or after > head.seq:
                raise Problem(
                    410, f"This cursor is from another cache, or other rights. {_START_AGAIN}"
                )
            if any(began < state.horizon for state in call.selection.involved):
                raise Problem(410, f"This cursor is too old. {_START_AGAIN}")
            if after < present:  # there has been a commit since
                return _Position(origin, after, began)
            return _Position(origin, after, began, overdue, told_up_to)
    raise bad_cursor()


def _digest(facilities: list[str]) -> str:
    return blake2b(",".join(facilities).encode(), digest_size=6).hexdigest()


def _as_json(change: Change) -> dict[str, object]:
    fields: dict[str, object] = {
        "kind": change.kind,
        "action": "upsert" if change.body else "delete",
        "id": change.id,
        "facility": change.facility,
    }
    return {**fields, "object": orjson.Fragment(change.body)} if change.body else fields
