"""The handler for /changes."""

import orjson

from iri_gateway.api.call import Answer, Call
from iri_gateway.api.cursors import bad_cursor, decode_cursor, encode_cursor
from iri_gateway.api.objects import DEFAULT_LIMIT
from iri_gateway.api.problems import Problem
from iri_gateway.cache.changes import Change, changes_between

_START_AGAIN = "Drop your copy, and start again without a cursor."


def list_changes(call: Call) -> Answer:
    present = max((state.seq for state in call.selection.involved), default=0)
    after, began = _position(call, present)
    limit = call.query.get("limit", DEFAULT_LIMIT)
    changes = changes_between(call.db, call.selection, after, present, limit)
    reached = changes[-1].seq if changes and len(changes) == limit else max(after, present)
    cursor = encode_cursor([call.selection.view.head.cache_id, reached, max(began, reached)])
    body = orjson.dumps({"changes": list(map(_as_json, changes)), "cursor": cursor})
    return Answer(body, call.version)


def _position(call: Call, present: int) -> tuple[int, int]:
    """The last change that the client has, and the present when its walk began.

    Deletions from before the walk began are of objects it never saw, so it can do without them.
    """
    head, cursor = call.selection.view.head, call.query.get("cursor")
    if cursor is None:
        return 0, present
    if cursor.lower() == "now":
        return present, present
    match decode_cursor(cursor):
        case [str(cache_id), int(after), int(began)]:
            if cache_id != head.cache_id or after > head.seq:
                raise Problem(410, f"This cursor is from another cache. {_START_AGAIN}")
            if any(began < state.horizon for state in call.selection.involved):
                raise Problem(410, f"This cursor is too old. {_START_AGAIN}")
            return after, began
    raise bad_cursor()


def _as_json(change: Change) -> dict[str, object]:
    fields: dict[str, object] = {
        "kind": change.kind,
        "action": "upsert" if change.body else "delete",
        "id": change.id,
        "facility": change.facility,
    }
    return {**fields, "object": orjson.Fragment(change.body)} if change.body else fields
