"""Runs queries on a pool of connections."""

import asyncio
import math
import os
import sqlite3
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from queue import SimpleQueue
from typing import TypeVar

from iri_gateway.cache import bodies
from iri_gateway.cache.errors import code_of
from iri_gateway.cache.file import connect_reader

T = TypeVar("T")

LOOP_SECONDS = 0.025  # of CPU time, after which a query leaves the event loop
THREADS = 8  # so that a query of a tenth of a second seldom waits behind one of many seconds
STEPS_PER_CHECK = 2000  # SQLite's, between two looks at the clock
_ALL_THAT_SQLITE_ALLOWS = 2**40
_NO_ROOM = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_CANTOPEN)


class ConnectionPool:
    """Gives each query one attempt on the event loop, and a slow one a second on a thread.

    Most queries take less time than a handover to a thread and back.
    """

    def __init__(self, path: Path) -> None:
        self._inline, *self._others = (_connect(path) for _ in range(1 + THREADS))
        self._deadline = math.inf
        self._inline.set_progress_handler(self._is_late, STEPS_PER_CHECK)
        # Map the file, since copying pages takes longer than a quick query. The threads do not,
        # because each commit undoes the mapping, and undoing a long query's would stall the
        # process.
        self._inline.execute(f"PRAGMA mmap_size = {_ALL_THAT_SQLITE_ALLOWS}")
        self._threads = ThreadPoolExecutor(THREADS, "cache-reader", _lower_priority)
        self._idle = SimpleQueue[sqlite3.Connection]()
        for db in self._others:
            self._idle.put(db)

    async def run(self, query: Callable[[sqlite3.Connection], T]) -> T:
        try:
            with _snapshot(self._inline), self._time_limit():
                return query(self._inline)
        except sqlite3.OperationalError as error:
            if code_of(error) != sqlite3.SQLITE_INTERRUPT:
                raise
        return await asyncio.wrap_future(self._threads.submit(self._run_on_thread, query))

    async def close(self) -> None:
        """Interrupt the queries that are running, and close the connections."""
        ended = asyncio.create_task(asyncio.to_thread(self._threads.shutdown, cancel_futures=True))
        while not ended.done():  # an interrupt between two statements is lost
            for db in self._others:
                db.interrupt()
            await asyncio.wait([ended], timeout=0.01)
        for db in (self._inline, *self._others):
            db.close()

    @contextmanager
    def _time_limit(self) -> Iterator[None]:
        self._deadline = time.thread_time() + LOOP_SECONDS
        try:
            yield
        finally:
            self._deadline = math.inf

    def _is_late(self) -> bool:
        return time.thread_time() > self._deadline

    def _run_on_thread(self, query: Callable[[sqlite3.Connection], T]) -> T:
        """A sort of the whole cache goes through a temporary file, unless none can be written."""
        db = self._idle.get()
        try:
            try:
                return _run(db, query, temp_store="FILE")
            except sqlite3.OperationalError as error:
                if code_of(error) not in _NO_ROOM:
                    raise
            return _run(db, query, temp_store="MEMORY")
        finally:
            self._idle.put(db)


def _connect(path: Path) -> sqlite3.Connection:
    db = connect_reader(path)
    db.create_function("as_stale", 1, bodies.as_stale, deterministic=True)
    db.create_function("with_urn", 3, bodies.with_urn, deterministic=True)
    return db


def _run(db: sqlite3.Connection, query: Callable[[sqlite3.Connection], T], temp_store: str) -> T:
    db.execute(f"PRAGMA temp_store = {temp_store}")
    with _snapshot(db):
        return query(db)


@contextmanager
def _snapshot(db: sqlite3.Connection) -> Iterator[None]:
    db.execute("BEGIN")
    try:
        yield
    finally:
        db.rollback()


def _lower_priority() -> None:
    """Lower this thread's priority below the event loop's. Only Linux can do so for one thread."""
    if sys.platform == "linux":
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), 10)
