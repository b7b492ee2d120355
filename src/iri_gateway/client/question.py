"""Defines what the client and the commands ask a gateway."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

from iri_gateway.model.times import LATEST, format_time

AvailabilityJson = dict[str, Any]  # an answer of /availability

SEARCHED = timedelta(days=365)  # for a window, or for the next outage


@dataclass(frozen=True)
class Question:
    """Says which resources are meant, when, and what counts as a yes.

    The period has a `duration` or an `end`, or is an instant. With `options`, one option will do,
    and each of them needs the `names` too.
    """

    names: tuple[str, ...]
    duration: timedelta | None = None
    start: datetime | None = None
    allow_degraded: bool = False
    needs_any: bool = False
    end: datetime | None = None
    is_one_job: bool = False  # so the duration must also fit each resource's time limit
    options: dict[str, tuple[str, ...]] = field(default_factory=dict)  # by label, best first

    @property
    def subjects(self) -> dict[str, Any]:
        """Return the parameters that say which resources are meant."""
        options = [f"{label}:{name}" for label, names in self.options.items() for name in names]
        return {"option": options, "resource": self.names}

    @property
    def period(self) -> dict[str, Any]:
        """Return the parameters of /availability that say when."""
        return _between(self.start, self.end) | self._length(self.duration)

    def search(self, start: datetime | None, end: datetime | None) -> dict[str, Any]:
        """Return the parameters of /availability/windows, apart from the subjects."""
        length = self._length(self.duration or timedelta(seconds=1))
        return _between(start, end) | length | {"allow_degraded": self.allow_degraded}

    def is_yes(self, verdict: str) -> bool:
        return verdict == "available" or (self.allow_degraded and verdict == "degraded")

    def _length(self, length: timedelta | None) -> dict[str, Any]:
        seconds = f"{length.total_seconds():f}" if length else None
        return {"walltime" if self.is_one_job else "duration": seconds}


def end_of_search(start: datetime) -> datetime:
    return start + min(SEARCHED, LATEST - start)


def _between(start: datetime | None, end: datetime | None) -> dict[str, Any]:
    return {"from": start and format_time(start), "to": end and format_time(end)}
