"""Runs a dispatcher for each receiver, for as long as this gateway is the one that polls."""

import asyncio
import logging
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

from iri_gateway.cache.errors import CacheError
from iri_gateway.cache.reading.reader import CacheReader
from iri_gateway.cache.writing import upgrade
from iri_gateway.cache.writing.committer import Committer
from iri_gateway.clock import Clock
from iri_gateway.config.settings import Settings
from iri_gateway.model.deliveries import Delivery
from iri_gateway.model.polls import PollResult
from iri_gateway.notify.compare.snapshots import Observer
from iri_gateway.notify.dispatcher import Dispatcher
from iri_gateway.notify.record import Ledger, ToldMaintenance, load_ledgers

log = logging.getLogger(__name__)

_TICK_SECONDS = 0.25
_PAUSE_AFTER_A_FAULT_SECONDS = 5


class Notifier:
    """Each run is a term. Only the stored ledgers outlast it, so `settle` then starts afresh."""

    def __init__(
        self,
        settings: Callable[[], Settings],
        committer: Committer,
        path: Path,
        clock: Clock,
        on_delivery: Callable[[Delivery], None],
    ) -> None:
        self._settings, self._committer, self._path = settings, committer, path
        self._clock, self._on_delivery = clock, on_delivery
        self._begin_term()

    def _begin_term(self) -> None:
        self._applied: Settings | None = None
        self._ledgers: dict[str, Ledger] | None = None
        self._dispatchers: dict[str, Dispatcher] = {}
        self._reader: CacheReader | None = None  # these two are made for the first receiver
        self._observer: Observer | None = None
        self._wakeup = asyncio.Event()
        self._logged = ""

    @property
    def is_busy(self) -> bool:
        """Whether a message is on its way, or its arrival is yet to be stored."""
        return any(each.courier.is_busy for each in self._dispatchers.values())

    def note_poll(self, poll: PollResult) -> None:
        if self._observer:
            self._observer.note_poll(self._committer.view.states[poll.facility])

    async def run(self) -> NoReturn:
        try:
            while True:
                self._wakeup.clear()
                await self._step_safely()
                with suppress(TimeoutError):
                    async with asyncio.timeout(_TICK_SECONDS):
                        await self._wakeup.wait()
        finally:
            await self.aclose()

    async def step(self) -> None:
        """Looks at the present, and starts the sends that are due. Raises CacheError."""
        if upgrade.is_due(self._committer.view.head):  # what that mends is no news
            return
        if self._applied is not (settings := self._settings()):
            await self._apply(settings)
        if self._observer is None:
            return
        view, now = self._committer.view, self._committer.steady_clock.now()
        ids = {id for dispatcher in self._dispatchers.values() for id in dispatcher.names}
        snapshots = await self._observer.observe(view, ids, now)
        # Together, so that their commits share one gap between those of a large poll.
        steps = (each.step(view, snapshots, now) for each in self._dispatchers.values())
        for fault in filter(None, await asyncio.gather(*steps, return_exceptions=True)):
            raise fault

    async def aclose(self) -> None:
        dispatchers, reader = self._dispatchers, self._reader
        self._begin_term()  # another replica may write the ledgers before we run again
        await asyncio.gather(*(each.courier.stop() for each in dispatchers.values()))
        if reader:
            await reader.aclose()

    async def _step_safely(self) -> None:
        """Polls must go on, whatever becomes of notifications."""
        try:
            await self.step()
            self._logged = ""
        except Exception as fault:
            is_expected = isinstance(fault, CacheError)
            if str(fault) != self._logged:
                log.error("notifications wait: %s", fault, exc_info=not is_expected)
            self._logged = str(fault)
            await asyncio.sleep(1 if is_expected else _PAUSE_AFTER_A_FAULT_SECONDS)

    async def _apply(self, settings: Settings) -> None:
        if self._ledgers is None:
            self._ledgers = await load_ledgers(self._committer)
        receivers = {receiver.id: receiver for receiver in settings.notify}
        for id in self._ledgers.keys() - receivers.keys():
            if dispatcher := self._dispatchers.pop(id, None):
                await dispatcher.courier.stop()
            await self._ledgers[id].erase()
            del self._ledgers[id]
        for id, receiver in receivers.items():
            self._reader = self._reader or CacheReader(self._path, self._clock)
            self._observer = self._observer or Observer(self._reader, self._told_of)
            if id in self._dispatchers:
                self._dispatchers[id].configure(receiver, settings)
            else:
                ledger = self._ledgers.setdefault(id, Ledger(id, self._committer))
                self._dispatchers[id] = Dispatcher(
                    receiver, settings, ledger, self._reader, self._note_delivery
                )
        self._applied = settings

    def _note_delivery(self, delivery: Delivery) -> None:
        self._wakeup.set()  # to store it at once, and go on with the next
        self._on_delivery(delivery)

    def _told_of(self, facility: str) -> Iterator[str]:
        for ledger in (self._ledgers or {}).values():
            coming = (entry for each in ledger.outbox.values() for entry in each.outcome.values())
            for entry in (*ledger.told.get(facility, {}).values(), *coming):
                if isinstance(entry, ToldMaintenance):
                    yield from entry.occurrences
