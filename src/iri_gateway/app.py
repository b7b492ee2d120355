"""Internal: one gateway, wired together."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass

from prometheus_client import CollectorRegistry, Gauge, ProcessCollector
from starlette.types import ASGIApp

from iri_gateway.api.application import create_api
from iri_gateway.cache.store import Cache
from iri_gateway.clock import Clock
from iri_gateway.config.settings import Settings
from iri_gateway.config.watch import ConfigFile
from iri_gateway.polling.metrics import PollMetrics
from iri_gateway.polling.supervisor import Supervisor

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Gateway:
    api: ASGIApp
    cache: Cache
    closing: asyncio.Event  # set it to end the streams


@asynccontextmanager
async def running_gateway(config: ConfigFile) -> AsyncIterator[Gateway]:
    """Polls and follows the file while the block runs. Raises CacheError on entry."""
    clock, registry = Clock(), CollectorRegistry()
    ProcessCollector(registry=registry)
    Gauge(
        "iri_gateway_config_last_reload_successful",
        "0 while the file is broken, and the previous configuration runs.",
        registry=registry,
    ).set_function(lambda: config.is_valid)
    cache_file = config.settings.cache_file
    cache = Cache(cache_file, clock)
    supervisor = Supervisor(config.settings, cache, clock, PollMetrics(registry))

    def apply(settings: Settings) -> None:
        if settings.cache_file != cache_file:
            log.warning("the new cache_file applies at the next start")
        supervisor.settings = settings

    try:
        await supervisor.start()
        # In a group, so that a fault in either ends the gateway rather than leaving it half alive.
        async with asyncio.TaskGroup() as group:
            tasks = group.create_task(supervisor.run()), group.create_task(config.watch(apply))
            closing = asyncio.Event()
            api = create_api(cache, lambda: supervisor.settings, registry, closing)
            yield Gateway(api, cache, closing)
            for task in tasks:
                task.cancel()
    finally:
        await supervisor.stop()
        await cache.close()
