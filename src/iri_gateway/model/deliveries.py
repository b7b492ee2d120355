"""How sending a notification went."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Delivery:
    """What the metrics count of one attempt to send a message."""

    receiver: str
    is_sent: bool
