"""Where queries run. A costly one is moved aside, so that it delays no quicker one.

Each begins on the event loop, since most take less time than a handover to a thread and back.
"""

import asyncio
import math
import sqlite3
import time
from collections.abc import Callable, Hashable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar, cast

from cachetools import LRUCache

from iri_gateway.cache.memory import release_freed_memory
from iri_gateway.courtesy import Courtesy

T = TypeVar("T")

# The CPU time after which a query is begun again: on the event loop, and then on each thread.
LOOP_SECONDS = 0.005
THREAD_SECONDS = (0.05, 0.5, math.inf)
LOOP_BYTES = 256 * 1024  # a larger value or answer leaves the event loop too
# SQLite's steps between two looks at the clock. On a thread, each look has to wait for the GIL.
_STEPS_SHORT, _STEPS_LONG = 10_000, 100_000
_ALL_THAT_SQLITE_ALLOWS = 2**40
_REGULARS_KEPT = 1000


class _OutOfTime(Exception):
    pass


class Reader(sqlite3.Connection):
    """A connection that runs one query at a time, each for a limited time."""

    is_closing = False
    _deadline = 0.0
    _courtesy: Courtesy | None = None

    def run(
        self, query: Callable[["Reader"], T], seconds: float, loop: asyncio.AbstractEventLoop | None
    ) -> T:
        """With `loop`, it gives way to that."""
        self._deadline, self._courtesy = (
            time.thread_time() + seconds,
            Courtesy(loop) if loop else None,
        )
        try:
            self.execute("BEGIN")
            self.set_progress_handler(self._must_stop, _STEPS_LONG if loop else _STEPS_SHORT)
            return query(self)
        except sqlite3.DatabaseError as error:
            code = getattr(error, "sqlite_errorcode", None)
            if code == sqlite3.SQLITE_INTERRUPT or (
                code == sqlite3.SQLITE_TOOBIG and seconds < math.inf
            ):
                raise _OutOfTime from None
            raise
        finally:
            self.set_progress_handler(None, 0)
            self.rollback()
            if loop:  # a large sort leaves tens of megabytes behind
                release_freed_memory()

    def pace(self) -> None:
        """For a query's long loops in Python, which SQLite cannot interrupt."""
        if self._must_stop():
            raise _OutOfTime

    def paced(self, items: Iterable[T]) -> Iterator[T]:
        for item in items:
            self.pace()
            yield item

    def take_on(self, size: int) -> None:
        """Before work on so many bytes that can be neither interrupted nor paced."""
        if size > self.getlimit(sqlite3.SQLITE_LIMIT_LENGTH) and self._deadline < math.inf:
            raise _OutOfTime

    def _must_stop(self) -> bool:
        if self._courtesy:
            self._courtesy.give_way()
        return self.is_closing or time.thread_time() > self._deadline


class Readers:
    def __init__(self, connect: Callable[[], Reader]) -> None:
        self._own = connect()
        self._own.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, LOOP_BYTES)
        # Copying pages takes longer than a quick query. But each commit undoes the mapping, and
        # for all that a long query has touched, that would stall the process.
        self._own.execute(f"PRAGMA mmap_size = {_ALL_THAT_SQLITE_ALLOWS}")
        self._regulars_lane, *self._lanes = (
            (ThreadPoolExecutor(1, "cache-reader"), connect(), seconds)
            for seconds in (THREAD_SECONDS[0], *THREAD_SECONDS)
        )
        # Recurring queries that have needed the first thread, and no more.
        self._regulars: LRUCache[Hashable, bool] = LRUCache(_REGULARS_KEPT)
        self._under_way: dict[Hashable, asyncio.Task[Any]] = {}

    async def read(
        self, query: Callable[[Reader], T], key: Hashable = None, recurs_as: Hashable = None
    ) -> T:
        """On one consistent state of the file. It may be begun more than once.

        While a query with this `key` is under way, its result is this one's too. One that
        `recurs_as` a regular skips the event loop, and waits behind no query of unknown cost.
        """
        if (running := self._under_way.get(key)) is None:
            if recurs_as is None or recurs_as not in self._regulars:
                with suppress(_OutOfTime):
                    return self._own.run(query, LOOP_SECONDS, None)
            aside = self._read_aside(query, recurs_as)
            if key is None:
                return await aside
            running = self._under_way[key] = asyncio.create_task(aside)
            running.add_done_callback(lambda _: self._under_way.pop(key))
        return cast(T, await asyncio.shield(running))

    async def _read_aside(self, query: Callable[[Reader], T], recurs_as: Hashable) -> T:
        loop, (first, *later) = asyncio.get_running_loop(), self._lanes
        thread, db, seconds = self._regulars_lane if self._regulars.get(recurs_as) else first
        with suppress(_OutOfTime):
            result = await loop.run_in_executor(thread, db.run, query, seconds, None)
            if recurs_as is not None:
                self._regulars[recurs_as] = True
            return result
        self._regulars.pop(recurs_as, None)
        for thread, db, seconds in later:
            with suppress(_OutOfTime):
                return await loop.run_in_executor(thread, db.run, query, seconds, loop)
        raise asyncio.CancelledError  # only closing ends a query on the last thread

    async def close(self) -> None:
        self._own.close()
        for running in self._under_way.values():
            running.cancel()
        for thread, db, _ in (self._regulars_lane, *self._lanes):
            db.is_closing = True
            await asyncio.to_thread(thread.shutdown, cancel_futures=True)
            db.close()
