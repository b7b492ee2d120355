"""Answers one question, "can I run then?", for one resource or for many together."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

from iri_gateway.availability.outlook import Outlook, reaches_the_past
from iri_gateway.availability.spans import Span, Verdict
from iri_gateway.availability.windows import Blocked, Interval, touching, worst


@dataclass(frozen=True)
class Question:
    """A period, and whether degraded will do."""

    start: datetime
    end: datetime
    allow_degraded: bool
    is_one_job: bool = False  # so it must also fit each resource's time limit

    def length_ahead(self, now: datetime) -> timedelta:
        """Return how much of the period a job could still use. Time limits apply to this part."""
        return self.end - (now if reaches_the_past(self.start, now) else self.start)

    def applied_to(self, outlook: Outlook, length: timedelta) -> Outlook:
        """Return the outlook with what its time limits say of a period of this length."""
        if outlook.time_limits is None:
            return outlook
        span = outlook.time_limits.span(length, is_one_job=self.is_one_job)
        if span and span.status:
            return replace(outlook, reasons=[*outlook.reasons, span])
        if span:
            return replace(outlook, standing_notes=[*outlook.standing_notes, span])
        return outlook

    def touching(self, spans: Iterable[Span]) -> list[Span]:
        return touching(spans, self.start, self.end)

    def obstacles(self, reasons: Iterable[Span]) -> list[Span]:
        return [s for s in reasons if not s.verdict.is_yes(allow_degraded=self.allow_degraded)]


@dataclass
class Conclusion:
    """The answer so far, over all the reasons that it has been given."""

    question: Question
    verdict: Verdict = Verdict.AVAILABLE
    blocked: Blocked = field(default_factory=Blocked)

    def add(self, reasons: list[Span]) -> None:
        question = self.question
        verdict = worst(span.verdict for span in question.touching(reasons))
        self._add(verdict, ((span.start, span.end) for span in question.obstacles(reasons)))

    def include(self, other: "Conclusion") -> None:
        self._add(other.verdict, other.blocked)

    @property
    def next_available(self) -> datetime | None:
        start, end = self.question.start, self.question.end
        if self.verdict is Verdict.AVAILABLE:
            return start
        return self.blocked.next_available(start, end - start)

    def _add(self, verdict: Verdict, blocked: Iterable[Interval]) -> None:
        self.verdict = worst([self.verdict, verdict])
        self.blocked.add(blocked)
