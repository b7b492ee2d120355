import asyncio
from contextlib import asynccontextmanager
from functools import partial

from click.testing import CliRunner

from iri_gateway import server
from iri_gateway.cli import main


@asynccontextmanager
async def terminal_of(gateway):
    """Puts the gateway on a socket, and gives a function that runs a command against it."""
    gateway.router.route(host="127.0.0.1").pass_through()
    listener = server.listen("127.0.0.1", 0)

    async def run(line, *more, charset="utf-8", **env):
        env = {"IRI_GATEWAY_URL": server.url_of(listener)} | env
        invoke = partial(
            CliRunner(charset).invoke, main, [*line.split(), *more], env=env, catch_exceptions=False
        )
        return await asyncio.to_thread(invoke)

    async with server.serving(gateway.app, listener):
        yield run
