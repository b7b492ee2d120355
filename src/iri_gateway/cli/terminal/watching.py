"""Keeps asking about what remains of a period until the answer is not a yes, for `--watch`."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

from iri_gateway.cli.terminal.available import Exit, Progress, Result, ask
from iri_gateway.client import Unreachable
from iri_gateway.client.question import AvailabilityJson, Question
from iri_gateway.client.remote import Remote
from iri_gateway.client.waiting import Deadline
from iri_gateway.client.wording import plain
from iri_gateway.model.times import LATEST, parse_time

_LONGEST_ABSENCE = timedelta(minutes=5)


def local_now() -> datetime:
    return datetime.now(UTC)


class _Period:
    """The period that is watched. Its end is fixed when the command starts."""

    def __init__(self, question: Question) -> None:
        self._question = question
        self._end = question.end or question.start  # None for the present, which never passes
        if question.duration:
            start = question.start or local_now()
            self._end = start + min(question.duration, LATEST - start)
        # How far the gateway's clock is ahead of ours. Only an answer about "now" shows that.
        self._skew = timedelta() if question.start else None

    def remainder(self) -> Question | None:
        """Return the question about what remains, or None once nothing does."""
        question, now = self._question, local_now() + (self._skew or timedelta())
        if self._end is None or (question.start and now < question.start):
            return question
        if now >= self._end:
            return None
        if self._skew is None:
            return question if question.end else replace(question, duration=self._end - now)
        return replace(question, start=now, duration=self._end - now, end=None)

    def adopt_the_gateways_clock(self, report: AvailabilityJson) -> None:
        if self._skew is None and self._end:
            self._skew = parse_time(report["from"]) - local_now()
            self._end = parse_time(report["to"])


def watch(
    remote: Remote, question: Question, patience: timedelta, progress: Progress
) -> tuple[Question, Result]:
    """Return the first result that is not a yes, or else the last yes, and what was asked."""
    deadline, period = Deadline(patience), _Period(question)
    last_yes, absence = None, None
    asked: Question | None = period.remainder() or question  # a yes needs at least one answer
    while asked:
        result = ask(remote, asked)
        if result.exit is Exit.AVAILABLE:
            period.adopt_the_gateways_clock(result.report)
            last_yes, absence = (asked, result), None
        elif isinstance(result.error, Unreachable):
            absence = absence or Deadline(_LONGEST_ABSENCE)
        else:
            return asked, result
        if absence and not absence.seconds_left:
            return asked, result
        outcome = last_yes or (asked, result)
        if not deadline.seconds_left:
            break
        progress(plain(f"Watching: {result.error or 'the answer is still yes'}"))
        remote.run(deadline.pause())
        asked = period.remainder()
    return outcome
