"""Sends one receiver's messages, one at a time, and backs off while it fails."""

import asyncio
import logging
from collections.abc import Callable
from dataclasses import dataclass

from iri_gateway.clock import Clock
from iri_gateway.config.receivers import Receiver
from iri_gateway.model.deliveries import Delivery
from iri_gateway.notify.message import Message
from iri_gateway.notify.send.channels import channel_for
from iri_gateway.notify.send.errors import Undelivered

log = logging.getLogger(__name__)

# The first retry is promised within 10 s, and the others within 5 minutes, a timeout included.
_FIRST_PAUSE_SECONDS = 2
_LONGEST_FIRST_PAUSE_SECONDS = 8
_LONGEST_PAUSE_SECONDS = 240
_REFUSALS_TO_SET_ASIDE = 3
_ATTEMPTS_FOR_THE_LAST_RECIPIENTS = 10  # over 12 minutes, which outlasts greylisting


@dataclass
class _Backoff:
    """Counts failures in a row, and works out when to try again."""

    failures: int = 0
    refusals: int = 0
    partials: int = 0
    until: float = 0  # on the monotonic clock

    def note(self, failure: Undelivered, ticks: float) -> None:
        longest = _LONGEST_PAUSE_SECONDS if self.failures else _LONGEST_FIRST_PAUSE_SECONDS
        pause = max(_FIRST_PAUSE_SECONDS << self.failures, failure.retry_after)
        self.until = ticks + min(pause, longest)
        self.failures += 1
        self.refusals += failure.is_refusal
        self.partials += failure.is_partial


class Sender:
    """Sends each message in a task, so that a receiver that hangs holds up nothing else.

    After three refusals a message is set aside: it is still retried, but no longer blocks others.
    """

    def __init__(
        self,
        receiver: Receiver,
        clock: Clock,
        on_delivery: Callable[[Delivery], None],
        is_poller: Callable[[], bool],
    ) -> None:
        self.delivered: str | None = None  # the last message's id; reset it once that is stored
        # On the monotonic clock: when a send last failed to reach it, and when one next did.
        self.unreachable_at: float | None = None
        self.back_at: float | None = None
        self._receiver, self._clock, self._on_delivery = receiver, clock, on_delivery
        self._is_poller = is_poller
        self._channel = channel_for(receiver, clock, is_poller)
        self._task: asyncio.Task[None] | None = None
        self._backoff = _Backoff()
        self._aside: dict[str, _Backoff] = {}  # by message id
        self._logged = ""

    @property
    def is_busy(self) -> bool:
        return self._task is not None or self.delivered is not None

    @property
    def is_ready(self) -> bool:
        return not self.is_busy and self._backoff.until <= self._clock.monotonic()

    @property
    def is_unreachable(self) -> bool:
        return self.unreachable_at is not None and self.back_at is None

    def is_due(self, message: Message) -> bool:
        return self._aside.get(message.id, self._backoff).until <= self._clock.monotonic()

    def configure(self, new: Receiver) -> None:
        """Apply new settings. A changed address or secret is tried at once."""
        old, self._receiver = self._receiver, new
        if (old.to, old.webhook, old.secret) != (new.to, new.webhook, new.secret):
            self._channel = channel_for(new, self._clock, self._is_poller)
            self._aside = {id: _Backoff() for id in self._aside}
            self.start_afresh()

    def start_afresh(self) -> None:
        self._backoff = _Backoff()

    def set_aside(self, message: Message) -> None:
        self._aside[message.id], self._backoff = self._backoff, _Backoff()

    def forget(self, message: Message) -> None:
        self._aside.pop(message.id, None)

    def send(self, message: Message) -> None:
        self._task = asyncio.create_task(self._send(message))

    async def stop(self) -> None:
        if task := self._task:
            task.cancel()
            await asyncio.wait([task])

    async def _send(self, message: Message) -> None:
        id = self._receiver.id
        try:
            await self._channel.send(message)
        except Undelivered as failure:
            self._note_contact(failure.is_refusal or failure.is_partial)
            self._note_failure(message, failure)
        else:
            self._note_contact(True)
            if self._logged:
                log.info("receiver %s takes messages again", id)
            log.debug("receiver %s took %s %s", id, message.type, message.id)
            self._finish(message)
        finally:
            self._task = None
        self._on_delivery(Delivery(id, self.delivered is not None))

    def _note_contact(self, was_reached: bool) -> None:
        if not was_reached:
            self.unreachable_at, self.back_at = self._clock.monotonic(), None
        elif self.is_unreachable:
            self.back_at = self._clock.monotonic()

    def _note_failure(self, message: Message, failure: Undelivered) -> None:
        id, backoff = self._receiver.id, self._aside.get(message.id, self._backoff)
        backoff.note(failure, self._clock.monotonic())
        if failure.is_partial and backoff.partials >= _ATTEMPTS_FOR_THE_LAST_RECIPIENTS:
            log.warning("receiver %s took a message for only some recipients: %s", id, failure)
            self._finish(message)
            return
        if str(failure) != self._logged:  # so that a long outage is one line
            log.warning("receiver %s failed, and will be tried again: %s", id, failure)
        self._logged = str(failure)
        if backoff is self._backoff and backoff.refusals >= _REFUSALS_TO_SET_ASIDE:
            self.set_aside(message)

    def _finish(self, message: Message) -> None:
        self.delivered, self._logged = message.id, ""
        self.forget(message)
        self.start_afresh()
