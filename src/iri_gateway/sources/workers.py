"""Runs work that may never end in a process of its own, since a thread cannot be stopped.

The worker is a module that calls `bind`, reads its request from standard input and writes its
answer to standard output.
"""

import asyncio
import math
import os
import signal
import subprocess
import sys
from dataclasses import dataclass
from weakref import WeakKeyDictionary

from iri_gateway.sources.http import limits
from iri_gateway.sources.http.errors import TimedOut, Unreachable, Unusable

_pools: WeakKeyDictionary[asyncio.AbstractEventLoop, list[asyncio.Semaphore]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Worker:
    """A module that runs as a process, and the words for its failures."""

    module: str
    done: str  # completes "it cannot be ..."
    advice: str  # on what makes it slow

    async def run(self, request: bytes, timeout_seconds: float) -> bytes:
        """Run the worker on a request, and return its answer.

        Raises Unusable if the request is at fault, and Unreachable if the machine may be. A request
        that outlasts a short first try begins again in a second pool, so that quick ones never wait
        behind slow ones.
        """
        quick, slow = _pools.setdefault(
            asyncio.get_running_loop(),
            [asyncio.Semaphore(limits.WORKERS_PER_POOL) for _ in range(2)],
        )
        seconds = max(limits.WORKER_SECONDS, math.ceil(timeout_seconds))
        async with quick:
            status, output = await self._try(request, limits.WORKER_FIRST_TRY_SECONDS)
        if status in (None, -signal.SIGXCPU):
            async with slow:
                status, output = await self._try(request, seconds)
        if status == -signal.SIGXCPU:
            raise Unusable(f"it cannot be {self.done} within {seconds}s; {self.advice}")
        if status is None:
            waited = seconds * limits.WORKER_PATIENCE
            message = f"it was not {self.done} within {waited}s, on a busy machine"
            raise TimedOut(message, transient=False)
        if status:
            message = f"it was not {self.done}: the process for that ended with {status}"
            raise Unreachable(message, transient=False)
        return output

    async def _try(self, request: bytes, seconds: int) -> tuple[int | None, bytes]:
        """Return its exit status, which is None if it was late, and its output."""
        try:
            process = _spawn(self.module, seconds)
        except OSError as error:
            message = f"it was not {self.done}: no process could be started: {error.strerror}"
            raise Unreachable(message, transient=False) from None
        talk = asyncio.get_running_loop().run_in_executor(None, process.communicate, request)
        try:
            is_done, _ = await asyncio.wait([talk], timeout=seconds * limits.WORKER_PATIENCE)
        finally:
            process.kill()
            output, _ = await asyncio.shield(talk)
        return process.returncode if is_done else None, output


def _spawn(module: str, seconds: int) -> subprocess.Popen[bytes]:
    """Start a worker. Call it on the loop's thread: a worker dies with the thread that made it."""
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module, str(os.getpid()), str(seconds)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,  # the libraries' warnings quote what they read
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},  # the same code as ours
    )
