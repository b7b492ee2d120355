"""Assembles the routes and the middleware into one ASGI application."""

import asyncio
from collections.abc import Callable
from functools import partial

from prometheus_client import CollectorRegistry
from starlette.applications import Starlette
from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.middleware.cors import CORSMiddleware
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route
from starlette.types import ASGIApp

from iri_gateway.api.address import AddressMiddleware
from iri_gateway.api.endpoint import Endpoint
from iri_gateway.api.metrics import RequestMetricsMiddleware
from iri_gateway.api.openapi import EXPOSED_HEADERS
from iri_gateway.api.operations import OPERATIONS
from iri_gateway.api.problems import Problem
from iri_gateway.api.repeats import RepeatsMiddleware
from iri_gateway.api.service import service_routes
from iri_gateway.cache.errors import CacheError
from iri_gateway.cache.store import Cache
from iri_gateway.config.settings import Settings

_ONLY_READING = "Only GET and HEAD are served."


def routes(
    cache: Cache,
    settings: Callable[[], Settings],
    registry: CollectorRegistry,
    closing: asyncio.Event,
) -> list[Route]:
    endpoint = Endpoint(cache, settings, closing)
    data_routes = [
        Route(f"{base}/api/v1{operation.path}", partial(endpoint.respond, operation))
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
    errors = (Problem, HTTPException, CacheError, Exception)
    routed = Starlette(
        routes=routes(cache, settings, registry, closing),
        exception_handlers=dict.fromkeys(errors, _as_problem),
    )
    routed.router.redirect_slashes = False
    # Outside Starlette's own stack, so that even a 500 is counted and readable across origins.
    shared = _Cors(
        AddressMiddleware(routed, settings),
        allow_origins=["*"],
        allow_methods=["GET", "HEAD"],
        allow_headers=["*"],
        expose_headers=EXPOSED_HEADERS,
    )
    return RequestMetricsMiddleware(RepeatsMiddleware(shared, cache, settings), registry)


class _Cors(CORSMiddleware):
    def preflight_response(self, request_headers: Headers) -> Response:
        response = super().preflight_response(request_headers)
        if response.status_code == 200:
            return response
        detail = f"{bytes(response.body).decode()}. {_ONLY_READING}"
        return Problem(response.status_code, detail).response()


async def _as_problem(request: Request, error: Exception) -> Response:
    match error:
        case Problem():
            problem = error
        case HTTPException(status_code=404):
            problem = Problem(404, f"No such route. {request.scope['root_url']}/docs lists them.")
        case HTTPException(status_code=405):
            problem = Problem(405, _ONLY_READING, {"Allow": "GET, HEAD"})
        case CacheError():
            problem = Problem(500, f"This request cannot be answered: {error}.")
        case _:
            problem = Problem(500, "A fault in the gateway. Its log has the details.")
    return problem.response(request.scope)
