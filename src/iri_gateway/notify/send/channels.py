"""The ways in which a message reaches a receiver."""

from collections.abc import Callable
from typing import Protocol

from iri_gateway.clock import Clock
from iri_gateway.config.receivers import Receiver, signing_key
from iri_gateway.notify.message import Message
from iri_gateway.notify.send.apprise import AppriseChannel
from iri_gateway.notify.send.webhook import WebhookChannel


class Channel(Protocol):
    """Sends to one receiver."""

    async def send(self, message: Message) -> None:
        """Try once to deliver the message, within a time limit. Raises Undelivered."""


def channel_for(
    receiver: Receiver, clock: Clock, is_poller: Callable[[], bool] = lambda: True
) -> Channel:
    """Return the receiver's channel. It stops writing as soon as `is_poller` gives False."""
    if receiver.to:
        return AppriseChannel(receiver.to.get_secret_value(), is_poller)
    assert receiver.webhook
    assert receiver.secret
    return WebhookChannel(
        receiver.webhook.get_secret_value(), signing_key(receiver.secret), clock, is_poller
    )
