"""Wires the serving process together."""

import asyncio
import gc
import logging
import signal
import socket
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, aclosing, asynccontextmanager, closing
from dataclasses import dataclass
from importlib.util import find_spec
from typing import NoReturn

from prometheus_client import CollectorRegistry, disable_created_metrics
from starlette.types import ASGIApp

from iri_gateway.api.application import create_api
from iri_gateway.api.delivery_metrics import DeliveryMetrics
from iri_gateway.api.metrics_port import only_metrics, without_metrics
from iri_gateway.api.poll_metrics import PollMetrics
from iri_gateway.cache.errors import CacheError
from iri_gateway.cache.file import CacheFile
from iri_gateway.cache.reading.reader import CacheReader
from iri_gateway.clock import Clock
from iri_gateway.config.settings import Settings
from iri_gateway.config.watch import ConfigFile
from iri_gateway.logs import LogOptions
from iri_gateway.server import serving, url_of
from iri_gateway.server.child import PollingProcess
from iri_gateway.server.connections import Connections, raise_the_file_limit
from iri_gateway.server.process_metrics import ProcessMetrics
from iri_gateway.verdicts.dependencies import log_mistakes
from iri_gateway.verdicts.outlooks import Verdicts

log = logging.getLogger(__name__)

_TICK_SECONDS = 0.05
_FILE_CHECK_SECONDS = 1


@dataclass(frozen=True)
class RunningGateway:
    """The parts of a running gateway."""

    api: ASGIApp
    cache: CacheReader
    polling: PollingProcess
    closing: asyncio.Event  # set it to end the streams


async def serve(
    config: ConfigFile,
    listener: socket.socket,
    logs: LogOptions,
    ready: Callable[[], None],
    metrics_listener: socket.socket | None = None,
) -> None:
    """Serve until SIGINT or SIGTERM, and call `ready` once there is data. Raises CacheError."""
    stop = asyncio.Event()
    loop = asyncio.get_running_loop()
    loop.add_signal_handler(signal.SIGINT, stop.set)
    loop.add_signal_handler(signal.SIGTERM, stop.set)
    loop.add_signal_handler(signal.SIGHUP, config.ask_for_reload)
    disable_created_metrics()  # type: ignore[no-untyped-call]

    async def stops_before(condition: Callable[[], bool]) -> bool:
        while not (stop.is_set() or condition()):  # noqa: ASYNC110
            await asyncio.sleep(_TICK_SECONDS)
        return stop.is_set()

    raise_the_file_limit()
    connections = Connections()
    gc.freeze()  # or each full collection would hold the event loop to walk all that is imported
    async with _running_gateway(config, logs, connections) as gateway:
        # Until then the cache may hold what the configuration no longer allows.
        if not await stops_before(lambda: gateway.polling.has_started):
            async with _serving_ports(gateway.api, listener, metrics_listener, connections):
                log.info("listening at %s", url_of(listener))
                if not await stops_before(lambda: gateway.cache.view.head.ready):
                    ready()
                await stop.wait()
                gateway.closing.set()
    log.info("stopped")


@asynccontextmanager
async def _serving_ports(
    api: ASGIApp, main: socket.socket, metrics: socket.socket | None, connections: Connections
) -> AsyncIterator[None]:
    async with AsyncExitStack() as stack:
        if metrics:
            await stack.enter_async_context(serving(only_metrics(api), metrics, connections))
            log.info("metrics are at %s/metrics", url_of(metrics))
        main_api = without_metrics(api) if metrics else api
        await stack.enter_async_context(serving(main_api, main, connections))
        yield


async def _watch_files(file: CacheFile) -> NoReturn:
    """Keep checking the cache's files.

    Once one is gone, raise CacheError, which ends the gateway.
    """
    while True:
        await asyncio.sleep(_FILE_CHECK_SECONDS)
        file.require_in_place()


@asynccontextmanager
async def _running_gateway(
    config: ConfigFile, logs: LogOptions, connections: Connections
) -> AsyncIterator[RunningGateway]:
    first, registry = config.settings, CollectorRegistry()
    if first.postgres_url and not find_spec("psycopg"):
        raise CacheError("postgres_url needs the postgres extra: pip install '.[postgres]'")

    def apply(settings: Settings) -> None:
        for key in ("cache_file", "postgres_url"):
            if getattr(settings, key) != getattr(first, key):
                log.warning("the new %s applies at the next start", key)
        polling.configure(settings)

    with closing(CacheFile(first.cache_file)) as file:
        async with aclosing(CacheReader(file.path, Clock())) as cache:
            metrics = PollMetrics(registry), DeliveryMetrics(registry)
            polling = PollingProcess(first, logs, file, cache, *metrics)
            registry.register(ProcessMetrics(polling, config))
            # In a group, so that a fault ends the gateway rather than leaving it half alive.
            async with asyncio.TaskGroup() as group:
                jobs = (
                    polling.run(),
                    config.watch(apply),
                    cache.follow_the_clock(),
                    _watch_files(file),
                    log_mistakes(cache, Verdicts(cache).names),
                )
                tasks = [group.create_task(job) for job in jobs]
                ending = asyncio.Event()
                api = create_api(
                    cache, lambda: polling.settings, registry, ending, connections.most_subscribers
                )
                yield RunningGateway(api, cache, polling, ending)
                for task in tasks:
                    task.cancel()
