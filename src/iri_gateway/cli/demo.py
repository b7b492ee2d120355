"""Defines `iri-gateway demo`, in which the real gateway polls simulated facilities on loopback."""

import asyncio
import json
import socket
from contextlib import AsyncExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import click
import uvloop

from iri_gateway import server
from iri_gateway.cli.options import (
    log_format_option,
    log_level_option,
    plain_failures,
    port_option,
)
from iri_gateway.clock import Clock
from iri_gateway.config.watch import ConfigFile
from iri_gateway.demo import calendar
from iri_gateway.demo.catalog import DEPENDENCIES
from iri_gateway.demo.receiver import TerminalReceiver
from iri_gateway.demo.simulators.base import Server
from iri_gateway.demo.world import World
from iri_gateway.logs import LogOptions, configure_logging
from iri_gateway.server import app

_BANNER = """
The demo is at {url}, with {count} simulated facilities. Try:

  iri-gateway status --url {url}
  curl '{url}/api/v1/availability?resource={facility}&duration=6h'
  curl '{url}/api/v1/status/events?facility={facility}&sort=-occurred_at&limit=3'

Open {url} for the dashboard, or {url}/docs for the API. Ctrl-C ends the demo.
Until then, its notifications are printed here.
"""


@click.command()
@port_option
@log_format_option
@log_level_option
def demo(port: int, log_format: str, log_level: str) -> None:
    """Run the gateway against simulated facilities on loopback."""
    configure_logging(logs := LogOptions(log_format, log_level))
    with plain_failures(), server.listen("127.0.0.1", port) as listener:
        uvloop.run(_run(listener, logs))


async def _run(listener: socket.socket, logs: LogOptions) -> None:
    world = World()
    async with AsyncExitStack() as stack:

        async def url_of(simulator: Server) -> str:
            upstream = server.listen("127.0.0.1", 0)
            await stack.enter_async_context(server.serving(simulator, upstream))
            return server.url_of(upstream) + simulator.prefix

        entries: list[dict[str, object]] = []
        for facility in world.facilities:
            kind, url = facility.publisher.kind, await url_of(facility.publisher.server)
            entries.append({"id": facility.id, "name": facility.name, "kind": kind, "url": url})
            entries[-1]["depends_on"] = DEPENDENCIES.get(facility.id, {})
            if facility.id == calendar.FACILITY:
                feed = calendar.maintenance_calendar(Clock())
                entries[-1]["calendar"] = await url_of(feed) + feed.path
        grid = world.federation
        own = {"kind": grid.kind, "url": await url_of(grid.server), "interval": "5s"}
        entries.append({"id": grid.id, "name": grid.name, **own})
        stack.callback(asyncio.create_task(world.run()).cancel)

        receiver, hook = TerminalReceiver(), server.listen("127.0.0.1", 0)
        await stack.enter_async_context(server.serving(receiver, hook))
        terminal = {"id": "terminal", "webhook": server.url_of(hook), "secret": receiver.secret}

        folder = stack.enter_context(TemporaryDirectory(prefix="iri-gateway-demo-"))
        config = Path(folder, "demo.yaml")
        settings = {"name": "IRI gateway demo", "defaults": {"interval": 2}, "facilities": entries}
        settings["notify"] = [terminal | {"settle": "0"}]
        await asyncio.to_thread(config.write_text, json.dumps(settings))
        banner = _BANNER.format(
            url=server.url_of(listener), count=len(entries), facility=entries[0]["id"]
        )
        await app.serve(ConfigFile(config), listener, logs, ready=lambda: print(banner, flush=True))
