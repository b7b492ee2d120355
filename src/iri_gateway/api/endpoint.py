"""The path of every data request: parse, select, answer from the cache, and validate."""

import sqlite3
from collections.abc import Callable, Hashable
from typing import Any
from urllib.parse import parse_qsl, quote, unquote

from cachetools import LRUCache
from starlette.requests import Request
from starlette.responses import Response

from iri_gateway.api.call import Call
from iri_gateway.api.conditional import is_not_modified
from iri_gateway.api.operations import Operation
from iri_gateway.api.parameters import parse_query, unknown
from iri_gateway.api.problems import Problem, bad_parameter
from iri_gateway.api.representation import Representation, accepts_gzip
from iri_gateway.cache.store import Cache
from iri_gateway.cache.view import Selection, View
from iri_gateway.config.settings import Settings

_RESPONSE_CACHE_BYTES = 48 * 1024 * 1024


def require_ready(view: View) -> None:
    if not view.head.ready:
        detail = "The gateway is loading its facilities for the first time."
        raise Problem(503, detail, {"Retry-After": "2"})


class Endpoint:
    def __init__(self, cache: Cache, settings: Callable[[], Settings]) -> None:
        self._cache, self._settings = cache, settings
        self._responses: LRUCache[Hashable, Representation] = LRUCache(
            _RESPONSE_CACHE_BYTES, Representation.size
        )

    async def respond(self, operation: Operation, request: Request) -> Response:
        view, settings = self._cache.view, self._settings()
        require_ready(view)
        given = parse_qsl(request.scope["query_string"].decode(errors="replace"), True)
        pairs = [(name, text) for name, text in given if name != "_"]
        query = parse_query(operation.parameters, pairs)
        ids = {name: unquote(text) for name, text in request.path_params.items()}
        scope = ids.pop("facility", "").lower() or None
        selection = _select(view, scope, query)
        version = selection.version(operation.reads) if operation.reads else selection.state_version
        root_url, path = request.scope["root_url"], quote(request.scope["path"], safe="%/:")
        compress = accepts_gzip(request.headers.get("Accept-Encoding", ""))

        def represent(db: sqlite3.Connection) -> Representation:
            call = Call(db, selection, version, root_url, scope, path, ids, pairs, query)
            answer = operation.handler(call)
            return Representation.of(
                call, answer, public_url=settings.public_url, compress=compress
            )

        key = version.tag, root_url, settings.public_url, path, tuple(pairs), compress
        found = self._responses.get(key)
        if found is None:
            found = await self._cache.read(represent)
            if found.size() <= _RESPONSE_CACHE_BYTES // 8:
                self._responses[key] = found
        unchanged = selection.is_committed and is_not_modified(
            request.headers,
            query.get("modified_since"),
            found.version,
            settings.modified_since_status,
        )
        return found.not_modified() if unchanged else found.whole()


def _select(view: View, scope: str | None, query: dict[str, Any]) -> Selection:
    """The one place that decides which facilities a request may see."""
    if scope and scope not in view.visible:
        raise Problem(404, f"No facility has the id '{scope}'.")
    offered = {scope} if scope else view.visible.keys()
    for id in query.get("facility", ()):
        if id not in offered:
            complaint = f"names '{id}', which is not known here"
            raise bad_parameter("facility", unknown(id, offered, complaint, "facilities"))
    chosen = set(query.get("facility") or ([scope] if scope else []))
    return view.only(chosen) if chosen else view.everything
