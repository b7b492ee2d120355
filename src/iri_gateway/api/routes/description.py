"""Serves the API's description: one for each version, wherever that version is served."""

from collections.abc import Callable
from functools import partial
from urllib.parse import unquote

from starlette.middleware import Middleware
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from iri_gateway.api.access import Access
from iri_gateway.api.endpoint import require_ready
from iri_gateway.api.openapi import document
from iri_gateway.api.operations import BASES
from iri_gateway.api.versions import ApiVersion
from iri_gateway.cache.reading.reader import CacheReader
from iri_gateway.config.settings import Settings


def description_routes(cache: CacheReader, settings: Callable[[], Settings]) -> list[Route]:
    async def description(version: ApiVersion, request: Request) -> Response:
        access, root_url = Access.of(request, cache.view, settings()), request.scope["root_url"]
        if scope := unquote(request.path_params.get("facility", "")).lower():
            require_ready(access.view)
            access.select(scope, (), None)  # it refuses one that is restricted, or unknown
            servers = [{"url": f"{root_url}/facilities/{scope}"}]
        else:
            servers = document.servers(root_url, access.everything.ids)
        headers = {"Cache-Control": access.cache_control(), "Vary": "Authorization"}
        return JSONResponse(document.describe(settings().name, version, servers), headers=headers)

    places = {"": ApiVersion.V1} | {base + v.prefix: v for v in ApiVersion for base in BASES}
    gzip = [Middleware(GZipMiddleware, compresslevel=4)]
    return [
        Route(f"{place}/openapi.json", partial(description, version), middleware=gzip)
        for place, version in places.items()
    ]
