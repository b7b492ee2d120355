"""Step 2: debounces changes, and chooses which of them make the next message."""

import asyncio
import logging
from collections import Counter
from collections.abc import Mapping
from datetime import datetime

from iri_gateway.config.receivers import Receiver
from iri_gateway.notify.compare.changes import Change, Diff
from iri_gateway.notify.compare.facility import compare_facility
from iri_gateway.notify.compare.snapshots import Snapshot
from iri_gateway.notify.compare.watch import Watched, resolve
from iri_gateway.notify.message import MessageType
from iri_gateway.notify.record import Entry, Outbox, Unconfirmed

log = logging.getLogger(__name__)

_RANKS = {type: rank for rank, type in enumerate(MessageType)}
_MOST_UNCONFIRMED_OF_A_TYPE = 10


class Subscription:
    """One receiver's pending changes in one facility, and how long each has lasted."""

    def __init__(self) -> None:
        self.diff = Diff()
        self.watched = Watched(frozenset(), ())
        self._compared: tuple[Receiver, Snapshot] | None = None
        self._differs_since: dict[str, float] = {}  # by subject, on the monotonic clock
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
        last = self._compared
        if last and last[0] is receiver and last[1] is snapshot and now < self.diff.until:
            return
        # On a thread, so that polls go on beside a facility with thousands of incidents.
        self.watched = await asyncio.to_thread(resolve, names, snapshot.names)
        self.diff = await asyncio.to_thread(
            compare_facility, receiver, names, self.watched, snapshot, sent, now
        )
        self._compared = receiver, snapshot
        self._differs_since = {
            subject: self._differs_since.get(subject, ticks)
            for subject, change in self.diff.changes.items()
            if change.is_debounced
        }
        if not snapshot.is_stale:  # else they may be there once it is read
            for mistake in sorted(set(self.watched.mistakes) - set(self._logged)):
                log.warning("receiver %s %s", receiver.id, mistake)
            self._logged = self.watched.mistakes

    def due(self, began_by: float) -> dict[str, Change]:
        """Return the changes that are ready to send, having begun by that time."""
        return {
            subject: change
            for subject, change in self.diff.changes.items()
            if self._differs_since.get(subject, began_by) <= began_by
        }

    def is_still_true(self, unconfirmed: Unconfirmed) -> bool:
        """Whether a failed message can be resent, because nothing known contradicts it."""
        changes, withheld = self.diff.changes, self.diff.withheld
        return all(
            subject in withheld
            or (subject in changes and changes[subject].fingerprint == fingerprint)
            for subject, fingerprint in unconfirmed.gists.items()
        )

    def note_arrival(self, message: Unconfirmed) -> None:
        """Drop the changes that a message delivered.

        This avoids a new comparison where it can, since thousands of messages may be due.
        """
        for subject, fingerprint in message.gists.items():
            self._differs_since.pop(subject, None)
            change = self.diff.changes.pop(subject, None)
            if change is None or change.fingerprint != fingerprint:
                self._compared = None


def next_group(
    subscriptions: Mapping[str, Subscription], outbox: Outbox, began_by: float
) -> tuple[str, dict[str, Change]] | None:
    """Return a facility's id and the changes there that make the next message, if one is due."""
    due = {id: each.due(began_by) for id, each in subscriptions.items()}
    waiting = Counter[MessageType]()
    for unconfirmed in outbox.values():
        waiting[unconfirmed.message.type] += 1
        for subject in unconfirmed.gists:
            due.get(unconfirmed.facility, {}).pop(subject, None)
    ranked = (
        (_RANKS[change.type], id, subject)
        for id in due
        for subject, change in due[id].items()
        if waiting[change.type] < _MOST_UNCONFIRMED_OF_A_TYPE
    )
    if (first := min(ranked, default=None)) is None:
        return None
    _, id, subject = first
    if (type := due[id][subject].type) is MessageType.STATUS_CHANGED:
        return id, {s: change for s, change in due[id].items() if change.type is type}
    return id, {subject: due[id][subject]}
