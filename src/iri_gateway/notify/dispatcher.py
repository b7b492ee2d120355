"""Takes one receiver's messages through the five steps, from comparing to recording."""

import logging
from collections.abc import Callable, Mapping
from datetime import datetime

from iri_gateway.cache.reading.reader import CacheReader
from iri_gateway.cache.view import View
from iri_gateway.config.receivers import Receiver
from iri_gateway.config.settings import Settings
from iri_gateway.model.deliveries import Delivery
from iri_gateway.notify.compare import watch
from iri_gateway.notify.compare.snapshots import Snapshot
from iri_gateway.notify.group import Subscription, next_group
from iri_gateway.notify.record import Edits, SentLog, Unconfirmed
from iri_gateway.notify.send.sender import Sender
from iri_gateway.notify.word.compose import Composer

log = logging.getLogger(__name__)


class Dispatcher:
    """Serves one receiver. It has no queue: it words a message when the receiver is ready."""

    def __init__(
        self,
        receiver: Receiver,
        settings: Settings,
        sent_log: SentLog,
        cache: CacheReader,
        on_delivery: Callable[[Delivery], None],
    ) -> None:
        self.sender = Sender(receiver, cache.clock, on_delivery)
        self._sent_log, self._cache = sent_log, cache
        self._subscriptions: dict[str, Subscription] = {}
        self._logged: set[str] = set()
        self.configure(receiver, settings)
        for overtaken in list(sent_log.outbox.values())[:-1]:
            self.sender.set_aside(overtaken.message)

    def configure(self, receiver: Receiver, settings: Settings) -> None:
        self._receiver, self._public_url = receiver, settings.public_url
        self.names = watch.names_by_facility(receiver, settings)
        self.sender.configure(receiver)
        mistakes = set(watch.unknown_facilities(receiver, settings))
        for mistake in sorted(mistakes - self._logged):
            log.warning("receiver %s %s", receiver.id, mistake)
        self._logged = mistakes

    async def step(self, view: View, snapshots: Mapping[str, Snapshot], now: datetime) -> None:
        """Record a delivery, compare, and start the next send. Raises CacheError."""
        if self.sender.delivered:
            await self._confirm(self.sender.delivered)
        # A restriction that was lifted holds until the cache has dropped what it must.
        barred = view.restricted if self._receiver.watch is None else frozenset()
        ids = [id for id in self.names if id in snapshots and id not in barred]
        await self._compare({id: snapshots[id] for id in ids}, now)
        if self.sender.is_ready and not await self._retry(view):
            await self._send_news(view, snapshots, now)

    async def _confirm(self, id: str) -> None:
        arrived = await self._sent_log.confirm(id)
        self.sender.delivered = None
        if subscription := self._subscriptions.get(arrived.facility):
            subscription.note_arrival(arrived)

    async def _compare(self, snapshots: Mapping[str, Snapshot], now: datetime) -> None:
        sent, ticks = self._sent_log.sent, self._cache.clock.monotonic()
        self._subscriptions = {
            id: self._subscriptions.get(id) or Subscription() for id in snapshots
        }
        silent: dict[str, Edits] = {id: dict.fromkeys(sent[id]) for id in sent.keys() - self.names}
        for id, each in self._subscriptions.items():
            await each.update(
                self._receiver, self.names[id], snapshots[id], sent.get(id, {}), now, ticks
            )
            if each.diff.silent:
                silent[id] = each.diff.silent
        if silent:
            await self._sent_log.note(silent)
            for each in self._subscriptions.values():
                each.diff.silent = {}

    async def _retry(self, view: View) -> bool:
        """Resend a failed message if it is still true. Return whether one was sent."""
        for id, unconfirmed in self._sent_log.outbox.items():
            subscription = self._subscriptions.get(unconfirmed.facility)
            state = view.visible.get(unconfirmed.facility)
            if subscription is None and state and state.last_success and state.id in self.names:
                continue  # its next poll will show whether the message is still true
            if not (subscription and subscription.is_still_true(unconfirmed)):
                await self._sent_log.abandon(id)
                self.sender.forget(unconfirmed.message)
            elif self.sender.is_due(unconfirmed.message):
                self.sender.send(unconfirmed.message)
                return True
        return False

    async def _send_news(
        self, view: View, snapshots: Mapping[str, Snapshot], now: datetime
    ) -> None:
        began_by = self._cache.clock.monotonic() - self._receiver.settle.total_seconds()
        if (news := next_group(self._subscriptions, self._sent_log.outbox, began_by)) is None:
            self.sender.start_afresh()  # whatever failed has lapsed
            return
        id, changes = news
        watched = self._subscriptions[id].watched.resources
        composer = Composer(
            self._cache, view.states[id], snapshots[id], watched, self._public_url, now
        )
        unconfirmed = Unconfirmed(
            facility=id,
            message=await composer.compose(list(changes.values())),
            gists={subject: change.fingerprint for subject, change in changes.items()},
            outcome={subject: change.outcome for subject, change in changes.items()},
        )
        await self._sent_log.begin(
            unconfirmed, {s: change.while_sending for s, change in changes.items()}
        )
        self.sender.send(unconfirmed.message)
