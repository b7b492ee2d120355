"""Describes the outcome of sending a notification."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Delivery:
    """The outcome of one attempt to send a message, as the metrics count it."""

    receiver: str
    is_sent: bool
