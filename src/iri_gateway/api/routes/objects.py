"""Handlers for events, incidents, resources and sites."""

from typing import Any

from iri_gateway.api.call import Answer, Call
from iri_gateway.api.problems import Problem
from iri_gateway.api.routes.paging import paging_headers, position_asked
from iri_gateway.cache.reading import queries
from iri_gateway.cache.reading.filters import FILTERS
from iri_gateway.cache.reading.pages import Query, list_page
from iri_gateway.cache.reading.queries import Found
from iri_gateway.model.records import Kind

DEFAULT_LIMIT = 100


def list_objects(kind: Kind, call: Call, **fixed: Any) -> Answer:
    query = Query(
        kind,
        filters={name: v for name, v in call.query.items() if name in FILTERS[kind]} | fixed,
        sort=call.query.get("sort", ()),
        after=position_asked(call, kind),
        offset=call.query.get("offset", 0),
        limit=call.query.get("limit", DEFAULT_LIMIT),
    )
    page = list_page(call.db, call.counts, call.selection, query)
    return Answer(page.json, call.version, paging_headers(call, kind, page.total, page.next))


def get_object(kind: Kind, call: Call) -> Answer:
    found = _in_path(kind, call)
    return Answer.of_one(found.body, found.modified)


def list_of_incident(kind: Kind, call: Call) -> Answer:
    return list_objects(kind, call, of_incident=[_in_path(Kind.INCIDENT, call).id])


def get_event_of_incident(call: Call) -> Answer:
    incident = _in_path(Kind.INCIDENT, call)
    event = _in_path(Kind.EVENT, call, " in this incident", of_incident=[incident.id])
    return Answer.of_one(event.body, event.modified)


def get_named_by_event(kind: Kind, call: Call) -> Answer:
    event = _in_path(Kind.EVENT, call)
    id = queries.named_by_event(call.db, event.id, kind)
    if id is None:
        raise Problem(404, f"This event has no {kind}.")
    matches = queries.find(call.db, call.selection, kind, id)
    if not matches:
        raise Problem(404, f"This event names a {kind} that its facility does not list.")
    # The answer also changes when the event comes to name another.
    return Answer.of_one(matches[0].body, max(matches[0].modified, event.modified))


def _in_path(kind: Kind, call: Call, where: str = "", **filters: Any) -> Found:
    id = call.ids[f"{kind}_id"]
    matches = queries.find(call.db, call.selection, kind, id, **filters)
    if not matches:
        raise Problem(404, f"No {kind}{where} has the id '{id}'.")
    if len(matches) > 1:
        facilities = [match.facility for match in matches]
        detail = f"'{id}' is a source id at {', '.join(facilities)}. Choose one with ?facility=."
        raise Problem(409, detail, facilities=facilities)
    return matches[0]
