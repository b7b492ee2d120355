"""Serves the routes outside the API: the dashboard, health, metrics and the page at /docs."""

import asyncio
from collections.abc import Callable

from prometheus_client import CollectorRegistry
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4
from starlette.middleware import Middleware
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from iri_gateway.api.access import Access
from iri_gateway.api.endpoint import require_ready
from iri_gateway.api.metrics_port import require_metrics_port
from iri_gateway.api.openapi.docs import docs_asset, docs_page
from iri_gateway.api.problems import Problem
from iri_gateway.api.representation import accepts_gzip, compressed
from iri_gateway.api.routes.metrics import exposition
from iri_gateway.cache.reading.reader import CacheReader
from iri_gateway.config.settings import Settings
from iri_gateway.dashboard.page import dashboard_asset, dashboard_page
from iri_gateway.verdicts.outlooks import Verdicts

_UNCACHED = {"Cache-Control": "no-store"}


def service_routes(
    cache: CacheReader,
    settings: Callable[[], Settings],
    verdicts: Verdicts,
    registry: CollectorRegistry,
) -> list[Route]:
    one_scrape = asyncio.Lock()  # in place of the work queue, which is full when metrics matter

    async def alive(request: Request) -> Response:
        return JSONResponse({"status": "ok"}, headers=_UNCACHED)

    async def ready(request: Request) -> Response:
        require_ready(cache.view)
        if obstacle := await cache.why_unfit():
            raise Problem(503, f"The gateway is not ready: {obstacle}.")
        return await alive(request)

    async def metrics(request: Request) -> Response:
        require_metrics_port(request.scope)
        async with one_scrape:
            public, now = Access.public(cache.view, settings()).everything, cache.clock.now()
            text = await exposition(registry, verdicts, public, now)
        headers = _UNCACHED | {"Vary": "Accept-Encoding"}
        if accepts_gzip(request.headers.get("Accept-Encoding", "")):
            text, headers["Content-Encoding"] = await compressed(text), "gzip"
        return Response(text, headers=headers, media_type=CONTENT_TYPE_PLAIN_0_0_4)

    async def page(request: Request) -> Response:
        return dashboard_page(request, settings().embed_origins)

    gzip = [Middleware(GZipMiddleware, compresslevel=4)]
    return [
        Route("/", page, middleware=gzip),
        Route("/dashboard/{asset}", dashboard_asset, middleware=gzip),
        Route("/healthz", alive),
        Route("/readyz", ready),
        Route("/metrics", metrics),
        Route("/docs", docs_page),
        Route("/docs/{asset}", docs_asset, middleware=gzip),
    ]
