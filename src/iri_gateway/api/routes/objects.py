"""Handles the routes for events, incidents, resources and sites."""

import sqlite3
from collections.abc import AsyncIterator
from datetime import datetime
from functools import partial
from typing import Any

from iri_gateway.api.call import Answer, Call
from iri_gateway.api.problems import Problem
from iri_gateway.api.routes.paging import paging_headers, position_asked
from iri_gateway.batches import batches
from iri_gateway.cache.reading import queries
from iri_gateway.cache.reading.filters import FILTERS
from iri_gateway.cache.reading.pages import Pieces, Query, list_page, read_piece
from iri_gateway.cache.reading.queries import Found
from iri_gateway.model.records import ObjectType
from iri_gateway.model.times import EARLIEST

DEFAULT_LIMIT = 100


class PageChanged(Exception):
    """A page lost an object midway. It is cut off, since a short one reads as the last."""


async def list_objects(kind: ObjectType, call: Call) -> Answer:
    return await _list(kind, call, _filters(kind, call))


async def list_of_incident(kind: ObjectType, call: Call) -> Answer:
    incident = await call.cache.read(lambda db: _in_path(db, ObjectType.INCIDENT, call))
    filters = _filters(kind, call) | {"of_incident": [incident.id]}
    if since := filters.pop("modified_since", None):
        filters["new_to_incident"] = incident.id, since
    return await _list(kind, call, filters)


async def get_object(kind: ObjectType, call: Call) -> Answer:
    return await call.cache.read(lambda db: _one(db, kind, call, _in_path(db, kind, call)))


async def get_event_of_incident(call: Call) -> Answer:
    def read(db: sqlite3.Connection) -> Answer:
        incident = _in_path(db, ObjectType.INCIDENT, call)
        event = _in_path(db, ObjectType.EVENT, call, " in this incident", of_incident=[incident.id])
        return _one(db, ObjectType.EVENT, call, event)

    return await call.cache.read(read)


async def get_named_by_event(kind: ObjectType, call: Call) -> Answer:
    def read(db: sqlite3.Connection) -> Answer:
        event = _in_path(db, ObjectType.EVENT, call)
        if (id := queries.named_by_event(db, event.id, kind)) is None:
            raise Problem(404, f"This event has no {kind}.")
        if not (matches := queries.find(db, call.selection, kind, id)):
            raise Problem(404, f"This event names a {kind} that its facility does not list.")
        # The answer also changes when the event comes to name another.
        return _one(db, kind, call, matches[0], event.modified)

    return await call.cache.read(read)


async def pieces_of(call: Call, kind: ObjectType, pieces: Pieces) -> AsyncIterator[bytes]:
    """Yield each piece of a large page as a JSON list. A piece is read only when it is needed."""
    async for (ids,) in batches(pieces, 1):
        read = partial(read_piece, selection=call.selection, kind=kind, ids=ids)
        if (piece := await call.cache.read(read)) is None:
            raise PageChanged("an object was purged while its page was being sent")
        yield piece


def _filters(kind: ObjectType, call: Call) -> dict[str, Any]:
    filters = {name: value for name, value in call.query.items() if name in FILTERS[kind]}
    if call.selection.has_urns and "resource_type" in filters:
        filters["type_urn"] = filters.pop("resource_type")
    return filters


async def _list(kind: ObjectType, call: Call, filters: dict[str, Any]) -> Answer:
    query = Query(
        kind,
        filters,
        sort=call.query.get("sort", ()),
        after=position_asked(call, kind),
        offset=call.query.get("offset", 0),
        limit=call.query.get("limit", DEFAULT_LIMIT),
    )
    page = await call.cache.read(lambda db: list_page(db, call.cache.counts, call.selection, query))
    headers = paging_headers(call, kind, page.total, page.next)
    if isinstance(page.contents, bytes):
        return Answer(page.contents, call.version, headers)
    return Answer(partial(pieces_of, call, kind, page.contents), call.version, headers)


def _one(
    db: sqlite3.Connection, kind: ObjectType, call: Call, found: Found, also: datetime = EARLIEST
) -> Answer:
    body = queries.body_of(db, call.selection, kind, found)
    return Answer.of_one(body, max(found.modified, also))


def _in_path(
    db: sqlite3.Connection, kind: ObjectType, call: Call, where: str = "", **filters: Any
) -> Found:
    """Find the object whose id is in the path, or raise a 404 or 409 Problem."""
    id = call.ids[f"{kind}_id"]
    matches = queries.find(db, call.selection, kind, id, **filters)
    if not matches:
        raise Problem(404, f"No {kind}{where} has the id '{id}'.")
    if len(matches) > 1:
        facilities = [match.facility for match in matches]
        detail = f"'{id}' is a source id at {', '.join(facilities)}. Choose one with ?facility=."
        raise Problem(409, detail, facilities=facilities)
    return matches[0]
