"""Defines the input and output of the process that expands a calendar."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, time, timedelta
from typing import NamedTuple, Self
from zoneinfo import ZoneInfo

from iri_gateway.model.kinds import FORECAST_LENGTH


class ExpansionWindow(NamedTuple):
    """The span for which recurring entries are expanded."""

    since: datetime
    until: datetime

    @classmethod
    def around(cls, now: datetime, retention: timedelta) -> Self:
        """Return the window for today. It has whole days, so an expansion stays valid for a day."""
        today = datetime.combine(now.astimezone(UTC), time(), UTC)
        return cls(today - retention, today + timedelta(days=1) + FORECAST_LENGTH)


@dataclass(frozen=True)
class ExpansionRequest:
    """A calendar, and how to read it."""

    body: bytes
    window: ExpansionWindow
    zone: ZoneInfo  # the facility's
    zone_is_stated: bool  # and so may stand in for one that the calendar fails to define


@dataclass(frozen=True, slots=True)
class CalendarEntry:
    """The contents of a VEVENT, apart from its times. Its status words are in lower case."""

    summary: str
    description: str | None
    location: str
    categories: tuple[str, ...]
    status: str  # X-MAINTNOTE-STATUS, or else STATUS
    impact: str  # X-IRI-STATUS, or else X-MAINTNOTE-IMPACT
    objects: tuple[tuple[str, str], ...]  # each X-MAINTNOTE-OBJECT-ID, and its own impact
    provider: str
    maintenance_id: str
    is_from_a_gateway: bool
    is_partial: bool  # some of its text could not be read, so it may name any resource

    @property
    def subject(self) -> tuple[str, ...]:
        """Return all the texts that may name the entry's resources."""
        return self.summary, self.location, *self.categories, *(name for name, _ in self.objects)


@dataclass(frozen=True, slots=True)
class Occurrence:
    """One span of an entry."""

    id: str
    series: str | None
    start: datetime
    end: datetime | None
    entry: CalendarEntry
    is_outdated: bool = False  # a rejected entry changes it, so a stored copy may be more right


@dataclass(frozen=True, slots=True)
class UncertainSpan:
    """A span that a rejected entry may cover."""

    id: str  # the one under which the entry was rejected
    start: datetime
    end: datetime
    entry: CalendarEntry


@dataclass
class Contents:
    """A calendar, expanded."""

    window: ExpansionWindow
    occurrences: list[Occurrence] = field(default_factory=list)
    rejected: dict[str, str] = field(default_factory=dict)  # id: the reason
    uncertain_spans: list[UncertainSpan] = field(default_factory=list)
