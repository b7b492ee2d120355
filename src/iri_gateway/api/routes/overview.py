"""Handles /overview."""

from base64 import b64decode, urlsafe_b64encode
from typing import Any

import orjson

from iri_gateway.api.call import Answer, Call
from iri_gateway.api.cursors import bad_cursor
from iri_gateway.api.overviews import CHECKSUM_BYTES, PARTS, Part, checksum
from iri_gateway.batches import batches
from iri_gateway.cache import bodies
from iri_gateway.cache.state import FacilityState
from iri_gateway.cache.view import Health, View
from iri_gateway.work_queue import take_turn

_CURSOR_BYTES = (PARTS + 1) * CHECKSUM_BYTES  # the last checksum is the facilities'


async def get_overview(call: Call) -> Answer:
    had, view = _checksums_in(call.query.get("cursor")), call.selection.view
    if "cursor" not in call.query:
        await take_turn()  # everything is sent, and thousands of pages may ask at once
    all_coming = call.query.get("all_coming", False)
    pieces: list[list[Part]] = [[] for _ in range(PARTS)]
    checksums = [0] * PARTS
    async for facilities in batches(call.selection.ids, 50):
        for id in facilities:
            overview = await call.overviews.of(id, view, all_coming=all_coming)
            for number, piece in overview.parts.items():
                pieces[number].append(piece)
                checksums[number] ^= piece.checksum
    states = [_facility(view, state) for state in call.selection.facilities]
    checksums.append(checksum(listing := orjson.dumps(states, option=orjson.OPT_UTC_Z)))

    fields: dict[str, Any] = {
        "name": view.head.identity.name if view.head.identity else "",
        "now": call.cache.clock.now(),
        "cursor": _cursor_of(checksums),
        "parts": [
            {"number": number, "resources": _resources(pieces[number])}
            for number in range(PARTS)
            if checksums[number] != had[number]
        ],
    }
    if checksums[PARTS] != had[PARTS]:
        fields["facilities"] = orjson.Fragment(listing)
    return Answer(orjson.dumps(fields, option=orjson.OPT_UTC_Z), call.version)


def _resources(pieces: list[Part]) -> orjson.Fragment:
    return orjson.Fragment(bodies.json_list([text for piece in pieces for text in piece.entries]))


def _facility(view: View, state: FacilityState) -> dict[str, Any]:
    """Describe a facility.

    It omits `last_success` while all is well, since every poll moves that.
    """
    health = view.health(state)
    fields: dict[str, Any] = {"id": state.id, "name": state.name, "state": health}
    if link := state.profile and state.profile.extra.get("support_uri"):
        fields["support_uri"] = link
    if health is not Health.OK:
        fields |= {"last_success": state.last_success, "last_error": view.last_error(state)}
    return fields


def _cursor_of(checksums: list[int]) -> str:
    return urlsafe_b64encode(b"".join(n.to_bytes(CHECKSUM_BYTES) for n in checksums)).decode()


def _checksums_in(cursor: str | None) -> list[int]:
    """Unpack a cursor's checksums. Without a cursor they are all 0, which is an empty part's."""
    try:
        packed = b64decode(cursor, b"-_", validate=True) if cursor else bytes(_CURSOR_BYTES)
    except ValueError:
        packed = b""
    if len(packed) != _CURSOR_BYTES:
        raise bad_cursor()
    starts = range(0, _CURSOR_BYTES, CHECKSUM_BYTES)
    return [int.from_bytes(packed[start : start + CHECKSUM_BYTES]) for start in starts]
