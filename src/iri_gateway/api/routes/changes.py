"""Handles /changes."""

import sqlite3
from dataclasses import dataclass

import orjson

from iri_gateway.api.call import Answer, Call
from iri_gateway.api.routes.change_cursor import Position, digest, position_of
from iri_gateway.api.routes.objects import DEFAULT_LIMIT
from iri_gateway.cache.reading.changes import ObjectChange, changes_between, resources_after
from iri_gateway.model.records import ObjectType

_SEEN_STALE = "?"


@dataclass(frozen=True)
class Batch:
    """Some changes, between two cursors."""

    began: str  # the cursor before these changes
    changes: list[tuple[str, bytes]]  # each one's JSON, with the cursor after it
    cursor: str


async def list_changes(call: Call) -> Answer:
    cursor, limit = call.query.get("cursor"), call.query.get("limit", DEFAULT_LIMIT)
    batch = await call.cache.read(lambda db: read_changes(db, call, cursor, limit))
    changes = [orjson.Fragment(change) for _, change in batch.changes]
    return Answer(orjson.dumps({"changes": changes, "cursor": batch.cursor}), call.version)


def read_changes(
    db: sqlite3.Connection, call: Call, cursor: str | None, limit: int = DEFAULT_LIMIT
) -> Batch:
    selection = call.selection
    present = max((state.seq for state in selection.involved), default=0)
    position = position_of(call, cursor, present)
    if cursor and position.after > selection.view.head.seq:  # from a replica that is ahead
        return Batch(cursor, [], cursor)
    began, changes = position.cursor, []
    found, has_more = changes_between(db, selection, position.after, present, limit)
    for change in found:
        position.move_to(change.seq)
        if change.kind is ObjectType.RESOURCE and change.facility in selection.stale_by_clock:
            position.stale_by_clock = position.stale_by_clock or _SEEN_STALE
        changes.append((position.cursor, _as_json(call, change)))
    if not has_more:
        position.move_to(present)
    if not changes:
        changes = _uncommitted(db, call, position, limit)
    return Batch(began, changes, position.cursor)


def _uncommitted(
    db: sqlite3.Connection, call: Call, position: Position, limit: int
) -> list[tuple[str, bytes]]:
    """Send every resource again if facilities turn stale or recover with no commit to say so."""
    selection = call.selection
    stale_by_clock = (
        digest(selection.stale_by_clock)
        if selection.stale_by_clock and selection.view.write_error
        else ""
    )
    if position.stale_by_clock == _SEEN_STALE and selection.stale_by_clock and not stale_by_clock:
        return []  # the commit that settles it is due
    if position.stale_by_clock != stale_by_clock:
        position.stale_by_clock, position.sent_up_to = stale_by_clock, ""
    elif not position.sent_up_to:
        return []
    changes = []
    found, has_more = resources_after(db, selection, position.sent_up_to, limit)
    for change in found:
        position.sent_up_to = change.id
        changes.append((position.cursor, _as_json(call, change)))
    if not has_more:
        position.sent_up_to = ""
    return changes


def _as_json(call: Call, change: ObjectChange) -> bytes:
    fields: dict[str, object] = {
        "kind": change.kind,
        "action": "upsert" if change.body else "delete",
        "id": change.id,
        "facility": change.facility,
    }
    if change.body:
        fields["object"] = orjson.Fragment(call.finished(change.body))
    return orjson.dumps(fields)
