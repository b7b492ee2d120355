"""Decides what one receiver is sent next, and keeps its ledger."""

import logging
from collections import Counter
from collections.abc import Callable, Mapping
from datetime import datetime

from iri_gateway.cache.reading.reader import CacheReader
from iri_gateway.cache.view import View
from iri_gateway.config.receivers import Receiver
from iri_gateway.config.settings import Settings
from iri_gateway.model.deliveries import Delivery
from iri_gateway.notify.compare import watch
from iri_gateway.notify.compare.changes import Change
from iri_gateway.notify.compare.snapshots import Snapshot
from iri_gateway.notify.group import Subscription
from iri_gateway.notify.message import MessageType
from iri_gateway.notify.record import Edits, Ledger, Unconfirmed
from iri_gateway.notify.send.sender import Courier
from iri_gateway.notify.word.compose import Composer

log = logging.getLogger(__name__)

_RANKS = {type: rank for rank, type in enumerate(MessageType)}
_MOST_UNCONFIRMED_OF_A_TYPE = 10


class Dispatcher:
    """There is no queue: each message is made of the present, when the receiver is ready for it."""

    def __init__(
        self,
        receiver: Receiver,
        settings: Settings,
        ledger: Ledger,
        cache: CacheReader,
        on_delivery: Callable[[Delivery], None],
    ) -> None:
        self.courier = Courier(receiver, cache.clock, on_delivery)
        self._ledger, self._cache = ledger, cache
        self._subscriptions: dict[str, Subscription] = {}
        self._logged: set[str] = set()
        self.configure(receiver, settings)
        for overtaken in list(ledger.outbox.values())[:-1]:
            self.courier.set_aside(overtaken.message)

    def configure(self, receiver: Receiver, settings: Settings) -> None:
        self._receiver, self._public_url = receiver, settings.public_url
        self.names = watch.names_by_facility(receiver, settings)
        self.courier.configure(receiver)
        mistakes = set(watch.unknown_facilities(receiver, settings))
        for mistake in sorted(mistakes - self._logged):
            log.warning("receiver %s %s", receiver.id, mistake)
        self._logged = mistakes

    async def step(self, view: View, snapshots: Mapping[str, Snapshot], now: datetime) -> None:
        """Never waits for the receiver. Raises CacheError."""
        if self.courier.delivered:
            await self._confirm(self.courier.delivered)
        # A restriction that was lifted holds until the cache has dropped what it must.
        barred = view.restricted if self._receiver.watch is None else frozenset()
        ids = [id for id in self.names if id in snapshots and id not in barred]
        await self._review({id: snapshots[id] for id in ids}, now)
        if self.courier.is_ready and not await self._retry(view):
            await self._send_news(view, snapshots, now)

    async def _confirm(self, id: str) -> None:
        arrived = await self._ledger.confirm(id)
        self.courier.delivered = None
        if subscription := self._subscriptions.get(arrived.facility):
            subscription.note_arrival(arrived)

    async def _review(self, snapshots: Mapping[str, Snapshot], now: datetime) -> None:
        told, ticks = self._ledger.told, self._cache.clock.monotonic()
        self._subscriptions = {
            id: self._subscriptions.get(id) or Subscription() for id in snapshots
        }
        silent: dict[str, Edits] = {id: dict.fromkeys(told[id]) for id in told.keys() - self.names}
        for id, each in self._subscriptions.items():
            await each.update(
                self._receiver, self.names[id], snapshots[id], told.get(id, {}), now, ticks
            )
            if each.review.silent:
                silent[id] = each.review.silent
        if silent:
            await self._ledger.note(silent)
            for each in self._subscriptions.values():
                each.review.silent = {}

    async def _retry(self, view: View) -> bool:
        """Sends a message again that may not have arrived. Returns whether one was due."""
        for id, unconfirmed in self._ledger.outbox.items():
            subscription = self._subscriptions.get(unconfirmed.facility)
            state = view.visible.get(unconfirmed.facility)
            if subscription is None and state and state.last_success and state.id in self.names:
                continue  # its next poll will show whether the message is still true
            if not (subscription and subscription.bears_out(unconfirmed)):
                await self._ledger.abandon(id)
                self.courier.forget(unconfirmed.message)
            elif self.courier.is_due(unconfirmed.message):
                self.courier.send(unconfirmed.message)
                return True
        return False

    async def _send_news(
        self, view: View, snapshots: Mapping[str, Snapshot], now: datetime
    ) -> None:
        if (news := self._next_news()) is None:
            self.courier.start_afresh()  # whatever failed has lapsed
            return
        id, changes = news
        watched = self._subscriptions[id].watched.resources
        composer = Composer(
            self._cache, view.states[id], snapshots[id], watched, self._public_url, now
        )
        unconfirmed = Unconfirmed(
            facility=id,
            message=await composer.compose(list(changes.values())),
            gists={subject: change.gist for subject, change in changes.items()},
            outcome={subject: change.outcome for subject, change in changes.items()},
        )
        await self._ledger.begin(unconfirmed, {s: change.doubt for s, change in changes.items()})
        self.courier.send(unconfirmed.message)

    def _next_news(self) -> tuple[str, dict[str, Change]] | None:
        """A facility, and the changes there that make one message."""
        settled_by = self._cache.clock.monotonic() - self._receiver.settle.total_seconds()
        due = {id: each.due(settled_by) for id, each in self._subscriptions.items()}
        waiting = Counter[MessageType]()
        for unconfirmed in self._ledger.outbox.values():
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
