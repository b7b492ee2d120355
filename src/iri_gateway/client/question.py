"""What the client and the commands ask a gateway."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from iri_gateway.model.times import LATEST, format_time

Report = dict[str, Any]  # an answer of /availability

SEARCHED = timedelta(days=365)  # for a window, or for the next outage


@dataclass(frozen=True)
class Question:
    """Which resources, when, and what counts as a yes."""

    names: tuple[str, ...]
    duration: timedelta | None = None
    start: datetime | None = None
    allow_degraded: bool = False
    needs_any: bool = False

    @property
    def period(self) -> dict[str, Any]:
        """As parameters of /availability."""
        seconds = f"{self.duration.total_seconds():f}" if self.duration else None
        return {"from": self.start and format_time(self.start), "duration": seconds}

    def search(self, start: datetime | None, end: datetime | None) -> dict[str, Any]:
        """As parameters of /availability/windows."""
        return {
            "from": start and format_time(start),
            "to": end and format_time(end),
            "duration": self.period["duration"] or "1",
            "allow_degraded": self.allow_degraded,
        }


def end_of_search(start: datetime) -> datetime:
    return start + min(SEARCHED, LATEST - start)
