"""Lets commands take turns. The system frees a lock when its holder ends or is killed."""

import asyncio
import fcntl
import os
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

_RETRY_SECONDS = 0.02
_SIGN_OF_LIFE_SECONDS = 1
SILENCE_SECONDS = 20


class HolderStopped(Exception):
    """The command that holds a lock is not running. It may have been suspended with Ctrl-Z."""


@asynccontextmanager
async def locked(path: Path) -> AsyncIterator[None]:
    """Wait for the lock for as long as its holder is working. Raises HolderStopped or OSError."""
    file = os.open(path, os.O_RDWR | os.O_CREAT, 0o600)
    try:
        await _acquire(file)
        showing = asyncio.create_task(_show_life(file))
        try:
            yield
        finally:
            showing.cancel()
    finally:
        os.close(file)


async def _acquire(file: int) -> None:
    last_sign, seen_at = None, time.monotonic()
    while True:
        try:
            return fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if (sign := os.fstat(file).st_mtime_ns) != last_sign:
                last_sign, seen_at = sign, time.monotonic()
            elif time.monotonic() - seen_at > SILENCE_SECONDS:
                raise HolderStopped from None
        await asyncio.sleep(_RETRY_SECONDS)


async def _show_life(file: int) -> None:
    while True:
        os.utime(file)
        await asyncio.sleep(_SIGN_OF_LIFE_SECONDS)
