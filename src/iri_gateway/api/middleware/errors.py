"""Turns every error into a problem answer."""

from collections.abc import Awaitable

from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from iri_gateway.api.problems import ONLY_READING, Problem
from iri_gateway.cache.errors import CacheError
from iri_gateway.work_queue import Overloaded

_FAULT = Problem(500, "A fault in the gateway. Its log has the details.")


class ProblemsMiddleware:
    """Answers errors, in place of Starlette's three layers, which slow every request."""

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
        case Overloaded():
            detail = "The gateway is busy with other costly requests. Ask again, or ask for less."
            return Problem(503, detail, {"Retry-After": "3"})
        case CacheError():
            return Problem(500, f"This request cannot be answered: {error}.")
    return None
