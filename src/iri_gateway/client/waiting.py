"""The pace of asking again, which `Gateway.wait` and `available --wait` share."""

from datetime import timedelta
from time import monotonic, sleep

_ASK_AGAIN_SECONDS = 3.0


class Deadline:
    """The end of a wait that begins now."""

    def __init__(self, patience: timedelta) -> None:
        self._end = monotonic() + patience.total_seconds()

    @property
    def seconds_left(self) -> float:
        return max(0.0, self._end - monotonic())

    def pause(self) -> None:
        """Until it is time to ask again, which is once more at the very end."""
        sleep(min(_ASK_AGAIN_SECONDS, self.seconds_left))
