"""One receiver's interest in one facility: what differs there, and for how long it has."""

import logging
from collections.abc import Mapping
from datetime import datetime

from iri_gateway.config.receivers import Receiver
from iri_gateway.notify.changes import Change, Review
from iri_gateway.notify.observer import Snapshot
from iri_gateway.notify.review import review_facility
from iri_gateway.notify.told import Told, Unconfirmed
from iri_gateway.notify.watch import Watched, resolve

log = logging.getLogger(__name__)


class Subscription:
    """Keeps its review until the snapshot, the ledger, the settings or the time can alter it."""

    def __init__(self) -> None:
        self.review = Review()
        self.watched = Watched(frozenset(), ())
        self._inputs: tuple[object, ...] = ()
        self._differs_since: dict[str, float] = {}  # by subject, on the monotonic clock
        self._logged: tuple[str, ...] = ()

    def update(
        self,
        receiver: Receiver,
        names: tuple[str, ...],
        snapshot: Snapshot,
        told: Mapping[str, Told] | None,
        now: datetime,
        ticks: float,
    ) -> None:
        inputs = receiver, snapshot, told  # each is replaced when it changes, never edited
        if now < self.review.until and list(map(id, inputs)) == list(map(id, self._inputs)):
            return
        if not self._inputs or self._inputs[0] is not receiver or self._inputs[1] is not snapshot:
            self.watched = resolve(names, snapshot.names)
        self.review = review_facility(receiver, names, self.watched, snapshot, told or {}, now)
        self._inputs = inputs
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
