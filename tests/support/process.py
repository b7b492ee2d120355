"""The gateway as a real process."""

import asyncio
import inspect
import json
import os
import re
import signal
import sys
from contextlib import suppress

import httpx

from iri_gateway.clock import Clock
from support.clock import VirtualClock
from support.gateway import samples

COMMAND = (sys.executable, "-m", "iri_gateway")


class RealClock(VirtualClock):
    time = property(Clock.now, lambda self, value: None)


async def until(condition, patience=60):
    """Wait for a condition, plain or async, and return its value."""
    async with asyncio.timeout(patience):
        while True:
            value = condition()
            if value := await value if inspect.isawaitable(value) else value:
                return value
            await asyncio.sleep(0.03)


class Process:
    def __init__(self, folder):
        self.folder = folder
        self.config = folder / "gateway.yaml"
        self.process = None
        self.client = httpx.AsyncClient(trust_env=False, timeout=30)
        self._output = folder / "output.log"

    def configure(self, *facilities, **settings):
        content = {"defaults": {"interval": 1}, "facilities": facilities} | settings
        self.config.write_text(json.dumps(content))

    async def serve(self, *flags, **options):
        await self.start("serve", "--config", self.config, *flags, **options)

    async def spawn(self, *arguments, command=COMMAND, env=None):
        """Start the process in a session of its own, so that its children can be killed with it."""
        with self._output.open("w") as output:
            self.process = await asyncio.create_subprocess_exec(
                *map(str, (*command, *arguments, "--port", 0)),
                stdout=output,
                stderr=output,
                cwd=self.folder,
                env=os.environ | (env or {}),
                start_new_session=True,
            )

    async def serve_to_the_end(self, **options):
        """Run a gateway that is to end by itself, and return its exit code."""
        await self.spawn("serve", "--config", self.config, **options)
        return await asyncio.wait_for(self.process.wait(), 60)

    async def start(self, *arguments, ready=True, **options):
        await self.spawn(*arguments, **options)
        self.url = (await self.logged(r"listening at (http://[0-9.:]+)"))[1]
        if ready:
            await until(lambda: self.answers(f"{self.url}/readyz"))

    @property
    def output(self):
        return self._output.read_text()

    async def logged(self, pattern):
        def found():
            ended = self.process.returncode is not None
            match = re.search(pattern, self.output)
            assert match or not ended, self.output
            return match

        return await until(found)

    async def get(self, path, headers=None, **params):
        url = path if path.startswith("http") else f"{self.url}/api/v1{path}"
        return await self.client.get(url, params=params or None, headers=headers)

    async def answers(self, path, status=200):
        return (await self.get(path)).status_code == status

    async def json(self, path, **params):
        return (await self.get(path, **params)).raise_for_status().json()

    async def walk(self, path, **params):
        response = await self.get(path, **{"limit": 1000} | params)
        found = response.raise_for_status().json()
        while "next" in response.links:
            response = await self.get(response.links["next"]["url"])
            found += response.raise_for_status().json()
        return found

    async def reaches(self, facility, state):
        async def reached():
            response = await self.get(f"/facilities/{facility}")
            return response.json().get("state") == state and response.json()

        return await until(reached)

    async def samples(self):
        return samples((await self.get(f"{self.url}/metrics")).text)

    async def kill(self):
        if self.process and self.process.returncode is None:
            with suppress(ProcessLookupError):
                os.killpg(self.process.pid, signal.SIGKILL)
            await self.process.wait()

    async def close(self):
        await self.kill()
        await self.client.aclose()
