"""Reads a local status document. Errors are public, so they never name its path."""

import asyncio
import os
import stat
import threading
from concurrent.futures import Future
from pathlib import Path

from iri_gateway.sources.http import limits
from iri_gateway.sources.http.errors import TimedOut, Unreachable

# A read of a network file system may hang for good. Then no other is started for that path.
_reads: dict[Path, threading.Thread] = {}


async def read_file(path: Path, timeout_seconds: float) -> tuple[bytes, float]:
    """Return its content, cut just after the limit, and when it was written. Raises SourceError."""
    try:
        async with asyncio.timeout(timeout_seconds):
            while path in _reads:  # noqa: ASYNC110, since a thread has no event to await
                await asyncio.sleep(0.05)
            result = Future[tuple[bytes, float] | str]()
            result.set_running_or_notify_cancel()
            _reads[path] = threading.Thread(target=_read_into, args=(result, path), daemon=True)
            _reads[path].start()
            outcome = await asyncio.wrap_future(result)
    except TimeoutError:
        message = f"the file was not read within the timeout of {timeout_seconds:g}s"
        raise TimedOut(message, transient=False) from None
    if isinstance(outcome, str):
        raise Unreachable(f"the file cannot be read: {outcome}", transient=False)
    return outcome


def _read_into(result: Future[tuple[bytes, float] | str], path: Path) -> None:
    try:
        outcome = _read(path)
    except OSError as error:
        outcome = error.strerror or "an error of the file system"
    finally:
        del _reads[path]
    result.set_result(outcome)


def _read(path: Path) -> tuple[bytes, float] | str:
    # Without O_NONBLOCK, opening a named pipe would wait for a writer.
    with open(path, "rb", opener=lambda name, flags: os.open(name, flags | os.O_NONBLOCK)) as file:
        facts = os.fstat(file.fileno())
        if not stat.S_ISREG(facts.st_mode):
            return "it is not a regular file"
        return file.read(limits.DOCUMENT_BYTES + 1), facts.st_mtime
