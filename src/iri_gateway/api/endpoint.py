"""The path of every data request: parse, select, answer from the cache, and validate."""

import asyncio
from collections.abc import Callable
from dataclasses import replace
from hashlib import blake2b
from urllib.parse import parse_qsl, quote, unquote

from starlette.requests import Request
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from iri_gateway.api.access import Access
from iri_gateway.api.call import Asked, Call
from iri_gateway.api.conditional import is_not_modified
from iri_gateway.api.kept import Kept, Seen
from iri_gateway.api.middleware.response_cache import REPEATABLE
from iri_gateway.api.operations import Operation
from iri_gateway.api.parameters import parse_query
from iri_gateway.api.problems import Problem
from iri_gateway.api.representation import Representation, accepts_gzip
from iri_gateway.api.routes.changes import read_changes
from iri_gateway.api.routes.stream import Frames, Streams
from iri_gateway.availability.names import facility_in
from iri_gateway.cache.reading.pool import Reader
from iri_gateway.cache.store import Cache
from iri_gateway.cache.view import View
from iri_gateway.config.settings import Settings

_RESPONSE_CACHE_BYTES = 32 * 1024 * 1024
_BATCH_CACHE_BYTES = 16 * 1024 * 1024


def require_ready(view: View) -> None:
    if not view.head.ready:
        detail = "The gateway is loading its facilities for the first time."
        raise Problem(503, detail, {"Retry-After": "2"})


class Endpoint:
    def __init__(self, cache: Cache, settings: Callable[[], Settings], closing: asyncio.Event):
        self._cache, self._settings = cache, settings
        self._streams = Streams(cache, closing)
        self._responses = Kept[Representation](_RESPONSE_CACHE_BYTES)
        self._batches = Kept[Frames](_BATCH_CACHE_BYTES)
        self._seen = Seen()

    async def __call__(
        self, operation: Operation, scope: Scope, receive: Receive, send: Send
    ) -> None:
        response = await self._respond(operation, Request(scope))
        await response(scope, receive, send)

    async def _respond(self, operation: Operation, request: Request) -> Response:
        asked, settings = self._parse(operation, request), self._settings()
        if (handler := operation.handler) is None:
            return await self._stream(operation, request, asked)
        compress = accepts_gzip(request.headers.get("Accept-Encoding", ""))

        def represent(db: Reader) -> Representation:
            call = self._call(asked, db)
            return Representation.of(
                call, operation, handler(call), public_url=settings.public_url, compress=compress
            )

        if operation.by_the_clock:
            return (await self._cache.read(represent)).whole()
        key, version = (asked.unversioned_key, settings.public_url, compress), asked.version.tag
        is_wanted = self._seen.again(url := hash((asked.path, *asked.pairs)))
        if (found := self._responses.get(key, version)) is None:
            found = await self._cache.read(represent, (key, version), url if is_wanted else None)
            if is_wanted:
                self._responses.keep(key, version, found)
        request.scope[REPEATABLE] = is_wanted
        unchanged = asked.selection.is_committed and is_not_modified(
            request.headers,
            asked.query.get("modified_since"),
            found.version,
            settings.modified_since_status,
            dates_hold=asked.access.is_committed(settings),
        )
        return found.not_modified() if unchanged else found.whole()

    async def _stream(self, operation: Operation, request: Request, first: Asked) -> Response:
        async def read(cursor: str) -> Frames:
            asked = self._parse(operation, request)  # anew, since its rights may have changed
            pairs = [pair for pair in asked.pairs if pair[0] != "cursor"]
            return await self._batch(replace(asked, pairs=pairs), cursor)

        cursor = request.headers.get("Last-Event-ID") or first.query.get("cursor", "now")
        return await self._streams.open(cursor, read, first.access.cache_control("no-store"))

    async def _batch(self, asked: Asked, cursor: str) -> Frames:
        """Subscribers that have caught up all ask for the same one."""
        key = blake2b(repr((asked.unversioned_key, cursor)).encode()).digest()  # a URL may be long
        version = asked.version.tag
        if (batch := self._batches.get(key, version)) is None:
            batch = await self._cache.read(
                lambda db: Frames.of(read_changes(self._call(asked, db), cursor)), (key, version)
            )
            self._batches.keep(key, version, batch)
        return batch

    def _call(self, asked: Asked, db: Reader) -> Call:
        return Call(**vars(asked), db=db, counts=self._cache.counts)

    def _parse(self, operation: Operation, request: Request) -> Asked:
        view = self._cache.view
        require_ready(view)
        given = parse_qsl(request.scope["query_string"].decode(errors="replace"), True)
        pairs = [(name, text) for name, text in given if name != "_"]
        query = parse_query(operation.known, pairs)
        ids = {name: unquote(text) for name, text in request.path_params.items()}
        scope = ids.pop("facility", "").lower() or None
        access = Access.of(request, view, self._settings())
        selection = access.select(
            scope, query.get("facility", ()), ids.get("facility_id", "").lower()
        )
        if "resource" in query:
            selection = access.narrow(selection, set(map(facility_in, query["resource"])))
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
