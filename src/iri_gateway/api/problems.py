"""Errors, as RFC 9457 problem details."""

from collections.abc import Awaitable
from http import HTTPStatus
from typing import Any
from urllib.parse import quote

import orjson
from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from iri_gateway.cache.errors import CacheError

ONLY_READING = "Only GET and HEAD are served."


class Problem(Exception):
    def __init__(
        self, status: int, detail: str, headers: dict[str, str] | None = None, **members: Any
    ) -> None:
        super().__init__(detail)
        self.status, self.detail, self.headers, self.members = status, detail, headers, members

    def response(self, scope: Scope | None = None) -> Response:
        document = {
            "type": "about:blank",
            "title": HTTPStatus(self.status).phrase,
            "status": self.status,
            "detail": self.detail,
            **({"instance": _address(scope)} if scope else {}),
            **self.members,
        }
        has_token = scope and "Authorization" in Headers(scope=scope)
        headers = {
            "Cache-Control": "private, no-store" if has_token else "no-store",
            **(self.headers or {}),
        }
        return Response(orjson.dumps(document), self.status, headers, "application/problem+json")


def _address(scope: Scope) -> str:
    target = scope["raw_path"] + (b"?" + scope["query_string"]).rstrip(b"?")
    return f"{scope.get('root_url', '')}{quote(target, safe='%/?:@&=+,')}"


def bad_parameter(name: str, cause: str) -> Problem:
    return Problem(400, f"Parameter '{name}' {cause}", parameter=name)


_FAULT = Problem(500, "A fault in the gateway. Its log has the details.")


class ProblemsMiddleware:
    """In place of Starlette's application, whose three layers for errors slow every request."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        scope["app"] = self  # or the router would answer 404 and 405 itself, in plain text
        has_begun = False

        def noting_the_start(message: Message) -> Awaitable[None]:
            nonlocal has_begun
            has_begun = True
            return send(message)

        try:
            await self._app(scope, receive, noting_the_start)
        except Exception as error:
            problem = _explained(error, scope)
            if not has_begun:
                await (problem or _FAULT).response(scope)(scope, receive, send)
            if has_begun or not problem:
                raise  # for the server to log


def _explained(error: Exception, scope: Scope) -> Problem | None:
    match error:
        case Problem():
            return error
        case HTTPException(status_code=405):
            return Problem(405, ONLY_READING, {"Allow": "GET, HEAD"})
        case HTTPException():
            return Problem(
                error.status_code, f"No such route. {scope['root_url']}/docs lists them."
            )
        case CacheError():
            return Problem(500, f"This request cannot be answered: {error}.")
    return None
