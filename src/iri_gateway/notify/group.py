"""One receiver's interest in one facility: what differs there, and for how long it has."""

import asyncio
import logging
from collections.abc import Mapping
from datetime import datetime

from iri_gateway.config.receivers import Receiver
from iri_gateway.notify.compare.changes import Change, Review
from iri_gateway.notify.compare.facility import review_facility
from iri_gateway.notify.compare.snapshots import Snapshot
from iri_gateway.notify.compare.watch import Watched, resolve
from iri_gateway.notify.record import Told, Unconfirmed

log = logging.getLogger(__name__)


class Subscription:
    """Keeps its review until the snapshot, the settings or the time can alter it."""

    def __init__(self) -> None:
        self.review = Review()
        self.watched = Watched(frozenset(), ())
        self._reviewed: tuple[Receiver, Snapshot] | None = None
        self._differs_since: dict[str, float] = {}  # by subject, on the monotonic clock
        self._logged: tuple[str, ...] = ()

    async def update(
        self,
        receiver: Receiver,
        names: tuple[str, ...],
        snapshot: Snapshot,
        told: Mapping[str, Told],
        now: datetime,
        ticks: float,
    ) -> None:
        last = self._reviewed
        if last and last[0] is receiver and last[1] is snapshot and now < self.review.until:
            return
        # On a thread, so that polls go on beside a facility with thousands of incidents.
        self.watched = await asyncio.to_thread(resolve, names, snapshot.names)
        self.review = await asyncio.to_thread(
            review_facility, receiver, names, self.watched, snapshot, told, now
        )
        self._reviewed = receiver, snapshot
        self._differs_since = {
            subject: self._differs_since.get(subject, ticks)
            for subject, change in self.review.changes.items()
            if change.must_settle
        }
        if not snapshot.is_stale:  # else they may be there once it is read
            for mistake in sorted(set(self.watched.mistakes) - set(self._logged)):
                log.warning("receiver %s %s", receiver.id, mistake)
            self._logged = self.watched.mistakes

    def due(self, settled_by: float) -> dict[str, Change]:
        """The changes that have lasted since then, or need not."""
        return {
            subject: change
            for subject, change in self.review.changes.items()
            if self._differs_since.get(subject, settled_by) <= settled_by
        }

    def bears_out(self, unconfirmed: Unconfirmed) -> bool:
        """Whether nothing that is known contradicts the message."""
        changes, withheld = self.review.changes, self.review.withheld
        return all(
            subject in withheld or (subject in changes and changes[subject].gist == gist)
            for subject, gist in unconfirmed.gists.items()
        )

    def note_arrival(self, message: Unconfirmed) -> None:
        """Without a new review where none is needed, since thousands of messages may be due."""
        for subject, gist in message.gists.items():
            self._differs_since.pop(subject, None)
            change = self.review.changes.pop(subject, None)
            if change is None or change.gist != gist:
                self._reviewed = None
