"""Assembles the routes and the middleware into one ASGI application."""

import asyncio
import math
from collections.abc import Callable
from functools import partial

from prometheus_client import CollectorRegistry
from starlette.routing import Route, Router
from starlette.types import ASGIApp

from iri_gateway.api.endpoint import Endpoint
from iri_gateway.api.middleware.address import AddressMiddleware
from iri_gateway.api.middleware.cors import CorsMiddleware
from iri_gateway.api.middleware.errors import ProblemsMiddleware
from iri_gateway.api.middleware.metrics import RequestMetricsMiddleware
from iri_gateway.api.middleware.response_cache import ResponseCache
from iri_gateway.api.operations import BASES, OPERATIONS_OF
from iri_gateway.api.routes.description import description_routes
from iri_gateway.api.routes.service import service_routes
from iri_gateway.api.routes.stream import Streams
from iri_gateway.cache.reading.reader import CacheReader
from iri_gateway.config.settings import Settings
from iri_gateway.verdicts.outlooks import Verdicts


def create_api(
    cache: CacheReader,
    settings: Callable[[], Settings],
    registry: CollectorRegistry,
    closing: asyncio.Event,
    room_for_subscribers: float = math.inf,
) -> ASGIApp:
    """Build the API. `settings` returns the settings in force, and `closing` ends the streams."""
    verdicts = Verdicts(cache, lambda: settings().audience)
    responses = ResponseCache(cache, settings)
    streams = Streams(cache, closing, room_for_subscribers)
    endpoint = Endpoint(cache, settings, verdicts, responses, streams)
    routes = data_routes(endpoint) + service_routes(cache, settings, verdicts, registry)
    routes += description_routes(cache, settings)
    # Errors become answers first, so that even a 500 is counted and readable across origins.
    router = ProblemsMiddleware(Router(routes, redirect_slashes=False))
    cached = responses.around(AddressMiddleware(router, settings))
    return RequestMetricsMiddleware(CorsMiddleware(cached), registry)


def data_routes(endpoint: Endpoint) -> list[Route]:
    return [
        Route(base + version.prefix + operation.path, partial(endpoint, operation), methods=["GET"])
        for version, operations in OPERATIONS_OF.items()
        for base in BASES
        for operation in operations
    ]
