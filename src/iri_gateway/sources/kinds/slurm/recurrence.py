"""Works out when a recurring reservation comes round, by the steps that slurmctld takes."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, tzinfo
from enum import StrEnum
from typing import NamedTuple

from iri_gateway.sources.calendars.contents import ExpansionWindow


class Repeat(StrEnum):
    """The flags that make a reservation recur, in Slurm's order of precedence."""

    HOURLY = "HOURLY"
    DAILY = "DAILY"
    WEEKDAY = "WEEKDAY"
    WEEKEND = "WEEKEND"
    WEEKLY = "WEEKLY"


# Days to the next occurrence, by the day on which one ends, from Monday.
_DAYS = {
    Repeat.DAILY: (1, 1, 1, 1, 1, 1, 1),
    Repeat.WEEKDAY: (1, 1, 1, 1, 3, 2, 1),
    Repeat.WEEKEND: (5, 4, 3, 2, 1, 1, 6),
    Repeat.WEEKLY: (7, 7, 7, 7, 7, 7, 7),
}


class Occurrence(NamedTuple):
    """One time that a reservation is in force."""

    original_start: datetime  # as first seen or foreseen: it names the occurrence through moves
    start: datetime
    end: datetime | None


def forecast_end(now: datetime) -> datetime:
    """Return how far series are expanded. It moves once a day, so cached verdicts stay valid."""
    return ExpansionWindow.around(now, retention=timedelta()).until


def occurrences(first: Occurrence, repeat: Repeat | None, zone: tzinfo) -> Iterator[Occurrence]:
    """Yield `first` and every later occurrence. If the reservation repeats, this never ends."""
    yield first
    original_start, start, end = first
    while repeat and end:
        times = original_start, start, end
        if repeat is Repeat.HOURLY:
            original_start, start, end = (time + timedelta(hours=1) for time in times)
        else:  # by the clock on the wall
            days = timedelta(days=_DAYS[repeat][end.astimezone(zone).weekday()])
            original_start, start, end = (
                (time.astimezone(zone) + days).astimezone(UTC) for time in times
            )
        yield Occurrence(original_start, start, end)
