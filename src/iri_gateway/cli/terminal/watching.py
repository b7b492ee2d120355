"""`--watch`: keeps asking about what remains of a period, until the answer is not a yes."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

from iri_gateway.cli.terminal.available import Exit, Progress, Result, ask
from iri_gateway.client import Unreachable
from iri_gateway.client.question import Question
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
        self._question, self._began = question, local_now()
        self._skew: timedelta | None = None  # how far the gateway's clock is ahead of ours

    def remainder(self) -> Question | None:
        """Return the question about what remains, or None once nothing does."""
        question, now, end = self._question, self._now, self._end
        if end is None or (question.start and now < question.start):
            return question
        if now >= end:
            return None
        if question.start is None and self._skew is None:  # so the answer shows the gateway's time
            return question if question.end else replace(question, duration=end - now)
        return replace(question, start=now, duration=end - now, end=None)

    def learn(self, result: Result, asked_at: datetime) -> None:
        if self._skew is None and self._question.start is None:
            self._skew = parse_time(result.report["from"]) - asked_at

    @property
    def _now(self) -> datetime:
        return local_now() + (self._skew or timedelta())

    @property
    def _end(self) -> datetime | None:
        """None if the question is about the present instant, which never passes."""
        question = self._question
        if not question.duration:
            return question.end or question.start
        start = question.start or self._began + (self._skew or timedelta())
        return start + min(question.duration, LATEST - start)


def watch(
    remote: Remote, question: Question, patience: timedelta, progress: Progress
) -> tuple[Question, Result]:
    """Return the first result that is not a yes, or else the last yes, and what was asked."""
    deadline, period = Deadline(patience), _Period(question)
    last_yes, absence = None, None
    asked: Question | None = period.remainder() or question  # a yes needs at least one answer
    while asked:
        asked_at, result = local_now(), ask(remote, asked)
        if result.exit is Exit.AVAILABLE:
            period.learn(result, asked_at)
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
