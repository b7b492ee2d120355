"""Counts and times requests, for the metrics."""

import time
from collections.abc import Awaitable
from functools import cache

from prometheus_client import CollectorRegistry, Counter, Histogram
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_METHODS = ("GET", "HEAD", "OPTIONS")


class RequestMetricsMiddleware:
    """Counts and times requests. Labels come from fixed sets, so no client can add a series."""

    def __init__(self, app: ASGIApp, registry: CollectorRegistry) -> None:
        self._app = app
        self._requests = Counter(
            "iri_gateway_http_requests",
            "Requests, by route template.",
            ["route", "method", "status"],
            registry=registry,
        )
        self._duration = Histogram(
            "iri_gateway_http_request_duration_seconds",
            "Time until the answer began.",
            ["route"],
            buckets=(0.001, 0.005, 0.02, 0.05, 0.2, 0.5, 2),
            registry=registry,
        )
        self._series = cache(self._find_series)

    def _find_series(self, route: str, method: str, status: int) -> tuple[Counter, Histogram]:
        return self._requests.labels(route, method, status), self._duration.labels(route)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        began = time.perf_counter()

        def counting(message: Message) -> Awaitable[None]:
            if message["type"] == "http.response.start":
                route = scope["route"].path if "route" in scope else "unmatched"
                method = scope["method"] if scope["method"] in _METHODS else "other"
                requests, duration = self._series(route, method, message["status"])
                requests.inc()
                duration.observe(time.perf_counter() - began)
            return send(message)

        await self._app(scope, receive, counting)
