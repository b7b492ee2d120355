"""Handles the routes for facilities: how each is doing, and its own record or the gateway's."""

from typing import Any

from iri_gateway.api.call import Answer, Call
from iri_gateway.api.problems import Problem
from iri_gateway.api.routes.facility_list import page_of_facilities
from iri_gateway.cache import bodies
from iri_gateway.cache.reading import queries
from iri_gateway.cache.state import FacilityState
from iri_gateway.cache.view import Health
from iri_gateway.model.ids import gateway_id
from iri_gateway.model.records import ObjectType, Profile

# Each facility's last summary, with what it was made from. A commit replaces few of the states.
_summaries: dict[str, tuple[FacilityState, object, bytes]] = {}


async def list_facilities(call: Call) -> Answer:
    states, headers = page_of_facilities(call)
    return Answer(bodies.json_list([_summary(call, s) for s in states]), call.version, headers)


async def get_facility_state(call: Call) -> Answer:
    id = call.ids["facility_id"]
    for state in call.selection.facilities:
        if state.id == id.lower():
            return Answer.of_one(_summary(call, state), state.updated_at)
    raise Problem(404, f"No facility has the id '{id}'.")


def _summary(call: Call, state: FacilityState) -> bytes:
    view, id = call.selection.view, state.id
    trouble = id in view.stale_by_clock, view.write_error
    last = _summaries.get(id)
    if last is None or last[0] is not state or last[1] != trouble:
        summary = _render_summary(state, view.health(state), view.last_error(state))
        last = _summaries[id] = state, trouble, summary
    return last[2]


def _render_summary(state: FacilityState, health: Health, last_error: str | None) -> bytes:
    counted = ObjectType.EVENT, ObjectType.INCIDENT, ObjectType.RESOURCE
    counts = {kind.plural: state.tallies[kind].count for kind in counted}
    fields = {
        "id": state.id,
        "name": state.name,
        "description": state.profile and state.profile.description,
        "kind": state.member.kind,
        "state": health,
        "last_success": state.last_success,
        "last_error": last_error,
        "warning": state.warning,
        "counts": {**counts, "rejected": state.rejected},
        "self_uri": bodies.api_link(f"/facilities/{state.id}"),
        "api_uri": bodies.facility_link(state.id),
        "support_uri": state.profile and state.profile.extra.get("support_uri"),
    }
    content = bodies.encode(fields, nullable=("last_success", "last_error"))
    return bodies.stamped(content, state.updated_at)


async def get_facility_record(call: Call) -> Answer:
    """Describe the gateway as an IRI facility or, at a facility's base URL, that facility."""
    head, selection = call.selection.view.head, call.selection
    fields: dict[str, Any]
    if call.scope is None:
        described_at = head.described_at
        fields = {
            "id": gateway_id("", "facility", ""),
            "name": head.identity and head.identity.name,
            "description": "The status of several facilities, gathered by iri-gateway.",
        }
    else:
        (state,) = selection.facilities
        described_at = state.described_at
        profile = state.profile or Profile(source_id=state.id, source_uri=state.member.address)
        fields = {
            "id": gateway_id(state.id, "facility", profile.source_id),
            "name": profile.name or state.name,
            "description": profile.description,
            "resource_uris": await _links(call, ObjectType.RESOURCE),
            **bodies.source_fields(state.id, profile, bodies.api_link("/facility")),
        }
    fields |= {
        "self_uri": bodies.api_link("/facility"),
        "site_uris": await _links(call, ObjectType.SITE),
    }
    # A resource that comes or goes changes its site too.
    modified = max(described_at, selection.version((ObjectType.SITE,)).changed_at)
    return Answer.of_one(bodies.stamped(bodies.encode(fields), modified), modified)


async def _links(call: Call, kind: ObjectType) -> list[object]:
    ids = await call.cache.read(lambda db: queries.all_ids(db, call.selection, kind))
    return [bodies.object_link(kind, id) for id in ids]
