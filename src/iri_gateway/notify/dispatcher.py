"""Takes one receiver's messages through the five steps, from comparing to recording."""

import logging
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from math import inf

from iri_gateway.cache.reading.reader import CacheReader
from iri_gateway.cache.view import View
from iri_gateway.config.receivers import Receiver
from iri_gateway.config.settings import Settings
from iri_gateway.model.deliveries import Delivery
from iri_gateway.notify.compare import watch
from iri_gateway.notify.compare.snapshots import Snapshot
from iri_gateway.notify.group.choose import Group, PeopleGrouper, Situation, next_for_a_webhook
from iri_gateway.notify.group.debounce import Subscription
from iri_gateway.notify.record import Edits, Part, SentLog, Unconfirmed
from iri_gateway.notify.send.sender import Sender
from iri_gateway.notify.word.combine import message_of
from iri_gateway.notify.word.compose import Composer

log = logging.getLogger(__name__)

_JUST_NOW_SECONDS = 2


class Dispatcher:
    """Serves one receiver. It has no queue: it words a message when the receiver is ready."""

    def __init__(
        self,
        receiver: Receiver,
        settings: Settings,
        sent_log: SentLog,
        cache: CacheReader,
        on_delivery: Callable[[Delivery], None],
        is_poller: Callable[[], bool],
    ) -> None:
        self.sender = Sender(receiver, cache.clock, on_delivery, is_poller)
        self._sent_log, self._cache = sent_log, cache
        self._subscriptions: dict[str, Subscription] = {}
        self._grouper = PeopleGrouper()
        self._logged: set[str] = set()
        self.configure(receiver, settings)
        for overtaken in list(sent_log.outbox.values())[:-1]:
            self.sender.set_aside(overtaken.message)

    def configure(self, receiver: Receiver, settings: Settings) -> None:
        self._receiver, self._public_url = receiver, settings.public_url
        self.names = watch.names_by_facility(receiver, settings)
        self._facilities = {each.id: each for each in settings.facilities if each.id in self.names}
        self.sender.configure(receiver)
        mistakes = set(watch.unknown_facilities(receiver, settings))
        for mistake in sorted(mistakes - self._logged):
            log.warning("receiver %s %s", receiver.id, mistake)
        self._logged = mistakes

    async def step(
        self,
        view: View,
        snapshots: Mapping[str, Snapshot],
        poll_ended_at: Mapping[str, float],
        now: datetime,
    ) -> None:
        """Record a delivery, compare, and start the next send. Raises CacheError."""
        if self.sender.delivered:
            await self._confirm(self.sender.delivered)
        # A restriction that was lifted holds until the cache has dropped what it must.
        barred = view.restricted if self._receiver.watch is None else frozenset()
        ids = [id for id in self.names if id in snapshots and id not in barred]
        await self._compare({id: snapshots[id] for id in ids}, now)
        if self.sender.is_ready and not await self._retry(view):
            await self._send_news(view, poll_ended_at, now)

    async def _confirm(self, id: str) -> None:
        arrived = await self._sent_log.confirm(id)
        self.sender.delivered = None
        for part in arrived.parts:
            if subscription := self._subscriptions.get(part.facility):
                subscription.note_arrival(part, compare_again=arrived.is_for_people)

    async def _compare(self, snapshots: Mapping[str, Snapshot], now: datetime) -> None:
        sent, ticks = self._sent_log.sent, self._cache.clock.monotonic()
        self._subscriptions = {
            id: self._subscriptions.get(id) or Subscription(snapshots[id]) for id in snapshots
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
            if all(self._awaits_poll(view, part) for part in unconfirmed.parts):
                continue  # a poll will show whether the message is still true
            is_fit = self._receiver.to or not unconfirmed.is_for_people
            if not (is_fit and all(map(self._can_resend, unconfirmed.parts))):
                await self._sent_log.abandon(id)
                self.sender.forget(unconfirmed.message)
            elif self.sender.is_due(unconfirmed.message):
                self.sender.send(unconfirmed.message)
                return True
        return False

    def _awaits_poll(self, view: View, part: Part) -> bool:
        state = view.visible.get(id := part.facility)
        return bool(state and state.last_success and id in self.names.keys() - self._subscriptions)

    def _can_resend(self, part: Part) -> bool:
        subscription = self._subscriptions.get(part.facility)
        if subscription is None or not subscription.is_still_true(part):
            return False
        needs_a_poll = self._receiver.to and self.sender.is_unreachable
        return not (needs_a_poll and subscription.reports_stale(part))

    def _untried(self, poll_ended_at: Mapping[str, float], ticks: float) -> set[str]:
        """Return the stale facilities that were not polled since the receiver came back.

        Whatever cut the receiver off may have cut them off too, and may be over. Only a send shows
        that the receiver is back, so until then a poll counts only if it has just ended.
        """
        failed_at, back_at = self.sender.unreachable_at, self.sender.back_at
        if failed_at is None:
            return set()
        since = max(failed_at, ticks - _JUST_NOW_SECONDS) if back_at is None else back_at
        return {
            id
            for id, each in self._subscriptions.items()
            if each.snapshot.is_stale
            and any(map(each.follows_staleness, each.diff.changes.values()))
            and max(each.healthy_at - failed_at, poll_ended_at.get(id, -inf) - since) <= 0
        }

    async def _send_news(
        self, view: View, poll_ended_at: Mapping[str, float], now: datetime
    ) -> None:
        ticks, is_for_people = self._cache.clock.monotonic(), bool(self._receiver.to)
        situation = Situation(
            receiver=self._receiver,
            facilities=self._facilities,
            subscriptions=self._subscriptions,
            outbox=self._sent_log.outbox,
            untried=self._untried(poll_ended_at, ticks) if is_for_people else (),
            is_unreachable=self.sender.is_unreachable,
            view=view,
            now=now,
            ticks=ticks,
        )
        if group := (self._grouper.next if is_for_people else next_for_a_webhook)(situation):
            await self._send(view, group, now)
        elif not situation.untried:
            self.sender.start_afresh()  # whatever failed has lapsed

    async def _send(self, view: View, group: Group, now: datetime) -> None:
        by_composer = {self._composer(view, id, now): [*own.values()] for id, own in group.items()}
        first, *others = (
            Part(
                facility=id,
                gists={subject: change.fingerprint for subject, change in own.items()},
                outcome={subject: change.outcome for subject, change in own.items()},
            )
            for id, own in group.items()
        )
        unconfirmed = Unconfirmed(
            **dict(first),
            other_parts=tuple(others),
            message=await message_of(by_composer, now),
            is_for_people=bool(self._receiver.to),
        )
        while_sending: dict[str, Edits] = {
            id: {subject: change.while_sending for subject, change in own.items()}
            for id, own in group.items()
        }
        await self._sent_log.begin(unconfirmed, while_sending)
        self.sender.send(unconfirmed.message)

    def _composer(self, view: View, id: str, now: datetime) -> Composer:
        receiver, subscription = self._receiver, self._subscriptions[id]
        zone = receiver.timezone or (self._facilities[id].timezone if receiver.to else UTC)
        return Composer(
            cache=self._cache,
            state=view.states[id],
            snapshot=subscription.snapshot,
            watched=subscription.watched.resources,
            public_url=self._public_url,
            now=now.astimezone(zone),
        )
