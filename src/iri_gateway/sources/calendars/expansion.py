"""Has a calendar expanded by a process of its own.

A rule can take for ever, and a thread cannot be stopped. And icalendar keeps custom time zones
by name for the whole process, so two calendars must never meet in one.
"""

import asyncio
import math
import os
import pickle
import signal
import subprocess
import sys
from weakref import WeakKeyDictionary

from iri_gateway.sources.calendars import limits
from iri_gateway.sources.calendars.contents import Contents, Request
from iri_gateway.sources.http.errors import TimedOut, Unreachable, Unusable

_lanes: WeakKeyDictionary[asyncio.AbstractEventLoop, list[asyncio.Semaphore]] = WeakKeyDictionary()


async def expand(request: Request, timeout_seconds: float) -> Contents:
    """Raises Unusable if the calendar is at fault, and Unreachable if the machine may be.

    One that outlasts a short first try begins again in a second lane, so that no quick one
    waits behind slow ones.
    """
    quick, slow = _lanes.setdefault(
        asyncio.get_running_loop(), [asyncio.Semaphore(limits.PROCESSES_PER_LANE) for _ in range(2)]
    )
    seconds = max(limits.PROCESSOR_SECONDS, math.ceil(timeout_seconds))
    async with quick:
        status, output = await _run(request, limits.FIRST_TRY_SECONDS)
    if status in (None, -signal.SIGXCPU):
        async with slow:
            status, output = await _run(request, seconds)
    if status == -signal.SIGXCPU:
        raise Unusable(f"it cannot be expanded within {seconds}s; look for a rule that never fits")
    if status is None:
        message = f"it was not expanded within {seconds * limits.PATIENCE}s, on a busy machine"
        raise TimedOut(message, transient=False)
    if status:
        raise Unreachable(f"the process that expands it ended with {status}", transient=False)
    answer: Contents | str = pickle.loads(output)
    if isinstance(answer, str):
        raise Unusable(answer)
    return answer


async def _run(request: Request, seconds: int) -> tuple[int | None, bytes]:
    """Its exit status, which is None if it was late, and its output."""
    process = _spawn(seconds)
    talk = asyncio.get_running_loop().run_in_executor(
        None, process.communicate, pickle.dumps(request)
    )
    try:
        is_done, _ = await asyncio.wait([talk], timeout=seconds * limits.PATIENCE)
    finally:
        process.kill()
        output, _ = await asyncio.shield(talk)
    return process.returncode if is_done else None, output


def _spawn(seconds: int) -> subprocess.Popen[bytes]:
    """From the loop's own thread, since it is killed when the thread that made it ends."""
    module = "iri_gateway.sources.calendars"
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-m", module, str(os.getpid()), str(seconds)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,  # the libraries' warnings quote the calendar
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},  # the same code as ours
        )
    except OSError as error:
        message = f"no process could be started to expand it: {error.strerror}"
        raise Unreachable(message, transient=False) from None
