"""Runs the worker process for one document.

It reads a request, and writes the document's parts or the cause of a failure.
"""

import pickle
import sys

import orjson

from iri_gateway.sources.http import limits
from iri_gateway.sources.http.errors import Unusable
from iri_gateway.sources.kinds.pages.parts import parts_of
from iri_gateway.sources.worker_bounds import bind


def _answer() -> bytes:
    cause = "it takes too much memory to read"
    try:
        answer = orjson.dumps(parts_of(pickle.load(sys.stdin.buffer)))
        if len(answer) <= limits.DOCUMENT_BYTES:
            return answer
        cause = f"it expands to more than {limits.DOCUMENT_BYTES // limits.MB} MB"
    except Unusable as failure:
        cause = str(failure)
    except orjson.JSONEncodeError:
        cause = "it is nested too deeply, or has a value that JSON cannot hold"
    except MemoryError:
        pass
    return orjson.dumps(cause)


if __name__ == "__main__":
    bind()
    sys.stdout.buffer.write(_answer())
