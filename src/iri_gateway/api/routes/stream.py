"""Streams the changes as Server-Sent Events."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from hashlib import blake2b
from typing import Any, Self

from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from iri_gateway.api.call import Call
from iri_gateway.api.problems import Problem
from iri_gateway.api.routes.changes import Batch, read_changes
from iri_gateway.api.versioned_cache import VersionedCache
from iri_gateway.cache.errors import CacheError
from iri_gateway.cache.reading.reader import CacheReader
from iri_gateway.cache.view import View

log = logging.getLogger(__name__)

MAX_SUBSCRIBERS = 1000
KEEP_ALIVE_SECONDS = 15.0
PATIENCE_SECONDS = 10.0  # a subscriber that takes longer to accept one batch is dropped
_SHARED_BYTES = 16 * 1024 * 1024


@dataclass(frozen=True)
class Frames:
    """A batch of changes, ready to be sent to any number of subscribers."""

    began: str
    text: bytes
    cursor: str

    @classmethod
    def of(cls, batch: Batch) -> Self:
        text = b"".join(b"id: %b\ndata: %b\n\n" % (id.encode(), c) for id, c in batch.changes)
        return cls(batch.began, text, batch.cursor)

    def size(self) -> int:
        return len(self.began) + len(self.text) + len(self.cursor) + 1000


ReadBatch = Callable[[str], Awaitable[Frames]]  # from a cursor, with the subscriber's rights now


class Streams:
    """Opens streams, counts them, and shares batches of changes among them."""

    def __init__(self, cache: CacheReader, closing: asyncio.Event, room: float) -> None:
        """Start with no streams. `room` is how many subscribers the limit on open files allows."""
        self.cache, self.closing, self._room = cache, closing, room
        self.subscribers = 0
        self._batches = VersionedCache[Frames](_SHARED_BYTES)

    async def open(self, parse: Callable[[], Call], cursor: str) -> Response:
        """Start a stream.

        A bad cursor is refused here, before the response's status has been sent.
        """

        async def read(cursor: str) -> Frames:
            return await self._read(parse(), cursor)  # anew, since its rights may have changed

        seen, first = self.cache.view, await read(cursor)
        if self.subscribers >= min(MAX_SUBSCRIBERS, self._room):
            detail = f"The stream has its {self.subscribers:,} subscribers. Poll /changes instead."
            raise Problem(503, detail, {"Retry-After": "30"})
        return _Stream(self, seen, first, read, parse().access.cache_control("no-store"))

    async def _read(self, call: Call, cursor: str) -> Frames:
        """Read a batch, or reuse it, since subscribers that have caught up all ask for the same."""

        async def make() -> Frames:
            return Frames.of(await call.cache.read(lambda db: read_changes(db, call, cursor)))

        request = call.path, call.query.get("facility"), call.access.grants, call.root_url, cursor
        key = blake2b(repr(request).encode()).digest()  # a URL may be long
        return await self._batches.get(key, call.state, make)


class _Stream(Response):
    """One subscriber's answer."""

    media_type = "text/event-stream"

    def __init__(
        self, streams: Streams, seen: View, first: Frames, read: ReadBatch, cache_control: str
    ) -> None:
        self._streams, self._seen, self._first, self._read = streams, seen, first, read
        # The second header tells nginx not to hold events back.
        self.init_headers({"Cache-Control": cache_control, "X-Accel-Buffering": "no"})

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        self._streams.subscribers += 1
        endings = [
            asyncio.create_task(_disconnection(receive)),
            asyncio.create_task(self._streams.closing.wait()),
        ]

        async def write(body: bytes, more: bool = True) -> None:
            async with asyncio.timeout(PATIENCE_SECONDS):
                await send({"type": "http.response.body", "body": body, "more_body": more})

        try:
            await send({"type": "http.response.start", "status": 200, "headers": self.raw_headers})
            if scope["method"] != "HEAD":
                await self._pump(write, endings)
            await write(b"", more=False)
        except TimeoutError:
            log.info("dropped a stream subscriber that does not keep up")
        finally:
            self._streams.subscribers -= 1
            for ending in endings:
                ending.cancel()

    async def _pump(
        self, write: Callable[[bytes], Awaitable[None]], endings: list[asyncio.Task[Any]]
    ) -> None:
        loop, batch, (disconnection, _) = asyncio.get_running_loop(), self._first, endings
        # An id at once, so that a client that reconnects before any change misses none.
        await write(b"retry: 2000\nid: %b\n\n" % batch.began.encode())
        written_at = loop.time()
        while not disconnection.done():
            frames = batch.text
            if frames or loop.time() - written_at >= KEEP_ALIVE_SECONDS:
                await write(frames or b": keep-alive\n\n")
                written_at = loop.time()
            if frames:
                await asyncio.sleep(0)  # neither reading nor writing may have had to wait
            else:
                if any(ending.done() for ending in endings):
                    return
                due = written_at + KEEP_ALIVE_SECONDS - loop.time()
                news = self._streams.cache.next_view(self._seen)
                await asyncio.wait(
                    [news, *endings], timeout=due, return_when=asyncio.FIRST_COMPLETED
                )
            try:
                self._seen, batch = self._streams.cache.view, await self._read(batch.cursor)
            except (Problem, CacheError):  # the client reconnects, and is told why
                return


async def _disconnection(receive: Receive) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass
