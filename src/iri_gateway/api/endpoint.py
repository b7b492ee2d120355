"""The path of every data request: parse, select, answer from the cache, and validate."""

import sqlite3
from collections.abc import Callable, Hashable
from urllib.parse import parse_qsl, quote, unquote

from cachetools import LRUCache
from starlette.requests import Request
from starlette.responses import Response

from iri_gateway.api.access import Access
from iri_gateway.api.call import Call
from iri_gateway.api.conditional import is_not_modified
from iri_gateway.api.operations import Operation
from iri_gateway.api.parameters import parse_query
from iri_gateway.api.problems import Problem
from iri_gateway.api.representation import Representation, accepts_gzip
from iri_gateway.cache.store import Cache
from iri_gateway.cache.view import View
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
        access = Access.of(request, view, settings)
        named = ids.get("facility_id", "").lower()
        selection = access.select(scope, query.get("facility", ()), named)
        version = selection.version(operation.reads) if operation.reads else selection.state_version
        root_url, path = request.scope["root_url"], quote(request.scope["path"], safe="%/:")
        compress = accepts_gzip(request.headers.get("Accept-Encoding", ""))

        def represent(db: sqlite3.Connection) -> Representation:
            call = Call(db, access, selection, version, root_url, scope, path, ids, pairs, query)
            answer = operation.handler(call)
            return Representation.of(
                call, answer, public_url=settings.public_url, compress=compress
            )

        reader = access.grants is not None and (access.grants, view.head.regranted_at)
        key = version.tag, reader, root_url, settings.public_url, path, tuple(pairs), compress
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
