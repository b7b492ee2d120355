"""Internal: the HTTP server and its socket."""

import asyncio
import socket
import time
from collections.abc import AsyncIterator, Awaitable, Iterator
from contextlib import asynccontextmanager, contextmanager
from email.utils import formatdate
from functools import lru_cache, partial
from typing import Any

import uvicorn
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from iri_gateway.server.connections import Connections
from iri_gateway.server.listener import ListenError, listen, url_of
from iri_gateway.server.watched_protocol import WatchedProtocol

__all__ = ["ListenError", "listen", "serving", "url_of"]

# Longer than a proxy's usual 60, or it could send a request on a connection as we close it.
_IDLE_SECONDS = 75
_GRACE_SECONDS = 1  # for open requests at shutdown


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Leave the handling of signals to the gateway.

        uvicorn would raise the signal again as it ends, before the cache is closed.
        """
        yield


@lru_cache(maxsize=1)
def _date_header(second: int) -> tuple[bytes, bytes]:
    return b"date", formatdate(second, usegmt=True).encode()


def _dated(app: ASGIApp) -> ASGIApp:
    """Add our own Date header.

    uvicorn's Date lags by up to a second, and so could be earlier than Last-Modified.
    """

    def dated_app(scope: Scope, receive: Receive, send: Send) -> Awaitable[None]:
        def dated_send(message: Message) -> Awaitable[None]:
            if message["type"] == "http.response.start":
                message["headers"] = [_date_header(int(time.time())), *message["headers"]]
            return send(message)

        return app(scope, receive, dated_send)

    return dated_app


@asynccontextmanager
async def serving(
    app: ASGIApp, listener: socket.socket, connections: Connections | None = None
) -> AsyncIterator[None]:
    """Serve for as long as the block runs. The servers of one process share `connections`."""
    protocol: Any = partial(WatchedProtocol, connections or Connections())
    options = uvicorn.Config(
        _dated(app),
        interface="asgi3",
        http=protocol,
        lifespan="off",
        ws="none",
        log_config=None,
        access_log=False,
        proxy_headers=False,  # trusted_proxies decides
        server_header=False,
        date_header=False,
        timeout_keep_alive=_IDLE_SECONDS,
        timeout_graceful_shutdown=_GRACE_SECONDS,
    )
    server = _Server(options)
    task = asyncio.create_task(server.serve([listener]))
    try:
        yield
    finally:
        server.should_exit = True
        await task
