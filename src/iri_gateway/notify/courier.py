"""Sends one receiver's messages, one at a time, and backs off while it fails."""

import asyncio
import logging
from collections.abc import Callable

from iri_gateway.clock import Clock
from iri_gateway.config.receivers import Receiver
from iri_gateway.model.deliveries import Delivery
from iri_gateway.notify.channels import channel_for
from iri_gateway.notify.channels.errors import Undelivered
from iri_gateway.notify.message import Message

log = logging.getLogger(__name__)

# The first retry is promised within 10 s, and the others within 5 minutes, a timeout included.
_FIRST_PAUSE_SECONDS = 2
_LONGEST_FIRST_PAUSE_SECONDS = 8
_LONGEST_PAUSE_SECONDS = 240


class Courier:
    """Each send is a task, so that a receiver that hangs holds up nothing else."""

    def __init__(
        self, receiver: Receiver, clock: Clock, on_delivery: Callable[[Delivery], None]
    ) -> None:
        self.has_delivered = False  # the last message; reset it once that is stored
        self._receiver, self._clock, self._on_delivery = receiver, clock, on_delivery
        self._channel = channel_for(receiver, clock)
        self._task: asyncio.Task[None] | None = None
        self._pause = self._rests_until = 0.0
        self._logged = ""

    @property
    def is_busy(self) -> bool:
        return self._task is not None or self.has_delivered

    @property
    def is_ready(self) -> bool:
        return not self.is_busy and self._rests_until <= self._clock.monotonic()

    def configure(self, new: Receiver) -> None:
        """A mended address or secret is tried at once."""
        old, self._receiver = self._receiver, new
        if (old.to, old.webhook, old.secret) != (new.to, new.webhook, new.secret):
            self._channel = channel_for(new, self._clock)
            self.start_afresh()

    def start_afresh(self) -> None:
        self._pause = self._rests_until = 0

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
            self._back_off(failure.retry_after)
            if str(failure) != self._logged:  # so that a long outage is one line
                log.warning("receiver %s failed, and will be tried again: %s", id, failure)
            self._logged = str(failure)
        else:
            if self._logged:
                log.info("receiver %s takes messages again", id)
            log.debug("receiver %s took %s %s", id, message.type, message.id)
            self.has_delivered, self._pause, self._logged = True, 0, ""
        finally:
            self._task = None
        self._on_delivery(Delivery(id, self.has_delivered))

    def _back_off(self, asked: float) -> None:
        longest = _LONGEST_PAUSE_SECONDS if self._pause else _LONGEST_FIRST_PAUSE_SECONDS
        self._pause = min(2 * self._pause or _FIRST_PAUSE_SECONDS, longest)
        self._rests_until = self._clock.monotonic() + min(max(self._pause, asked), longest)
