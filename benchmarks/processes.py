"""Runs the servers of one run, each as a process of its own on loopback."""

import asyncio
import compileall
import json
import os
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

import httpx
import psutil

from benchmarks.failure import Failure, require
from benchmarks.history import History

_PATIENCE_SECONDS = 1800
_BEFORE_UVICORN_CLOSES = httpx.Limits(keepalive_expiry=2)
_ROOT = Path(__file__).parent.parent


class Server:
    def __init__(self, log: Path, *arguments: str, env: dict[str, str] | None = None) -> None:
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self.url = f"http://127.0.0.1:{self.port}"
        self.client = httpx.AsyncClient(
            base_url=self.url,
            trust_env=False,
            timeout=_PATIENCE_SECONDS,
            limits=_BEFORE_UVICORN_CLOSES,
        )
        self._log, self._env = log, env
        self._command = [sys.executable, "-m", *arguments, "--port", str(self.port)]

    async def start(self) -> None:
        """Start the server, and return once it takes connections."""
        with self._log.open("a") as log:
            self.process = psutil.Popen(
                self._command, stdout=log, stderr=log, cwd=_ROOT, env=self._env
            )
        await self.until(self._answers, pause=0.02)

    async def stop(self) -> None:
        if self.process.poll() is None:
            self.process.terminate()
        try:
            await asyncio.to_thread(self.process.wait, 30)
        except (psutil.TimeoutExpired, subprocess.TimeoutExpired):
            self.process.kill()

    async def until(self, holds: Callable[[], Awaitable[bool]], pause: float = 0.1) -> None:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while not await holds():
            if self.process.poll() is not None or time.monotonic() > deadline:
                said = self._log.read_text()[-2000:]
                raise Failure(f"{self._log.stem} ended or hangs. Its log ends:\n{said}")
            await asyncio.sleep(pause)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        async with self.client:
            try:
                await self.start()
                yield
            finally:
                await self.stop()

    async def _answers(self) -> bool:
        with suppress(httpx.TransportError):
            return bool(await self.client.get("/healthz"))
        return False


def uvicorn(module: str, folder: Path) -> Server:
    options = "--no-access-log", "--no-proxy-headers", "--no-server-header", "--lifespan=off"
    return Server(folder / f"{module}.log", "uvicorn", f"benchmarks.{module}:app", *options)


@dataclass(frozen=True)
class Build:
    """The code that a gateway runs: this checkout's, or an earlier commit's."""

    name: str = ""
    source: Path = _ROOT / "src"

    def __post_init__(self) -> None:
        # An installed package has its bytecode, and the environment may forbid writing it later.
        compileall.compile_dir(self.source, quiet=1)

    @property
    def env(self) -> dict[str, str]:
        return os.environ | {"PYTHONPATH": str(self.source)}

    @classmethod
    def of_commit(cls, revision: str, folder: Path) -> "Build":
        command = ["git", "archive", "--end-of-options", revision, "src"]
        archive = subprocess.run(command, cwd=_ROOT, capture_output=True)
        require(not archive.returncode, f"git has no revision {revision}")
        subprocess.run(["tar", "-xC", folder], input=archive.stdout, check=True)
        return cls(revision, folder / "src")


class Gateway(Server):
    """A gateway under test. Its time and memory are those of all its processes."""

    def __init__(self, folder: Path, simulator: Server, build: Build) -> None:
        folder = Path(mkdtemp(dir=folder))
        self._config, self._simulator = folder / "gateway.yaml", simulator
        self._entries: dict[str, dict[str, Any]] = {}
        self.peak_private_bytes = 0
        command = "iri_gateway", "serve", "--config", str(self._config)
        super().__init__(folder / "gateway.log", *command, env=build.env)

    def add(self, histories: list[History], interval: int = 3600) -> None:
        """Add facilities, or change their interval. By default they are read only once an hour."""
        for history in histories:
            url = f"{self._simulator.url}{history.path}/api/v1"
            self._entries[history.name] = {"id": history.name, "url": url, "interval": interval}
        settings = {
            "defaults": {"full_scan_interval": "1d"},
            "facilities": [*self._entries.values()],
        }
        self._config.write_text(json.dumps(settings))

    async def loaded(self) -> None:
        async def all_are_read() -> bool:
            answer = await self.client.get("/api/v1/facilities?fields=state,last_error")
            states = answer.json() if answer.is_success else []
            errors = {state["last_error"] for state in states} - {None}
            require(not errors, f"a poll failed: {errors}")
            return sum(state["state"] == "ok" for state in states) == len(self._entries)

        await self.until(all_are_read, pause=0.2)

    async def has_events_of(self, history: History) -> None:
        async def has_some() -> bool:
            answer = await self.client.get(f"/api/v1/facilities/{history.name}")
            return answer.is_success and answer.json()["counts"]["events"] > 0

        await self.until(has_some, pause=0.2)

    def cpu_seconds(self) -> float:
        return float(sum(sum(process.cpu_times()[:2]) for process in self._processes))

    def written_bytes(self) -> int:
        """Return the bytes that it has sent to the disk.

        Only Linux counts this; elsewhere it is 0.
        """
        counted = (process for process in self._processes if hasattr(process, "io_counters"))
        return sum(process.io_counters().write_bytes for process in counted)

    def private_bytes(self) -> int:
        """Return the resident memory that no file backs, or all of it if the system cannot tell."""
        memories = (process.memory_info() for process in self._processes)
        return sum(memory.rss - getattr(memory, "shared", 0) for memory in memories)

    async def start(self) -> None:
        await super().start()
        self._processes = [self.process, *self.process.children(recursive=True)]

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        async with super().running():
            watching = asyncio.create_task(self._watch_memory())
            try:
                yield
            finally:
                watching.cancel()
        shutil.rmtree(self._config.parent)

    async def _watch_memory(self) -> None:
        while True:
            with suppress(psutil.NoSuchProcess):  # it is restarting
                self.peak_private_bytes = max(self.peak_private_bytes, self.private_bytes())
            await asyncio.sleep(0.1)
