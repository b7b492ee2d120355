"""Keeps one receiver's pending changes in one facility, and times how long each has lasted."""

import asyncio
import logging
from collections.abc import Hashable, Iterator, Mapping
from datetime import datetime
from math import inf
from typing import NamedTuple

from iri_gateway.availability.spans import Verdict
from iri_gateway.config.receivers import Receiver
from iri_gateway.notify.compare.changes import Change, Diff, MaintenanceChange, VerdictChange
from iri_gateway.notify.compare.copies import under_announced_ids
from iri_gateway.notify.compare.facility import compare_facility
from iri_gateway.notify.compare.snapshots import Snapshot
from iri_gateway.notify.compare.watch import Watched, resolve
from iri_gateway.notify.message import MessageType
from iri_gateway.notify.record import Entry, Part

log = logging.getLogger(__name__)


class Pending(NamedTuple):
    """A change that has not been sent."""

    facility: str
    subject: str
    change: Change
    is_due: bool  # whether it has lasted for long enough, or need not


class Subscription:
    """One receiver's pending changes in one facility. Times are on the monotonic clock."""

    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot  # with maintenances under the ids that the receiver knows
        self.diff = Diff()
        self.watched = Watched(frozenset(), ())
        self.healthy_at = -inf  # when the facility was last seen neither failing nor stale
        self._compared: tuple[Receiver, Snapshot] | None = None
        self._began: dict[Hashable, float] = {}  # of each change, under each of its `_keys`
        self._was_stale = False  # until what its recovery changed has been sent
        self._logged: tuple[str, ...] = ()

    async def update(
        self,
        receiver: Receiver,
        names: tuple[str, ...],
        snapshot: Snapshot,
        sent: Mapping[str, Entry],
        now: datetime,
        ticks: float,
    ) -> None:
        """Compare again, if the snapshot, the settings or the time may give another result."""
        if not (snapshot.is_stale or snapshot.is_failing):
            self.healthy_at = ticks
        last = self._compared
        if last and last[0] is receiver and last[1] is snapshot and now < self.diff.until:
            return
        # On a thread, so that polls go on beside a facility with thousands of incidents.
        self.watched = await asyncio.to_thread(resolve, names, snapshot.names)
        self.snapshot = await asyncio.to_thread(under_announced_ids, snapshot, sent)
        self.diff = await asyncio.to_thread(
            compare_facility, receiver, names, self.watched, self.snapshot, sent, now
        )
        self._compared = receiver, snapshot
        self._note_beginnings(ticks)
        is_recovering = snapshot.is_restoring or any(
            map(self.follows_staleness, self.diff.changes.values())
        )
        self._was_stale = snapshot.is_stale or (self._was_stale and is_recovering)
        if not snapshot.is_stale:  # else they may be there once it is read
            for mistake in sorted(set(self.watched.mistakes) - set(self._logged)):
                log.warning("receiver %s %s", receiver.id, mistake)
            self._logged = self.watched.mistakes

    def pending(self, facility: str, began_by: float) -> Iterator[Pending]:
        """Yield the changes. Those that began by the given time are due."""
        for subject, change in self.diff.changes.items():
            # The rest of a large reading may hold a maintenance's copy, or its other resources.
            must_wait = self.snapshot.is_partly_stored and isinstance(change, MaintenanceChange)
            has_lasted = self._began.get(subject, began_by) <= began_by
            yield Pending(facility, subject, change, has_lasted and not must_wait)

    def follows_staleness(self, change: Change) -> bool:
        """Whether a change says only that the facility turned stale, or was read again."""
        if not isinstance(change, VerdictChange):
            return change.type in (MessageType.STALE, MessageType.RECOVERED)
        if self.snapshot.is_stale:
            return change.after.verdict is Verdict.UNKNOWN
        return self._was_stale and (change.before is Verdict.UNKNOWN or not change.is_debounced)

    def reports_stale(self, part: Part) -> bool:
        """Whether this part of a message says that the facility cannot be read."""
        changes = filter(None, map(self.diff.changes.get, part.gists))
        return self.snapshot.is_stale and any(map(self.follows_staleness, changes))

    def is_still_true(self, part: Part) -> bool:
        """Whether a failed message can be resent, because nothing known contradicts it."""
        changes, withheld = self.diff.changes, self.diff.withheld
        return all(
            subject in withheld
            or (subject in changes and changes[subject].fingerprint == fingerprint)
            for subject, fingerprint in part.gists.items()
        )

    def note_arrival(self, part: Part, *, compare_again: bool) -> None:
        """Drop the changes that a message delivered.

        A new comparison is avoided where it can be, since a webhook may have thousands to come.
        """
        for subject, fingerprint in part.gists.items():
            change = self.diff.changes.pop(subject, None)
            for key in _keys(subject, change):
                self._began.pop(key, None)
            if compare_again or change is None or change.fingerprint != fingerprint:
                self._compared = None

    def _note_beginnings(self, ticks: float) -> None:
        before, self._began = self._began, {}
        for subject, change in self.diff.changes.items():
            if change.is_debounced:
                keys = _keys(subject, change)
                self._began |= dict.fromkeys(keys, min(before.get(key, ticks) for key in keys))


def _keys(subject: str, change: Change | None) -> list[Hashable]:
    """Return what identifies a change over time. A maintenance's id may change while it waits."""
    if isinstance(change, MaintenanceChange) and change.planned:
        return [subject, (change.type, change.work, change.first[1].resources)]
    return [subject]
