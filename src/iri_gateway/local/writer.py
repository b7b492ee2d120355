"""Writes to a cache file that several short commands share, and that may be weeks old."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from datetime import datetime

from iri_gateway.cache.file import connect_writer
from iri_gateway.cache.schema import MISSES_TO_BE_GONE
from iri_gateway.cache.writing.committer import Committer
from iri_gateway.cache.writing.writer import CacheWriter
from iri_gateway.clock import Clock
from iri_gateway.config.settings import Settings
from iri_gateway.local.locks import locked
from iri_gateway.local.store import Store
from iri_gateway.model.reading import Reading
from iri_gateway.model.records import ObjectType
from iri_gateway.model.times import MICROSECOND


class _Impatient(Clock):
    """Spares the committer its wait for the next second.

    A gateway waits so that no `Last-Modified` is in the future. Here nobody revalidates.
    """

    def __init__(self, clock: Clock) -> None:
        self._clock = clock

    def now(self) -> datetime:
        return self._clock.now()

    def monotonic(self) -> float:
        return self._clock.monotonic()

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(0)


class _TurnTakingCommitter(Committer):
    """Locks the file for each commit only, so that a slow facility holds up no other command."""

    def __init__(self, store: Store, clock: Clock) -> None:
        super().__init__(connect_writer(store.database), _Impatient(clock), lambda update: None)
        self._write_lock = store.write_lock

    @asynccontextmanager
    async def writing(self) -> AsyncIterator[None]:
        async with super().writing(), locked(self._write_lock):
            await self.reload()
            yield


class SharedWriter(CacheWriter):
    """Stores readings, and allows for the time in which nobody was reading the facility."""

    def __init__(self, store: Store, settings: Settings, clock: Clock) -> None:
        self.committer = _TurnTakingCommitter(store, clock)
        self._facilities = {facility.id: facility for facility in settings.facilities}

    async def catch_up(self) -> None:
        """Bring `view` up to date with what other commands have stored."""
        async with self.committer.writing():
            pass

    async def store(self, facility: str, reading: Reading, *, full: bool) -> bool:
        self._allow_for_the_pause(facility, reading)
        changed = await super().store(facility, reading, full=full)
        while self.view.states[facility].has_backlog:  # there is no later tick to do it
            await self.keep_up()
        return changed

    def _allow_for_the_pause(self, id: str, reading: Reading) -> None:
        """Adjust a reading for the time since the last one, in which nobody was polling."""
        reading.listings[ObjectType.RESOURCE].is_final = True
        facility, last_success = self._facilities[id], self.view.states[id].last_success
        if last_success is None:
            return
        pause = reading.as_of - last_success
        # Dated now, a recovery from long ago would overrule an incident that has begun since.
        if pause > facility.freshness:
            reading.unwatched_since = last_success + MICROSECOND
        # By now a gateway would have withdrawn whatever the facility deleted.
        if pause > MISSES_TO_BE_GONE * facility.full_scan_interval:
            for listing in (*reading.listings.values(), *reading.added.values()):
                listing.is_final = True
