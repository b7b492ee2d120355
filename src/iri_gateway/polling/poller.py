"""Runs one facility's loop: read, store, wait."""

import asyncio
import logging
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from itertools import islice
from typing import NoReturn

from iri_gateway.cache.errors import CacheError
from iri_gateway.cache.state import FacilityState
from iri_gateway.cache.writing.polls import RECORDS_PER_SLICE
from iri_gateway.cache.writing.stored_context import StoredOfFacility, stored_context_of
from iri_gateway.cache.writing.writer import CacheWriter
from iri_gateway.clock import Clock
from iri_gateway.config.settings import Facility
from iri_gateway.model.polls import Outcome, PollResult
from iri_gateway.model.reading import Reading
from iri_gateway.model.records import Incident, ObjectType
from iri_gateway.polling import schedule
from iri_gateway.polling.adjusting import adjust
from iri_gateway.polling.scan_slots import ScanSlots
from iri_gateway.sources.calendars.additions import Additions
from iri_gateway.sources.http import limits
from iri_gateway.sources.http.client import Client
from iri_gateway.sources.kinds.registry import read_facility, report_fault, unreadable_start

_REJECTIONS_LOGGED = 5
_STARTS_LOGGED = 20


class Poller:
    """Polls one facility on its schedule, and tells `on_poll` how each poll went."""

    def __init__(
        self,
        facility: Facility,
        cache: CacheWriter,
        clock: Clock,
        on_poll: Callable[[PollResult], None],
        slots: ScanSlots,
    ) -> None:
        self._slots, self._scans_put_off = slots, 0
        self.facility = facility
        self._cache, self._clock, self._on_poll = cache, clock, on_poll
        stored = StoredOfFacility(cache.committer, facility.id)
        self._client = Client(facility, clock, stored)
        self._additions = Additions(facility, clock, stored)
        self._clients = list(filter(None, [self._client, self._additions.client]))
        self._unreadable_starts: dict[str, str | None] = {}  # as logged, by incident
        self._log = logging.LoggerAdapter(logging.getLogger(__name__), {"facility": facility.id})

    async def run(self, starting: int = 1) -> NoReturn:
        """Poll for ever.

        `starting` is how many loops begin together, so that they can spread out.
        """
        id, interval = self.facility.id, self.facility.interval.total_seconds()
        began, failures = time.monotonic(), 0
        wait = schedule.first_wait(id, interval, starting)
        await asyncio.sleep(max(wait, self._wait_until(self._state.retry_at)))
        while True:
            try:
                outcome = await self.poll()
            except Exception as fault:
                outcome = await self._store_fault(fault)
            failures = failures + 1 if outcome is Outcome.FAILED else 0
            wait = schedule.next_wait(id, interval, time.monotonic() - began, failures)
            await asyncio.sleep(max(wait, self._wait_until(self._client.retry_at)))

    def _wait_until(self, moment: datetime | None) -> float:
        seconds = (moment - self._clock.now()).total_seconds() if moment else 0
        return min(seconds, limits.RETRY_AFTER_SECONDS)  # the clock may have stepped back

    async def poll(self) -> Outcome:
        if not self._full_scan_is_due():
            return await self._poll(full=False)
        if self._slots.are_all_taken and self._scan_can_wait():
            self._scans_put_off += 1
            return await self._poll(full=False)
        self._scans_put_off = 0
        async with self._slots.take(lambda: max(c.waited_seconds() for c in self._clients)) as free:
            return await self._poll(full=True, free_slot=free)

    async def poll_once(self, *, with_history: bool, scan: bool) -> Outcome:
        """Poll for a command that has no server. `scan` makes a full scan due at once."""
        self._client.wants_history = with_history
        return await self._poll(full=scan or self._full_scan_is_due())

    async def _poll(self, *, full: bool, free_slot: Callable[[], object] | None = None) -> Outcome:
        before = self._state
        began, received = time.monotonic(), self._bytes_received
        facility = self.facility
        is_amended = facility.calendar or facility.maintenance or facility.adjustments
        reading = await (self._read_and_amend if is_amended else self._read)(before, full)
        if reading.left_out.lapsed and not full:  # what was left out earlier is needed now
            return await self._poll(full=True)
        seconds = time.monotonic() - began
        if free_slot and reading.record_count <= RECORDS_PER_SLICE:
            free_slot()  # so little memory need not keep another scan waiting for the commit
        outcome = await self._store(reading, full)
        self._report(before, reading, outcome)
        self._report_unreadable_starts(reading)
        received = self._bytes_received - received
        self._on_poll(PollResult(self.facility.id, outcome, seconds, received))
        return outcome

    async def _read(self, state: FacilityState, full: bool) -> Reading:
        needs_all = state.incident_reads_owed > 0
        return await read_facility(
            self._client, self.facility, state.checkpoint, full=full, all_incidents=needs_all
        )

    async def _read_and_amend(self, state: FacilityState, full: bool) -> Reading:
        try:
            context = await stored_context_of(self._cache.committer, self.facility.id)
            async with asyncio.TaskGroup() as group:
                is_due = full or context.calendar_lacked_some or state.calendar_reach is None
                group.create_task(self._additions.read_calendar(is_due=is_due))
                reading = await self._read(state, full)
            # A maintenance that was entered since the calendar was read may outweigh good news.
            if not (is_due or self._additions.was_just_read) and context.is_improved_by(reading):
                await self._additions.read_calendar(is_due=True)
            await self._additions.add_to(reading, context.resources)
            await adjust(reading, self.facility, context)
        except Exception as fault:
            is_ours = not isinstance(fault, CacheError)
            errors = [report_fault(self.facility, fault) if is_ours else str(fault)]
            return Reading(state.checkpoint, self._clock.now(), errors=errors)
        return reading

    @property
    def _bytes_received(self) -> int:
        return sum(client.bytes_received for client in self._clients)

    @property
    def _state(self) -> FacilityState:
        return self._cache.view.states[self.facility.id]

    def _full_scan_is_due(self) -> bool:
        last = self._state.last_full_scan
        return last is None or abs(self._clock.now() - last) >= self.facility.full_scan_interval

    def _scan_can_wait(self) -> bool:
        """Return whether to put off a due scan until the next poll, so that news need not wait with
        it.

        A scan is put off for at most one `full_scan_interval`.
        """
        late = (self._scans_put_off + 1) * self.facility.interval
        return self._state.last_full_scan is not None and late <= self.facility.full_scan_interval

    async def _store(self, reading: Reading, full: bool) -> Outcome:
        try:
            changed = await self._cache.store(self.facility.id, reading, full=full)
        except CacheError:  # the cache logs it, and shows it as every facility's last_error
            return Outcome.FAILED
        except Exception as fault:
            return await self._store_fault(fault)
        if self._state.last_error:
            return Outcome.FAILED
        return Outcome.CHANGED if changed else Outcome.NOT_MODIFIED

    async def _store_fault(self, fault: Exception) -> Outcome:
        """Log a fault of ours, and show it as the facility's `last_error` if that can be stored."""
        errors = [report_fault(self.facility, fault)]
        with suppress(Exception):
            failure = Reading(self._state.checkpoint, self._clock.now(), errors=errors)
            await self._cache.store(self.facility.id, failure, full=False)
        return Outcome.FAILED

    def _report(self, before: FacilityState, reading: Reading, outcome: Outcome) -> None:
        """Log what has changed since the last poll, so that a long outage is one line."""
        state = self._state
        self._log.debug("poll ended: %s", outcome)
        if state.last_error and state.last_error != before.last_error:
            self._log.warning("poll failed: %s", state.last_error)
        elif outcome is not Outcome.FAILED and (before.last_error or not before.fresh):
            counts = (f"{k.plural} {tally.count:,}" for k, tally in reversed(state.tallies.items()))
            self._log.info("up to date: %s", ", ".join(counts))
        if state.warning and state.warning != before.warning:
            self._log.warning("%s", state.warning)
        if state.rejected > before.rejected:
            added = ((ObjectType.INCIDENT, listing) for listing in reading.added.values())
            for kind, listing in (*reading.listings.items(), *added):
                for key, reason in islice(listing.rejected.items(), _REJECTIONS_LOGGED):
                    name = self._client.credentials.quote(key)
                    self._log.warning("rejected %s %s: %s", kind, name, reason)

    def _report_unreadable_starts(self, reading: Reading) -> None:
        listing, logged = reading.listings[ObjectType.INCIDENT], self._unreadable_starts
        found = {i.source_id: i for i in listing.of(Incident) if i.unreadable_start}
        news = (i for id, i in found.items() if logged.get(id) != i.unreadable_start)
        # Open ones first, since those make verdicts unknown.
        for incident in sorted(news, key=lambda i: not i.resolution.is_open)[:_STARTS_LOGGED]:
            self._log.warning("%s", unreadable_start(incident, self._client))
        texts = {id: incident.unreadable_start for id, incident in found.items()}
        self._unreadable_starts = texts if listing.complete else logged | texts
