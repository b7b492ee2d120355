"""Lets a page of any origin read the API."""

from collections.abc import Awaitable

from starlette.datastructures import Headers
from starlette.middleware.cors import CORSMiddleware
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from iri_gateway.api.openapi.document import EXPOSED_HEADERS
from iri_gateway.api.problems import ONLY_READING, Problem


class CorsMiddleware(CORSMiddleware):
    """Adds the CORS headers, also without an Origin, so that caches need keep only one answer."""

    def __init__(self, app: ASGIApp) -> None:
        super().__init__(
            app,
            allow_origins=["*"],
            allow_methods=["GET", "HEAD"],
            allow_headers=["*"],
            expose_headers=EXPOSED_HEADERS,
        )
        self._added = Headers(self.simple_headers).raw

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        def send_openly(message: Message) -> Awaitable[None]:
            if message["type"] == "http.response.start":
                message["headers"] = [*message["headers"], *self._added]
            return send(message)

        if scope["method"] == "OPTIONS":
            await super().__call__(scope, receive, send)
        else:
            await self.app(scope, receive, send_openly)

    def preflight_response(self, request_headers: Headers) -> Response:
        response = super().preflight_response(request_headers)
        if response.status_code == 200:
            return response
        detail = f"{bytes(response.body).decode()}. {ONLY_READING}"
        return Problem(response.status_code, detail).response()
