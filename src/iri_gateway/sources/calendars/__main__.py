"""Runs the process that expands one calendar.

It reads a request, and writes the calendar's contents or the cause of a failure.
"""

import ctypes
import os
import pickle
import resource
import signal
import sys
from contextlib import suppress

from iri_gateway.sources.calendars import limits
from iri_gateway.sources.http.errors import Unusable

_PR_SET_PDEATHSIG = 1


def _bind(parent: int, seconds: int) -> None:
    """The kernel holds it to these, whatever it is busy with."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:
        sys.exit(1)
    os.nice(5)
    for kind, bounds in (
        (resource.RLIMIT_CORE, (0, 0)),
        (resource.RLIMIT_CPU, (seconds, seconds + 1)),
        (resource.RLIMIT_AS, (limits.MEMORY_BYTES, limits.MEMORY_BYTES)),
    ):
        with suppress(ValueError, OSError):  # it is lower already, or this system has none
            resource.setrlimit(kind, bounds)


def _answer() -> bytes:
    from iri_gateway.sources.calendars.occurrences import Expander  # slow, so within the bounds

    try:
        answer = pickle.dumps(Expander(pickle.load(sys.stdin.buffer)).expand())
        if len(answer) <= limits.OUTPUT_BYTES:
            return answer
    except Unusable as failure:
        return pickle.dumps(str(failure))
    except MemoryError:
        pass
    return pickle.dumps("it takes too much memory to expand")


if __name__ == "__main__":
    _bind(*map(int, sys.argv[1:]))
    sys.stdout.buffer.write(_answer())
