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
from iri_gateway.notify.record import SentLog, SentMaintenance, load_logs

log = logging.getLogger(__name__)

_TICK_SECONDS = 0.25
_PAUSE_AFTER_A_FAULT_SECONDS = 5


class Notifier:
    """Sends notifications. What was sent is stored, but timers start again with each run."""

    def __init__(
        self,
        settings: Callable[[], Settings],
        committer: Committer,
        path: Path,
        clock: Clock,
        on_delivery: Callable[[Delivery], None],
        is_poller: Callable[[], bool] = lambda: True,
    ) -> None:
        """`is_poller` says whether it is certain that no other replica sends. Threads call it."""
        self._settings, self._committer, self._path = settings, committer, path
        self._clock, self._on_delivery, self._is_poller = clock, on_delivery, is_poller
        self._reset()

    def _reset(self) -> None:
        self._applied: Settings | None = None
        self._logs: dict[str, SentLog] | None = None
        self._dispatchers: dict[str, Dispatcher] = {}
        self._reader: CacheReader | None = None  # these two are made for the first receiver
        self._observer: Observer | None = None
        self._wakeup = asyncio.Event()
        self._logged = ""

    @property
    def is_busy(self) -> bool:
        """Whether a message is on its way, or its arrival is yet to be stored."""
        return any(each.sender.is_busy for each in self._dispatchers.values())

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
        """Look for changes, and start the sends that are due. Raises CacheError."""
        if upgrade.is_due(self._committer.view.head):  # what an upgrade corrects is no news
            return
        if self._applied is not (settings := self._settings()):
            await self._apply(settings)
        if self._observer is None:
            return
        view, now = self._committer.view, self._committer.steady_clock.now()
        ids = {id for dispatcher in self._dispatchers.values() for id in dispatcher.names}
        snapshots = await self._observer.observe(view, ids, now)
        polls = self._observer.poll_ended_at
        # Together, so that their commits share one gap between those of a large poll.
        steps = (each.step(view, snapshots, polls, now) for each in self._dispatchers.values())
        for fault in filter(None, await asyncio.gather(*steps, return_exceptions=True)):
            raise fault

    async def aclose(self) -> None:
        dispatchers, reader = self._dispatchers, self._reader
        self._reset()  # another replica may write the logs before we run again
        await asyncio.gather(*(each.sender.stop() for each in dispatchers.values()))
        if reader:
            await reader.aclose()

    async def _step_safely(self) -> None:
        """Take a step and log any fault, since polls must go on even if notifications fail."""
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
        if self._logs is None:
            self._logs = await load_logs(self._committer)
        receivers = {receiver.id: receiver for receiver in settings.notify}
        for id in self._logs.keys() - receivers.keys():
            if dispatcher := self._dispatchers.pop(id, None):
                await dispatcher.sender.stop()
            await self._logs[id].erase()
            del self._logs[id]
        for id, receiver in receivers.items():
            self._reader = self._reader or CacheReader(self._path, self._clock)
            self._observer = self._observer or Observer(self._reader, self._sent_incidents)
            if id in self._dispatchers:
                self._dispatchers[id].configure(receiver, settings)
            else:
                sent_log = self._logs.setdefault(id, SentLog(id, self._committer))
                self._dispatchers[id] = Dispatcher(
                    receiver, settings, sent_log, self._reader, self._note_delivery, self._is_poller
                )
        self._applied = settings

    def _note_delivery(self, delivery: Delivery) -> None:
        self._wakeup.set()  # to store it at once, and go on with the next
        self._on_delivery(delivery)

    def _sent_incidents(self, facility: str) -> Iterator[str]:
        for sent_log in (self._logs or {}).values():
            parts = (part for each in sent_log.outbox.values() for part in each.parts)
            coming = (entry for part in parts for entry in part.outcome.values())
            for entry in (*sent_log.sent.get(facility, {}).values(), *coming):
                if isinstance(entry, SentMaintenance):
                    yield from (*entry.occurrences, *entry.ids.values())
