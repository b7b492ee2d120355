"""Internal: the gateway as a process, with its socket and its signals."""

import asyncio
import gc
import logging
import signal
import socket
import sys
import time
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager
from email.utils import formatdate
from functools import lru_cache

import uvicorn
from prometheus_client import disable_created_metrics
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from iri_gateway.app import running_gateway
from iri_gateway.config.watch import ConfigFile

log = logging.getLogger(__name__)

_STALLED_SECONDS = 60
_GRACE_SECONDS = 1  # for open requests at shutdown


class ListenError(Exception):
    pass


def listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (while")[0]
        raise ListenError(f"cannot listen on {host} port {port}: {cause}") from None
    # Accepted sockets inherit it. Without it, each answer's body waits for a delayed ACK.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    # Closing waits for a client to read what is buffered, which a stalled one never does.
    if option := getattr(socket, "TCP_USER_TIMEOUT", None):
        listener.setsockopt(socket.IPPROTO_TCP, option, _STALLED_SECONDS * 1000)
    return listener


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """uvicorn would raise the signal again as it ends, before the cache is closed."""
        yield


@lru_cache(maxsize=1)
def _date_header(second: int) -> tuple[bytes, bytes]:
    return b"date", formatdate(second, usegmt=True).encode()


def _dated(app: ASGIApp) -> ASGIApp:
    """uvicorn's Date lags by up to a second, and so could be before Last-Modified."""

    async def dated_app(scope: Scope, receive: Receive, send: Send) -> None:
        async def dated_send(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [_date_header(int(time.time())), *message["headers"]]
            await send(message)

        await app(scope, receive, dated_send)

    return dated_app


@asynccontextmanager
async def serving(app: ASGIApp, listener: socket.socket) -> AsyncIterator[None]:
    options = uvicorn.Config(
        _dated(app),
        interface="asgi3",
        lifespan="off",
        ws="none",
        log_config=None,
        access_log=False,
        proxy_headers=False,  # trusted_proxies decides
        server_header=False,
        date_header=False,
        timeout_graceful_shutdown=_GRACE_SECONDS,
    )
    server = _Server(options)
    task = asyncio.create_task(server.serve([listener]))
    try:
        yield
    finally:
        server.should_exit = True
        await task


def _tune_interpreter() -> None:
    # A query gives up the GIL, and by default waits 5 ms to have it back from a busy thread.
    sys.setswitchinterval(0.0005)
    # Requests wait for each full search for cycles, so make them short and few.
    gc.freeze()
    gc.set_threshold(*gc.get_threshold()[:2], 50)


async def serve(config: ConfigFile, listener: socket.socket, ready: Callable[[], None]) -> None:
    """Until SIGINT or SIGTERM. Calls `ready` once there is data to serve."""
    stop = asyncio.Event()
    loop = asyncio.get_running_loop()
    loop.add_signal_handler(signal.SIGINT, stop.set)
    loop.add_signal_handler(signal.SIGTERM, stop.set)
    loop.add_signal_handler(signal.SIGHUP, config.ask_for_reload)
    _tune_interpreter()
    disable_created_metrics()  # type: ignore[no-untyped-call]
    async with running_gateway(config) as gateway, serving(gateway.api, listener):
        log.info("listening at %s", url_of(listener))
        while not (stop.is_set() or gateway.cache.view.head.ready):  # noqa: ASYNC110
            await asyncio.sleep(0.05)
        if not stop.is_set():
            ready()
        await stop.wait()
        gateway.closing.set()
    log.info("stopped")
