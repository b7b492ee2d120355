"""Gives the polling process its access to the cache."""

from collections.abc import Callable
from pathlib import Path

from iri_gateway.cache.file import connect_writer
from iri_gateway.cache.state import Identity, Member
from iri_gateway.cache.updates import Update
from iri_gateway.cache.view import View
from iri_gateway.cache.writing import membership, polls, upgrade, upkeep
from iri_gateway.cache.writing.committer import Committer
from iri_gateway.cache.writing.transaction import Transaction
from iri_gateway.clock import Clock
from iri_gateway.model.reading import Reading


class CacheWriter:
    """Stores the configuration and what polls read, in a file that `CacheFile` has locked."""

    def __init__(self, path: Path, clock: Clock, on_update: Callable[[Update], None]) -> None:
        self.committer = Committer(connect_writer(path), clock, on_update)

    @property
    def view(self) -> View:
        return self.committer.view

    async def configure(self, identity: Identity, members: list[Member]) -> None:
        view = self.view
        stored = {state.member for state in view.states.values() if state.removed_at is None}

        def write(tx: Transaction) -> None:
            if upgrade.is_due(tx.head):
                upgrade.upgrade(tx, members)
            membership.configure(tx, identity, members)

        if upgrade.is_due(view.head) or (view.head.identity, stored) != (identity, set(members)):
            await self.committer.commit(write)

    async def store(self, facility: str, reading: Reading, *, full: bool) -> bool:
        """Store a reading, and return whether any object changed.

        The checkpoint is in the last commit.
        """
        writes = polls.writes_of(facility, reading, full=full)
        return any(await self.committer.commit_in_order(writes))

    async def keep_up(self) -> None:
        """Commit that facilities turned stale, and go on with purging and with any backlog."""
        if upkeep.is_due(self.view, self.committer.steady_clock.now()):
            await self.committer.commit(upkeep.keep_up)

    async def end_first_load(self) -> None:
        if not self.view.head.ready:
            await self.committer.commit(upkeep.end_first_load)

    async def aclose(self) -> None:
        await self.committer.close()
