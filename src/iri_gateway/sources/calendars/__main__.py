"""Runs the process that expands one calendar.

It reads a request, and writes the calendar's contents or the cause of a failure.
"""

import pickle
import sys

from iri_gateway.sources.calendars import limits
from iri_gateway.sources.http.errors import Unusable
from iri_gateway.sources.worker_bounds import bind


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
    bind()
    sys.stdout.buffer.write(_answer())
