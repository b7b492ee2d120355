"""Caches responses at the outer edge, so that a repeated request is not even parsed."""

from collections.abc import Awaitable, Callable, Hashable
from dataclasses import dataclass

from starlette.routing import BaseRoute
from starlette.types import ASGIApp, Receive, Scope, Send

from iri_gateway.api.representation import Representation
from iri_gateway.api.versioned_cache import VersionedCache
from iri_gateway.cache.reading.reader import CacheReader
from iri_gateway.config.settings import Settings

# Every request header on which a data route's representation depends.
_DECIDING = frozenset(
    b"host authorization accept-encoding x-forwarded-proto x-forwarded-host"
    b" x-forwarded-prefix".split()
)
_MOST_BYTES = 32 * 1024 * 1024
_REQUESTS_REMEMBERED = 20_000


@dataclass
class _Entry:
    """One kept answer."""

    answer: Representation
    route: BaseRoute  # for the metrics
    key_bytes: int
    generation: int  # the latest in which it was found to hold

    def size(self) -> float:
        return self.answer.size() + self.key_bytes


class ResponseCache:
    """Keeps finished answers by their raw request.

    After a commit or a reload, a request goes through to its endpoint once more, which gets the
    same answer from `get` unless the facilities that it selects have changed.
    """

    def __init__(self, cache: CacheReader, settings: Callable[[], Settings]) -> None:
        self._cache, self._settings = cache, settings
        self._view, self._applied, self._count = cache.view, settings(), 0
        self._entries = VersionedCache[_Entry](_MOST_BYTES)
        self._seen: set[int] = set()

    def around(self, app: ASGIApp) -> ASGIApp:
        async def middleware(scope: Scope, receive: Receive, send: Send) -> None:
            generation = self._generation()
            entry = self._entries.peek(key := self._key(scope))
            if entry and entry.generation == generation:
                scope["route"] = entry.route
                await entry.answer(scope, receive, send)
            else:
                scope["response_cache"] = key, generation
                await app(scope, receive, send)

        return middleware

    async def get(
        self, scope: Scope, version: Hashable, make: Callable[[], Awaitable[Representation]]
    ) -> Representation:
        key, generation = scope["response_cache"]
        if not self._is_asked_again(key):
            return await make()

        async def make_entry() -> _Entry:
            return _Entry(await make(), scope["route"], len(repr(key)), generation)

        entry = await self._entries.get(key, version, make_entry)
        entry.generation = max(entry.generation, generation)
        return entry.answer

    def _is_asked_again(self, key: Hashable) -> bool:
        """Return whether this request was seen before.

        Only then is its answer kept, or one walk through a long list would push out everything
        else.
        """
        was_seen = (digest := hash(key)) in self._seen
        if not was_seen and len(self._seen) >= _REQUESTS_REMEMBERED:
            self._seen.clear()
        self._seen.add(digest)
        return was_seen

    def _generation(self) -> int:
        """Return a number that grows with every new view and every reload."""
        view, settings = self._cache.view, self._settings()
        if view is not self._view or settings is not self._applied:
            self._view, self._applied, self._count = view, settings, self._count + 1
        return self._count

    def _key(self, scope: Scope) -> Hashable:
        return (
            scope["method"],
            scope["raw_path"],
            scope["query_string"],
            scope["scheme"],
            tuple(scope["server"]),
            scope["client"][0] if self._applied.trusted_proxies else None,
            *[header for header in scope["headers"] if header[0] in _DECIDING],
        )
