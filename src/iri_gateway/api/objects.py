"""Handlers for events, incidents, resources and sites."""

from typing import Any

from iri_gateway.api.call import Answer, Call
from iri_gateway.api.cursors import bad_cursor, decode_cursor, encode_cursor
from iri_gateway.api.problems import Problem
from iri_gateway.cache import queries
from iri_gateway.cache.filters import FILTERS
from iri_gateway.cache.pages import Query, list_page
from iri_gateway.cache.queries import Found
from iri_gateway.model.records import Kind

DEFAULT_LIMIT = 100


def list_objects(kind: Kind, call: Call, **fixed: Any) -> Answer:
    sort = call.query.get("sort", ())
    order = f"{kind}:{','.join('-' * down + name for name, down in sort)}"
    after = None
    if "cursor" in call.query:
        values = decode_cursor(call.query["cursor"])
        if values[:1] != [order] or len(values) != len(sort) + 2:
            raise bad_cursor()
        after = tuple(values[1:])
    query = Query(
        kind,
        filters={name: v for name, v in call.query.items() if name in FILTERS[kind]} | fixed,
        sort=sort,
        after=after,
        offset=call.query.get("offset", 0),
        limit=call.query.get("limit", DEFAULT_LIMIT),
    )
    page = list_page(call.db, call.counts, call.selection, query)
    headers = {"X-Total-Count": str(page.total)}
    if page.next:
        kept = [(name, text) for name, text in call.pairs if name not in ("cursor", "offset")]
        link = call.url([*kept, ("cursor", encode_cursor([order, *page.next]))])
        headers["Link"] = f'<{link}>; rel="next"'
    return Answer(page.json, call.version, headers)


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
