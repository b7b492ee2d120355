"""Answers one question, "can I run then?", for one resource, for many together, or for a choice."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

from iri_gateway.availability.outlook import Outlook, reaches_the_past
from iri_gateway.availability.spans import Cause, Span, Verdict
from iri_gateway.availability.windows import Blocked, Interval, touches, touching, worst
from iri_gateway.model.times import LATEST


@dataclass(frozen=True)
class Question:
    """The period that is asked about, and whether `degraded` counts as a yes."""

    start: datetime
    end: datetime
    allow_degraded: bool
    is_one_job: bool = False  # so it must also fit each resource's time limit

    def length_ahead(self, now: datetime) -> timedelta:
        """Return how much of the period a job could still use. Time limits apply to this part."""
        return self.end - (now if reaches_the_past(self.start, now) else self.start)

    def applied_to(self, outlook: Outlook, length: timedelta) -> Outlook:
        """Return the outlook with what its time limits say of a period of this length."""
        span = outlook.time_limits and outlook.time_limits.span(length, is_one_job=self.is_one_job)
        if not span:
            return outlook
        if span.status:
            return replace(outlook, reasons=[*outlook.reasons, span])
        return replace(outlook, fixed_notes=[*outlook.fixed_notes, span])

    def touching(self, spans: Iterable[Span]) -> list[Span]:
        return touching(spans, self.start, self.end)

    def is_obstacle(self, reason: Span) -> bool:
        return not reason.verdict.is_yes(allow_degraded=self.allow_degraded)

    def concluded(self, reasons: Iterable[Span]) -> "Conclusion":
        conclusion = Conclusion(self)
        for reason in reasons:
            conclusion.add(reason)
        return conclusion

    def together(self, parts: Iterable["Conclusion"]) -> "Conclusion":
        """Return the answer for a job that needs all of these."""
        whole = Conclusion(self)
        for part in parts:
            whole.include(part)
        return whole


@dataclass(slots=True)
class Conclusion:
    """Accumulates the answer to a question, over all the reasons that it is given."""

    question: Question
    verdict: Verdict = Verdict.AVAILABLE
    blocked: Blocked = field(default_factory=Blocked)
    yes_ends: datetime = LATEST  # the end of the yes that begins with the period, however long

    def add(self, reason: Span) -> None:
        question = self.question
        if reason.end <= question.start:
            return
        if touches(reason, question.start, question.end):
            self.verdict = worst([self.verdict, reason.verdict])
        if question.is_obstacle(reason):
            self.blocked.add([(reason.start, reason.end)])
            if reason.start < self.yes_ends and reason.cause is not Cause.TIME_LIMIT:
                self.yes_ends = max(question.start, reason.start)

    def include(self, part: "Conclusion") -> None:
        """Take in the answer for something else that the job needs."""
        if part.verdict.badness > self.verdict.badness:
            self.verdict = part.verdict
        self.blocked.include(part.blocked)
        self.yes_ends = min(self.yes_ends, part.yes_ends)

    @property
    def is_yes(self) -> bool:
        return self.verdict.is_yes(allow_degraded=self.question.allow_degraded)

    @property
    def next_available(self) -> datetime | None:
        start, end = self.question.start, self.question.end
        if self.verdict is Verdict.AVAILABLE:
            return start
        return self.blocked.next_available(start, end - start)

    @property
    def available_until(self) -> datetime | None:
        return None if self.yes_ends == LATEST else self.yes_ends

    def windows(self, length: timedelta) -> Iterator[Interval]:
        """Yield each longest stretch of the period that is a yes and has this length or more."""
        return self.blocked.windows(self.question.start, self.question.end, length)


@dataclass(frozen=True)
class Choice:
    """The answer for a job that can use any one of several options. Earlier ones are preferred."""

    options: Mapping[str, Conclusion]

    @property
    def label(self) -> str | None:
        """Return the label of the first option that is a yes."""
        return next((label for label, option in self.options.items() if option.is_yes), None)

    @property
    def best(self) -> Conclusion:
        return min(self.options.values(), key=lambda option: option.verdict.badness)

    @property
    def chosen_or_best(self) -> Conclusion:
        return self.best if self.label is None else self.options[self.label]

    @property
    def next_available(self) -> datetime | None:
        return min(filter(None, (o.next_available for o in self.options.values())), default=None)
