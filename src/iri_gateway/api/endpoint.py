"""The path of every data request: parse, select, answer from the cache, and validate."""

import asyncio
import sqlite3
from collections.abc import Callable, Hashable
from dataclasses import replace
from urllib.parse import parse_qsl, quote, unquote

from cachetools import LRUCache
from starlette.requests import Request
from starlette.responses import Response

from iri_gateway.api.access import Access
from iri_gateway.api.call import Asked, Call
from iri_gateway.api.changes import Batch, read_changes
from iri_gateway.api.conditional import is_not_modified
from iri_gateway.api.operations import Operation
from iri_gateway.api.parameters import parse_query
from iri_gateway.api.problems import Problem
from iri_gateway.api.representation import Representation, accepts_gzip
from iri_gateway.api.stream import Streams
from iri_gateway.cache.store import Cache
from iri_gateway.cache.view import View
from iri_gateway.config.settings import Settings

_RESPONSE_CACHE_BYTES = 48 * 1024 * 1024


def require_ready(view: View) -> None:
    if not view.head.ready:
        detail = "The gateway is loading its facilities for the first time."
        raise Problem(503, detail, {"Retry-After": "2"})


class Endpoint:
    def __init__(self, cache: Cache, settings: Callable[[], Settings], closing: asyncio.Event):
        self._cache, self._settings = cache, settings
        self._streams = Streams(cache, closing)
        self._responses: LRUCache[Hashable, Representation] = LRUCache(
            _RESPONSE_CACHE_BYTES, Representation.size
        )

    async def respond(self, operation: Operation, request: Request) -> Response:
        asked, settings = self._parse(operation, request), self._settings()
        if (handler := operation.handler) is None:
            return await self._stream(operation, request, asked)
        compress = accepts_gzip(request.headers.get("Accept-Encoding", ""))

        def represent(db: sqlite3.Connection) -> Representation:
            call = Call(**vars(asked), db=db)
            return Representation.of(
                call, operation, handler(call), public_url=settings.public_url, compress=compress
            )

        if operation.by_the_clock:
            return (await self._cache.read(represent)).whole()
        key = asked.key, settings.public_url, compress
        found = self._responses.get(key)
        if found is None:
            found = await self._cache.read(represent)
            if found.size() <= _RESPONSE_CACHE_BYTES // 8:
                self._responses[key] = found
        unchanged = asked.selection.is_committed and is_not_modified(
            request.headers,
            asked.query.get("modified_since"),
            found.version,
            settings.modified_since_status,
        )
        return found.not_modified() if unchanged else found.whole()

    async def _stream(self, operation: Operation, request: Request, first: Asked) -> Response:
        last: tuple[Hashable, Batch] | None = None

        async def read(cursor: str) -> Batch:
            nonlocal last
            asked = self._parse(operation, request)  # anew, since its rights may have changed
            if last and last[0] == asked.key and not last[1].changes:
                return replace(last[1], view=asked.selection.view)  # the news was about others
            batch = await self._cache.read(
                lambda db: read_changes(Call(**vars(asked), db=db), cursor)
            )
            last = asked.key, batch
            return batch

        cursor = request.headers.get("Last-Event-ID") or first.query.get("cursor", "now")
        return await self._streams.open(cursor, read, first.access.cache_control("no-store"))

    def _parse(self, operation: Operation, request: Request) -> Asked:
        view = self._cache.view
        require_ready(view)
        given = parse_qsl(request.scope["query_string"].decode(errors="replace"), True)
        pairs = [(name, text) for name, text in given if name != "_"]
        query = parse_query(operation.parameters, pairs)
        ids = {name: unquote(text) for name, text in request.path_params.items()}
        scope = ids.pop("facility", "").lower() or None
        access = Access.of(request, view, self._settings())
        selection = access.select(
            scope, query.get("facility", ()), ids.get("facility_id", "").lower()
        )
        return Asked(
            access=access,
            selection=selection,
            version=selection.version(operation.reads)
            if operation.reads
            else selection.state_version,
            now=self._cache.clock.now(),
            root_url=request.scope["root_url"],
            scope=scope,
            path=quote(request.scope["path"], safe="%/:"),
            ids=ids,
            pairs=pairs,
            query=query,
        )
