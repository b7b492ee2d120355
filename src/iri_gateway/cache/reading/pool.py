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
from typing import Any, TypeVar

from iri_gateway import work_queue
from iri_gateway.cache import bodies
from iri_gateway.cache.errors import code_of
from iri_gateway.cache.file import connect_reader

T = TypeVar("T")

LOOP_SECONDS = 0.025  # of CPU time, after which a query leaves the event loop
BRIEF_SECONDS = 0.002  # for a first attempt, while costly requests are running
THREADS = work_queue.MOST_RUNNING + 2  # some are left for queries that must not wait behind those
STEPS_PER_CHECK = 2000  # SQLite's, between two looks at the clock
# Reading a mapped page is quicker than copying it. But each commit undoes the mapping, which takes
# 25 to 70 ms for a file of 2 GB. So only this much is mapped, and only for the event loop.
_MAPPED_BYTES = 256 * 1024 * 1024
_NO_ROOM = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_CANTOPEN)


class ConnectionPool:
    """Gives each query an attempt on the event loop, and a slow one another on a thread.

    Most queries take less time than a handover to a thread and back.
    """

    def __init__(self, path: Path) -> None:
        self._inline, *self._others = (_connect(path) for _ in range(1 + THREADS))
        self._deadline = math.inf
        self._inline.set_progress_handler(self._is_late, STEPS_PER_CHECK)
        self._inline.execute(f"PRAGMA mmap_size = {_MAPPED_BYTES}")
        self._threads = ThreadPoolExecutor(THREADS, "cache-reader", _lower_priority)
        self._idle = asyncio.Queue[sqlite3.Connection]()
        for db in self._others:
            self._idle.put_nowait(db)

    async def run(self, query: Callable[[sqlite3.Connection], T]) -> T:
        """Run a query on the event loop, and again on a thread if it is slow.

        A slow query makes its request costly. Cancelling the call interrupts the query.
        """
        if work_queue.is_contended():  # or a crowd of slow ones would hold the loop all at once
            with self._attempt(BRIEF_SECONDS):
                return query(self._inline)
            await work_queue.take_turn()
        with self._attempt(LOOP_SECONDS):
            return query(self._inline)
        await work_queue.become_costly()
        db = await self._idle.get()
        try:
            return await self._on_thread(db, query)
        finally:
            self._idle.put_nowait(db)

    async def close(self) -> None:
        """Interrupt the queries that are running, and close the connections."""
        ended = asyncio.create_task(asyncio.to_thread(self._threads.shutdown, cancel_futures=True))
        await _interrupt_until(ended, self._others)
        for db in (self._inline, *self._others):
            db.close()

    @contextmanager
    def _attempt(self, seconds: float) -> Iterator[None]:
        """Give the block's query this much CPU time.

        If the query needs more, it is interrupted, and the block ends without an error.
        """
        with _snapshot(self._inline):
            self._deadline = time.thread_time() + seconds
            try:
                yield
            except sqlite3.OperationalError as error:
                if code_of(error) != sqlite3.SQLITE_INTERRUPT:
                    raise
            finally:
                self._deadline = math.inf

    def _is_late(self) -> bool:
        return time.thread_time() > self._deadline

    async def _on_thread(
        self, db: sqlite3.Connection, query: Callable[[sqlite3.Connection], T]
    ) -> T:
        running = asyncio.wrap_future(self._threads.submit(_run_slow, db, query))
        try:
            return await asyncio.shield(running)
        except asyncio.CancelledError:
            await _interrupt_until(running, [db])
            with suppress(sqlite3.Error, asyncio.CancelledError):
                running.exception()  # it is of no interest, but would be logged
                db.rollback()  # in case the interrupt hit the thread's own
            raise


async def _interrupt_until(ended: asyncio.Future[Any], dbs: list[sqlite3.Connection]) -> None:
    while not ended.done():  # an interrupt between two statements is lost
        for db in dbs:
            db.interrupt()
        await asyncio.wait([ended], timeout=0.01)


def _run_slow(db: sqlite3.Connection, query: Callable[[sqlite3.Connection], T]) -> T:
    """Run a query, which sorts in a temporary file, or in memory if no file can be written."""
    try:
        return _run(db, query, temp_store="FILE")
    except sqlite3.OperationalError as error:
        if code_of(error) not in _NO_ROOM:
            raise
    return _run(db, query, temp_store="MEMORY")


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
