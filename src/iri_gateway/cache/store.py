"""The cache as the rest of the gateway uses it."""

import asyncio
import sqlite3
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import TypeVar

from iri_gateway.cache.errors import CacheError, explain, is_damage
from iri_gateway.cache.file import CacheFile
from iri_gateway.cache.reading.counts import Counts
from iri_gateway.cache.reading.pool import Reader, Readers
from iri_gateway.cache.state import Identity, Member
from iri_gateway.cache.view import View
from iri_gateway.cache.writing import membership, polls, upgrade, upkeep
from iri_gateway.cache.writing.committer import Committer
from iri_gateway.cache.writing.transaction import Transaction
from iri_gateway.clock import Clock
from iri_gateway.model.reading import Reading

T = TypeVar("T")


class Cache:
    def __init__(self, path: Path, clock: Clock) -> None:
        """Raises CacheError if the file cannot be used."""
        self.clock = clock
        self._file = CacheFile(path)
        try:
            self.committer = Committer(self._file.writer, clock)
        except CacheError as error:
            self._file.close()
            raise CacheError(f"{path}: {error}") from None
        self._readers = Readers(self._file.connect_reader)
        self.counts = Counts()

    @property
    def view(self) -> View:
        """Take it before reading: rows may then be newer than its validators, but never older."""
        return self.committer.view

    def next_view(self, seen: View) -> asyncio.Future[None]:
        return self.committer.next_view(seen)

    async def read(
        self, query: Callable[[Reader], T], key: Hashable = None, recurs_as: Hashable = None
    ) -> T:
        """See Readers.read. Raises CacheError."""
        try:
            return await self._readers.read(query, key, recurs_as)
        except sqlite3.DatabaseError as error:
            if is_damage(error):
                self.committer.note_damage()
            raise explain(error, "read") from error

    async def configure(self, identity: Identity, members: list[Member]) -> None:
        view = self.view
        stored = {state.member for state in view.states.values() if state.removed_at is None}

        def write(tx: Transaction) -> None:
            if upgrade.is_due(tx.head):
                upgrade.upgrade(tx)
            membership.configure(tx, identity, members)

        if upgrade.is_due(view.head) or (view.head.identity, stored) != (identity, set(members)):
            await self.committer.commit(write)

    async def store(self, facility: str, reading: Reading, *, full: bool) -> bool:
        """Returns whether any object changed. The checkpoint commits with the last of them."""
        writes = polls.writes_of(facility, reading, full=full)
        return any(await self.committer.commit_in_order(writes))

    async def keep_up(self) -> None:
        """Commit that facilities turned stale, and go on with purging and with any backlog."""
        if upkeep.is_due(self.view, self.clock.now()):
            await self.committer.commit(upkeep.keep_up)

    async def end_first_load(self) -> None:
        if not self.view.head.ready:
            await self.committer.commit(upkeep.end_first_load)

    async def close(self) -> None:
        await self.committer.close()
        await self._readers.close()
        self._file.close()
