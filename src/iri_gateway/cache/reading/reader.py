"""Gives the serving process its access to the cache."""

import asyncio
import sqlite3
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import NoReturn, TypeVar

from iri_gateway.cache.errors import DAMAGED, NEWER_FORMAT, CacheError, explain, is_damage
from iri_gateway.cache.file import connect_reader, read_states
from iri_gateway.cache.reading.counts import Counts
from iri_gateway.cache.reading.pool import ConnectionPool
from iri_gateway.cache.state import FacilityState, Head
from iri_gateway.cache.updates import Findings, Update
from iri_gateway.cache.view import View
from iri_gateway.clock import Clock

T = TypeVar("T")

_TICK_SECONDS = 0.25


class CacheReader:
    """Runs queries, and keeps the view up to date with the writer's updates and with the clock."""

    def __init__(self, path: Path, clock: Clock) -> None:
        self.clock, self.counts = clock, Counts()
        self.on_findings: Callable[[Findings], None] = lambda findings: None
        self._path, self._pool = path, ConnectionPool(path)
        self._next_view: asyncio.Future[None] | None = None
        self._is_damaged = False
        self._view = View(*self._stored(), None, clock.now(), set())

    @property
    def view(self) -> View:
        """Return the current view.

        Take it before reading rows, so that they may be newer than its validators but never older.
        """
        self._check_the_clock()
        return self._view

    async def follow_the_clock(self) -> NoReturn:
        """Keep checking the clock, so that streams report staleness even with no
        request or writer.
        """
        while True:
            self._check_the_clock()
            await asyncio.sleep(_TICK_SECONDS)

    def next_view(self, seen: View) -> asyncio.Future[None]:
        """Return a future that is done once a view is newer than `seen`.

        It is shared: never cancel it.
        """
        loop = asyncio.get_running_loop()
        if seen is not self._view:
            (already := loop.create_future()).set_result(None)
            return already
        self._next_view = self._next_view or loop.create_future()
        return self._next_view

    async def read(self, query: Callable[[sqlite3.Connection], T]) -> T:
        """Run a query on one consistent state of the file.

        It may be started again. Raises CacheError.
        """
        try:
            return await self._pool.run(query)
        except sqlite3.DatabaseError as error:
            if is_damage(error) and not self._is_damaged:
                self._is_damaged = True
                self.show_error(DAMAGED)
            raise explain(error, "read") from error

    async def why_unfit(self) -> str | None:
        """Return why requests had better go to another gateway, if they had.

        Trouble that all replicas share, such as an absent PostgreSQL, is no such reason.
        """
        try:
            await self.read(lambda db: db.execute("SELECT state FROM head").fetchall())
        except CacheError as failure:
            return str(failure)
        view = self.view
        error = view.write_error or ""
        is_stale = view.stale_by_clock or not any(state.fresh for state in view.visible.values())
        return error if error == DAMAGED or (error.startswith(NEWER_FORMAT) and is_stale) else None

    def apply(self, update: Update) -> None:
        states = {id: state for id, state in (self._view.states | update.states).items() if state}
        stale_by_clock = self._view.stale_by_clock - update.restamped
        self._publish(update.head, states, update.write_error, stale_by_clock)

    def show_error(self, message: str | None) -> None:
        """Show why nothing is being written, until the writer's next update."""
        view = self._view
        self._publish(view.head, view.states, message, view.stale_by_clock)

    def reload(self) -> None:
        """Read the states from the file again. Raises CacheError.

        Call it after a writer has ended, since that may have been between a commit and its update.
        """
        self._publish(*self._stored(), self._view.write_error, self._view.stale_by_clock)

    async def aclose(self) -> None:
        await self._pool.close()

    def _check_the_clock(self) -> None:
        if not self._view.holds_at(self.clock.now()):
            self.show_error(self._view.write_error)

    def _stored(self) -> tuple[Head, dict[str, FacilityState]]:
        try:
            with closing(connect_reader(self._path)) as db:
                return read_states(db)
        except sqlite3.Error as error:
            raise explain(error, "opened") from error

    def _publish(
        self,
        head: Head,
        states: dict[str, FacilityState],
        error: str | None,
        stale_by_clock: set[str],
    ) -> None:
        error = DAMAGED if self._is_damaged else error
        self._view = View(head, states, error, self.clock.now(), stale_by_clock)
        # Report them each time, since the writer may be a new one.
        if self._view.stale_by_clock or self._is_damaged:
            self.on_findings(Findings(self._view.stale_by_clock, self._is_damaged))
        if self._next_view:
            self._next_view.set_result(None)
            self._next_view = None
