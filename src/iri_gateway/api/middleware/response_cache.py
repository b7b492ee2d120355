"""Sends an answer again as it was, until the next commit or reload, without any parsing."""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from iri_gateway.cache.store import Cache
from iri_gateway.config.settings import Settings

REPEATABLE = "repeatable"  # set in the scope for an answer that is worth keeping

# Every request header on which a data route's answer depends.
_DECIDING = frozenset(
    b"host authorization accept-encoding if-none-match if-modified-since"
    b" x-forwarded-proto x-forwarded-host x-forwarded-prefix".split()
)
_MOST_BYTES = 16 * 1024 * 1024


class _Sent(NamedTuple):
    route: Any
    status: int
    headers: tuple[tuple[bytes, bytes], ...]
    body: bytes


class RepeatsMiddleware:
    def __init__(self, app: ASGIApp, cache: Cache, settings: Callable[[], Settings]) -> None:
        self._app, self._cache, self._settings = app, cache, settings
        self._view, self._applied = cache.view, settings()
        self._sent: dict[Hashable, _Sent] = {}
        self._bytes = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        view, settings = self._cache.view, self._settings()
        if view is not self._view or settings is not self._applied:
            self._view, self._applied, self._sent, self._bytes = view, settings, {}, 0
        key = (
            scope["method"],
            scope["raw_path"],
            scope["query_string"],
            scope["scheme"],
            tuple(scope["server"]),
            scope["client"][0] if settings.trusted_proxies else None,
            *[header for header in scope["headers"] if header[0] in _DECIDING],
        )
        if (sent := self._sent.get(key)) is None:
            await self._app(scope, receive, self._keeping(key, scope, send))
            return
        scope["route"] = sent.route
        await send({"type": "http.response.start", "status": sent.status, "headers": sent.headers})
        await send({"type": "http.response.body", "body": sent.body})

    def _keeping(self, key: Hashable, scope: Scope, send: Send) -> Send:
        kept, start = self._sent, dict[str, Any]()

        async def keep_and_send(message: Message) -> None:
            if message["type"] == "http.response.start":
                start.update(message)
            elif scope.get(REPEATABLE) and kept is self._sent:
                body, headers = message["body"], tuple(start["headers"])
                size = len(body) + len(repr((key, headers))) + 2000
                if self._bytes + size > _MOST_BYTES:
                    kept.clear()
                    self._bytes = 0
                kept[key] = _Sent(scope["route"], start["status"], headers, body)
                self._bytes += size
            await send(message)

        return keep_and_send
