"""Applies the rules for a resource that takes no job, or no period, above a certain length."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Self

from iri_gateway.availability.spans import Cause, Span
from iri_gateway.model.durations import format_duration
from iri_gateway.model.evidence import Evidence
from iri_gateway.model.records import Status
from iri_gateway.model.times import EARLIEST, LATEST


@dataclass(frozen=True, slots=True)
class TimeLimits:
    """One resource's limits."""

    of_a_job: timedelta | None  # a longer period may still hold many short jobs
    of_a_period: timedelta | None  # such as the distance of a floating reservation

    @classmethod
    def of(cls, evidence: Evidence) -> Self | None:
        caveats = (*evidence.facility.caveats, *evidence.caveats)
        of_a_period = min((c.limit for c in caveats if c.limit is not None), default=None)
        seconds = evidence.resource.max_walltime
        if seconds is None and of_a_period is None:
            return None
        return cls(None if seconds is None else timedelta(seconds=seconds), of_a_period)

    def span(self, length: timedelta, *, is_one_job: bool) -> Span | None:
        """Return a reason if this length is over a limit, or a note if short jobs would fit."""
        binding = [self.of_a_period, self.of_a_job if is_one_job else None]
        if exceeded := [limit for limit in binding if limit is not None and length > limit]:
            return _span(min(exceeded), Status.DOWN)
        if self.of_a_job is not None and length > self.of_a_job:
            return _span(self.of_a_job, None)
        return None


def _span(limit: timedelta, status: Status | None) -> Span:
    return Span(EARLIEST, LATEST, status, Cause.TIME_LIMIT, subject=format_duration(limit))
