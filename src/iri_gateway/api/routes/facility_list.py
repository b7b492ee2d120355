"""Filters, sorts and pages the facilities, as SQL does for the other lists."""

from collections.abc import Callable
from operator import itemgetter

from iri_gateway.api.call import Call
from iri_gateway.api.routes.paging import paging_headers, position_asked
from iri_gateway.cache.state import FacilityState
from iri_gateway.cache.view import View

SORT_KEYS: dict[str, Callable[[View, FacilityState], str]] = {
    "id": lambda view, state: state.id,
    "name": lambda view, state: state.name.casefold()[:100],  # a cursor must fit in a URL
    "kind": lambda view, state: state.member.kind,
    "state": lambda view, state: view.health(state).value,
    "last_modified": lambda view, state: state.updated_at.isoformat(),
}


def page_of_facilities(call: Call) -> tuple[list[FacilityState], dict[str, str]]:
    """Return a page of facilities and its headers. Without a `limit`, the page has them all."""
    matches = _matching(call)
    rest = _sorted_from_cursor(call, matches)[call.query.get("offset", 0) :]
    shown = rest[: call.query.get("limit")]
    next = _position(call, shown[-1]) if 0 < len(shown) < len(rest) else None
    return shown, paging_headers(call, "facility", len(matches), next)


def _matching(call: Call) -> list[FacilityState]:
    states = call.selection.facilities
    if since := call.query.get("modified_since"):
        states = [state for state in states if state.updated_at > since]
    if name := call.query.get("name", "").casefold():
        states = [state for state in states if state.name.casefold() == name]
    if text := call.query.get("description", "").casefold():
        states = [
            s for s in states if s.profile and text in (s.profile.description or "").casefold()
        ]
    return states


def _sorted_from_cursor(call: Call, states: list[FacilityState]) -> list[FacilityState]:
    sort, asked = call.query.get("sort", ()), position_asked(call, "facility")
    if not (sort or asked):
        return states
    by_position = {_position(call, state): state for state in states}
    after = tuple(map(str, asked or ()))
    # The cursor is sorted among them, since its own facility may have moved or gone.
    positions = sorted(by_position.keys() | ({after} if after else ()), key=itemgetter(-1))
    for place, (_, is_down) in reversed(list(enumerate(sort))):
        positions.sort(key=itemgetter(place), reverse=is_down)
    start = positions.index(after) + 1 if after else 0
    return [by_position[position] for position in positions[start:]]


def _position(call: Call, state: FacilityState) -> tuple[str, ...]:
    names = [*(name for name, _ in call.query.get("sort", ())), "id"]
    return tuple(SORT_KEYS[name](call.selection.view, state) for name in names)
