"""Takes every data request through its steps: parse, select, answer from the cache, and
validate.
"""

from collections.abc import Callable
from functools import partial
from urllib.parse import parse_qsl, quote, unquote

from starlette.requests import Request
from starlette.types import ASGIApp, Receive, Scope, Send

from iri_gateway.api.access import Access
from iri_gateway.api.call import Call
from iri_gateway.api.ignored_parameters import without_ignored
from iri_gateway.api.middleware.response_cache import ResponseCache
from iri_gateway.api.operations import Operation
from iri_gateway.api.overviews import Overviews
from iri_gateway.api.parameters import names_in, parse_query
from iri_gateway.api.problems import Problem
from iri_gateway.api.representation import Representation, accepts_gzip
from iri_gateway.api.routes.stream import Streams
from iri_gateway.api.versions import ApiVersion
from iri_gateway.availability.names import facility_in
from iri_gateway.cache.reading.reader import CacheReader
from iri_gateway.cache.view import View
from iri_gateway.config.settings import Settings
from iri_gateway.verdicts.outlooks import Verdicts
from iri_gateway.work_queue import WorkQueue


def require_ready(view: View) -> None:
    if not view.head.ready:
        detail = "The gateway is loading its facilities for the first time."
        raise Problem(503, detail, {"Retry-After": "2"})


class Endpoint:
    """The ASGI application behind every route of the route table."""

    def __init__(
        self,
        cache: CacheReader,
        settings: Callable[[], Settings],
        verdicts: Verdicts,
        responses: ResponseCache,
        streams: Streams,
    ) -> None:
        self._cache, self._settings = cache, settings
        self._verdicts, self._responses = verdicts, responses
        self._overviews = Overviews(cache, verdicts)
        self._streams, self._queue = streams, WorkQueue()

    async def __call__(
        self, operation: Operation, scope: Scope, receive: Receive, send: Send
    ) -> None:
        response = await self._respond(operation, Request(scope))
        await response(scope, receive, send)

    async def _respond(self, operation: Operation, request: Request) -> ASGIApp:
        call, settings = self._parse(operation, request), self._settings()
        if (handler := operation.handler) is None:
            cursor = request.headers.get("Last-Event-ID") or call.query.get("cursor", "now")
            return await self._streams.open(partial(self._parse, operation, request), cursor)

        async def represent() -> Representation:
            compress = accepts_gzip(request.headers.get("Accept-Encoding", ""))
            with self._queue.request():
                answer = await handler(call)
                return await Representation.of(call, operation, answer, settings, compress=compress)

        if operation.by_the_clock:
            return await represent()
        by_settings = (
            settings.public_url,
            settings.modified_since_status,
            call.access.is_committed(settings),
        )
        return await self._responses.get(request.scope, (call.state, by_settings), represent)

    def _parse(self, operation: Operation, request: Request) -> Call:
        view = self._cache.view
        require_ready(view)
        given = parse_qsl(request.scope["query_string"].decode(errors="replace"), True)
        pairs = without_ignored(operation, given)
        query = parse_query(operation.known, pairs)
        ids = {name: unquote(text) for name, text in request.path_params.items()}
        scope = ids.pop("facility", "").lower() or None
        access = Access.of(request, view, self._settings())
        selection = access.select(
            scope, query.get("facility", ()), ids.get("facility_id", "").lower()
        )
        if names := names_in(query):
            selection = access.narrow(selection, set(map(facility_in, names)))
        if operation.version is ApiVersion.V2:
            selection = selection.with_urns
        return Call(
            api_version=operation.version,
            schema=operation.schema,
            cache=self._cache,
            verdicts=self._verdicts,
            overviews=self._overviews,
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
