"""Internal: one gateway, wired together."""

import asyncio
import logging
import signal
import socket
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from prometheus_client import CollectorRegistry, Gauge, ProcessCollector, disable_created_metrics
from starlette.types import ASGIApp

from iri_gateway.api.application import create_api
from iri_gateway.cache.errors import CacheError
from iri_gateway.cache.store import Cache
from iri_gateway.clock import Clock
from iri_gateway.config.settings import Settings
from iri_gateway.config.watch import ConfigFile
from iri_gateway.polling.metrics import PollMetrics
from iri_gateway.polling.supervisor import Supervisor
from iri_gateway.server import serving, url_of

if TYPE_CHECKING:
    from iri_gateway.cache.replication.replica import Replica

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Gateway:
    api: ASGIApp
    cache: Cache
    closing: asyncio.Event  # set it to end the streams


@asynccontextmanager
async def running_gateway(config: ConfigFile) -> AsyncIterator[Gateway]:
    """Polls and follows the file while the block runs. Raises CacheError on entry."""
    first, clock, registry = config.settings, Clock(), CollectorRegistry()
    ProcessCollector(registry=registry)
    cache = Cache(first.cache_file, clock)
    supervisor = Supervisor(first, cache, clock, PollMetrics(registry))

    def gauge(name: str, help: str, read: Callable[[], bool]) -> None:
        Gauge(f"iri_gateway_{name}", help, registry=registry).set_function(read)

    def apply(settings: Settings) -> None:
        for key in ("cache_file", "postgres_url"):
            if getattr(settings, key) != getattr(first, key):
                log.warning("the new %s applies at the next start", key)
        supervisor.settings = settings

    try:
        replica = _replica(first, cache)
        gauge(
            "config_last_reload_successful", "0 while the file is broken.", lambda: config.is_valid
        )
        gauge("is_poller", "1 on the one that polls.", lambda: not replica or replica.is_leading)
        if replica:
            gauge("postgres_connected", "0 while it is away.", lambda: replica.is_connected)
        else:
            await supervisor.start()
        # In a group, so that a fault in either ends the gateway rather than leaving it half alive.
        async with asyncio.TaskGroup() as group:
            polling = group.create_task(
                replica.run(supervisor.lead) if replica else supervisor.run()
            )
            watching = group.create_task(config.watch(apply))
            closing = asyncio.Event()
            api = create_api(cache, lambda: supervisor.settings, registry, closing)
            yield Gateway(api, cache, closing)
            polling.cancel()
            watching.cancel()
    finally:
        await supervisor.stop()
        await cache.close()


def _replica(settings: Settings, cache: Cache) -> "Replica | None":
    if settings.postgres_url is None:
        return None
    try:
        from iri_gateway.cache.replication.replica import Replica
    except ImportError:
        raise CacheError(
            "postgres_url needs the postgres extra: pip install '.[postgres]'"
        ) from None
    return Replica(settings.postgres_url.get_secret_value(), cache.committer, settings.cache_file)


async def serve(config: ConfigFile, listener: socket.socket, ready: Callable[[], None]) -> None:
    """Until SIGINT or SIGTERM. Calls `ready` once there is data to serve."""
    stop = asyncio.Event()
    loop = asyncio.get_running_loop()
    loop.add_signal_handler(signal.SIGINT, stop.set)
    loop.add_signal_handler(signal.SIGTERM, stop.set)
    loop.add_signal_handler(signal.SIGHUP, config.ask_for_reload)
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
