"""Handles a connection whose client leaves, idles or does not read."""

import asyncio
from typing import Any

from starlette.types import Message, Receive, Scope, Send

from iri_gateway.server.connections import Connections
from iri_gateway.server.protocol import BoundedProtocol

_SMALL_BODY_BYTES = 16 * 1024  # the system takes such a body at once


class WatchedProtocol(BoundedProtocol):
    """Ends a request whose client has left, and closes a connection that asks nothing.

    uvicorn does neither: its own timer starts only after an answer, and any byte cancels it.
    """

    def __init__(self, connections: Connections, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._all = connections
        self._app, self.app = self.app, self._answer
        self._task: asyncio.Task[Any] | None = None
        self._idle_since: float | None = self.loop.time()

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._close_if_idle()
        self._all.add(transport)

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self._all.remove(self.transport)
        self._timer.cancel()
        self._unset_keepalive_if_required()  # uvicorn leaves its timer running after an error
        self.app = None  # it refers to us, so only a full collection would free the connection
        if self._task and self.cycle.disconnected:
            self._task.cancel()

    def on_headers_complete(self) -> None:
        super().on_headers_complete()
        self._idle_since = None
        self._all.note_request(self.transport)

    def on_response_complete(self) -> None:
        self._idle_since = self.loop.time()
        self._all.note_idle(self.transport)
        super().on_response_complete()

    def resume_writing(self) -> None:
        if not self.transport.get_write_buffer_size():
            self._all.note_read(self.transport)
        super().resume_writing()

    async def _answer(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def noting_what_is_unread(message: Message) -> None:
            await send(message)
            size = len(message.get("body", b""))
            if size > _SMALL_BODY_BYTES and self.transport.get_write_buffer_size():
                self._all.note_unread(self.transport, size)

        if (cycle := self.cycle).disconnected:
            return
        task = self._task = asyncio.current_task()
        try:
            await self._app(scope, receive, noting_what_is_unread)
        except asyncio.CancelledError:
            if not cycle.disconnected:
                raise
        finally:
            if self._task is task:
                self._task = None

    def _close_if_idle(self) -> None:
        """Close the connection if it has been idle too long, or else set the timer again.

        One timer serves all of a connection's requests, which is cheaper than one for each.
        """
        idle_for = 0 if self._idle_since is None else self.loop.time() - self._idle_since
        if idle_for >= self.timeout_keep_alive:
            self.transport.close()
        else:
            left = self.timeout_keep_alive - idle_for
            self._timer = self.loop.call_later(left, self._close_if_idle)
