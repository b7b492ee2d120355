"""The cache as the rest of the gateway uses it."""

import asyncio
import sqlite3
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from queue import SimpleQueue
from typing import TypeVar

from iri_gateway.cache import writes
from iri_gateway.cache.committer import Committer
from iri_gateway.cache.errors import CacheError, explain, is_damage
from iri_gateway.cache.file import CacheFile
from iri_gateway.cache.state import Member
from iri_gateway.cache.view import View
from iri_gateway.clock import Clock
from iri_gateway.model.reading import Reading

T = TypeVar("T")

_READERS = 4
# A large reading goes in over several commits, so that it does not hold up other facilities.
RECORDS_PER_COMMIT = 10_000


class Cache:
    def __init__(self, path: Path, clock: Clock) -> None:
        """Raises CacheError if the file cannot be used."""
        self._clock = clock
        self._file = CacheFile(path)
        try:
            self._committer = Committer(self._file.writer, clock)
        except CacheError as error:
            self._file.close()
            raise CacheError(f"{path}: {error}") from None
        self._threads = ThreadPoolExecutor(_READERS, "cache-reader")
        self._readers: SimpleQueue[sqlite3.Connection] = SimpleQueue()
        for _ in range(_READERS):
            self._readers.put(self._file.connect_reader())

    @property
    def view(self) -> View:
        """Take it before reading: rows may then be newer than its validators, but never older."""
        return self._committer.view

    async def read(self, query: Callable[[sqlite3.Connection], T]) -> T:
        """Run `query` off the event loop, on one consistent state of the file."""
        try:
            return await asyncio.wrap_future(self._threads.submit(self._read, query))
        except sqlite3.DatabaseError as error:
            if is_damage(error):
                self._committer.note_damage()
            raise explain(error, "read") from error

    def _read(self, query: Callable[[sqlite3.Connection], T]) -> T:
        db = self._readers.get()
        try:
            db.execute("BEGIN")
            return query(db)
        finally:
            db.rollback()
            self._readers.put(db)

    async def configure(self, name: str, members: list[Member]) -> None:
        view = self.view
        stored = {state.member for state in view.states.values() if state.removed_at is None}
        if (view.head.name, stored) != (name, set(members)):
            await self._committer.commit(partial(writes.configure, name=name, members=members))

    async def store(self, facility: str, reading: Reading, *, full: bool) -> bool:
        """Returns whether any object changed. The checkpoint commits with the last of them."""
        poll = writes.Poll(facility, reading, full, ended=self._clock.now())
        rest = [r for listing in reading.listings.values() for r in listing.records.values()]
        changed = False
        while len(rest) > RECORDS_PER_COMMIT:
            records, rest = rest[:RECORDS_PER_COMMIT], rest[RECORDS_PER_COMMIT:]
            write = partial(writes.store_records, facility=facility, records=records)
            changed |= await self._committer.commit(write)
        last = partial(writes.store_poll, poll=poll, records=rest)
        return await self._committer.commit(last) or changed

    async def keep_time(self) -> None:
        """Commit that facilities turned stale, and purge those long out of the configuration."""
        view, now = self.view, self._clock.now()
        if view.overdue or any(state.is_expired(now) for state in view.states.values()):
            await self._committer.commit(writes.keep_time)

    async def end_first_load(self) -> None:
        if not self.view.head.ready:
            await self._committer.commit(writes.end_first_load)

    async def close(self) -> None:
        await self._committer.close()
        await asyncio.to_thread(self._threads.shutdown, cancel_futures=True)
        while not self._readers.empty():
            self._readers.get().close()
        self._file.close()
