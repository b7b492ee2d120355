"""Assembles the routes and the middleware into one ASGI application."""

import asyncio
from collections.abc import Callable
from functools import partial

from prometheus_client import CollectorRegistry
from starlette.routing import Route, Router
from starlette.types import ASGIApp

from iri_gateway.api.endpoint import Endpoint
from iri_gateway.api.middleware.address import AddressMiddleware
from iri_gateway.api.middleware.cors import CorsMiddleware
from iri_gateway.api.middleware.metrics import RequestMetricsMiddleware
from iri_gateway.api.middleware.response_cache import RepeatsMiddleware
from iri_gateway.api.operations import OPERATIONS
from iri_gateway.api.problems import ProblemsMiddleware
from iri_gateway.api.routes.service import service_routes
from iri_gateway.cache.store import Cache
from iri_gateway.config.settings import Settings


def routes(
    cache: Cache,
    settings: Callable[[], Settings],
    registry: CollectorRegistry,
    closing: asyncio.Event,
) -> list[Route]:
    endpoint = Endpoint(cache, settings, closing)
    data_routes = [
        Route(f"{base}/api/v1{operation.path}", partial(endpoint, operation), methods=["GET"])
        for base in ("", "/facilities/{facility}")
        for operation in OPERATIONS
    ]
    return data_routes + service_routes(cache, settings, registry)


def create_api(
    cache: Cache,
    settings: Callable[[], Settings],
    registry: CollectorRegistry,
    closing: asyncio.Event,
) -> ASGIApp:
    """`settings` gives those in force, which a reload replaces. `closing` ends the streams."""
    router = Router(routes(cache, settings, registry, closing), redirect_slashes=False)
    # Errors become answers first, so that even a 500 is counted and readable across origins.
    shared = CorsMiddleware(AddressMiddleware(ProblemsMiddleware(router), settings))
    return RequestMetricsMiddleware(RepeatsMiddleware(shared, cache, settings), registry)
