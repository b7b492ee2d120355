"""Sets a worker process's limits. It is apart from workers.py, which has heavier imports."""

import ctypes
import os
import resource
import signal
import sys
from contextlib import suppress

from iri_gateway.sources.http import limits

_PR_SET_PDEATHSIG = 1


def bind() -> None:
    """Limit this process's time and memory. The kernel holds it to them, whatever it does."""
    parent, seconds = map(int, sys.argv[1:])
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:
        sys.exit(1)
    os.nice(5)
    for kind, bounds in (
        (resource.RLIMIT_CORE, (0, 0)),
        (resource.RLIMIT_CPU, (seconds, seconds + 1)),
        (resource.RLIMIT_AS, (limits.WORKER_MEMORY_BYTES, limits.WORKER_MEMORY_BYTES)),
    ):
        with suppress(ValueError, OSError):  # it is lower already, or this system has none
            resource.setrlimit(kind, bounds)
