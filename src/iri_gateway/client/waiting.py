"""Paces the repeated questions of `Gateway.wait`, `--wait` and `--watch`."""

from datetime import timedelta
from time import monotonic

from iri_gateway.client.exchanges import Exchange, Pause
from iri_gateway.client.question import AvailabilityJson, Question
from iri_gateway.model.times import parse_time

_ASK_AGAIN_SECONDS = 3.0


class Deadline:
    """The end of a wait that begins now."""

    def __init__(self, patience: timedelta) -> None:
        self._end = monotonic() + patience.total_seconds()
        self.is_cut_short = False  # by the end of the period

    @property
    def seconds_left(self) -> float:
        return max(0.0, self._end - monotonic())

    def keep_within(self, question: Question, report: AvailabilityJson) -> None:
        """End the wait before a period from now to a fixed end is over, and cannot be asked."""
        if question.end and not question.start:
            left = (question.end - parse_time(report["from"])).total_seconds()
            if (last_chance := monotonic() + left - _ASK_AGAIN_SECONDS) < self._end:
                self._end, self.is_cut_short = last_chance, True

    def pause(self) -> Exchange[None]:
        """Wait until it is time to ask again, which is once more at the very end."""
        yield Pause(min(_ASK_AGAIN_SECONDS, self.seconds_left))
