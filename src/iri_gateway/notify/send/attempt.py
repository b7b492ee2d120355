"""One try at sending a message, which must stop once newer news can overtake it."""

from collections.abc import Callable
from dataclasses import dataclass, field

from iri_gateway.notify.send.errors import Undelivered


@dataclass
class Attempt:
    """What a send shares with the thread that makes it."""

    is_poller: Callable[[], bool]
    reached: set[str] = field(default_factory=set)  # recipients who have the message already
    failure: Undelivered | None = None  # the last, since Apprise reports only that there was one
    is_abandoned: bool = False  # it has timed out or was cancelled, but a thread cannot be stopped

    def check(self) -> None:
        """Raise Undelivered if nothing more may be written. Call it before each write.

        A process that was frozen wakes in the middle of a send. By then another replica may have
        sent newer news, which this message must not follow.
        """
        if self.is_abandoned or not self.is_poller():
            self.failure = Undelivered("this replica may no longer be the one that polls")
            raise self.failure
