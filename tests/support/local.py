"""Commands that have no server, and their facilities on loopback."""

import asyncio
import json
import os
from types import SimpleNamespace

import httpx

from iri_gateway.local.transport import LocalTransport
from support.kinds import settings_on
from support.process import COMMAND


class Researcher:
    """Someone with a configuration file, and a TMPDIR of their own."""

    def __init__(self, folder, wires, clock):
        self.config, self.tmp = folder / "sites.yaml", folder / "tmp"
        self.tmp.mkdir()
        self.caches = self.tmp / f"iri-gateway-{os.geteuid()}"
        self.clock, self._wires = clock, wires
        self.facilities, self.settings, self.warnings = {}, {}, []

    async def add(self, upstream, **settings):
        """Put the facility on a socket and in the file, and return its wire."""
        wire = await self._wires(upstream)
        own = settings_on(wire) if hasattr(upstream, "settings") else {"url": wire.url}
        self.facilities[upstream.id] = {"id": upstream.id} | own | settings
        self.save()
        return wire

    def save(self):
        self.config.write_text(
            json.dumps(self.settings | {"facilities": [*self.facilities.values()]})
        )

    def client(self):
        transport = LocalTransport(self.config, self.warnings.append, self.clock)
        return httpx.Client(transport=transport, base_url="http://gateway.test/api/v1")

    async def get(self, path, client=None, **params):
        """Ask as a new command would, or with `client` as one that goes on running."""
        if client is None:
            with self.client() as client:
                return await self.get(path, client, **params)
        params = {name.rstrip("_"): value for name, value in params.items()}
        return await asyncio.to_thread(client.get, path, params=params)

    async def ask(self, *names, **params):
        response = await self.get("/availability", resource=names, **params)
        assert response.status_code == 200, response.text
        return response.json()

    async def verdict(self, *names, **params):
        return (await self.ask(*names, **params))["verdict"]

    async def start(self, line, **env):
        return await asyncio.create_subprocess_exec(
            *COMMAND,
            *line.split(),
            cwd=self.config.parent,
            env=os.environ | {"TMPDIR": str(self.tmp)} | env,
            stdout=asyncio.subprocess.PIPE,
            stderr=asyncio.subprocess.PIPE,
        )

    async def run(self, line, **env):
        return await finished(await self.start(line, **env))


async def finished(process):
    try:
        out, err = await asyncio.wait_for(process.communicate(), 300)
    finally:
        if process.returncode is None:
            process.kill()
    return SimpleNamespace(code=process.returncode, out=out.decode(), err=err.decode())


def reads_of(upstream):
    """Count the reads of an IRI facility. Each read begins with its resources."""
    return len(upstream.requests("/status/resources?limit=1000&offset=0"))
