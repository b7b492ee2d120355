"""Describes where a poll's knowledge ends, and what limits a yes.

The cache stores these as JSON, so renaming a field here changes the cache's format.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import StrEnum

from iri_gateway.model.times import EARLIEST, LATEST

ASSUMED_LENGTH = timedelta(days=30)  # of an incident whose end cannot be read


@dataclass(frozen=True, slots=True)
class Reach:
    """The span of time for which a list of incidents was read. Nothing is known outside it."""

    since: datetime = EARLIEST
    until: datetime = LATEST


class CaveatType(StrEnum):
    """The types of caveat. Each value is also the code of the reason or note that it becomes."""

    BEYOND_FORECAST = "beyond_forecast"  # a series goes on, but was expanded only up to `start`
    UNREADABLE_INCIDENT = "unreadable_incident"  # an incident was rejected, and may cover the span
    UNREAD_INCIDENTS = "unread_incidents"  # a change was stored without all that may outweigh it
    RESERVED = "reserved"  # the resources are set aside for some users; this is only a note
    STALE = "stale"  # the status is too old once the clock reaches `start`; `subject` says why
    TIME_LIMIT = "time_limit"  # no job that is longer than `limit` can start


@dataclass(frozen=True, slots=True)
class Caveat:
    """Something that qualifies the verdicts of some resources for a span of time."""

    type: CaveatType
    start: datetime = EARLIEST
    end: datetime = LATEST  # exclusive
    resources: tuple[str, ...] = ()  # source ids; if the cache has none of them, it concerns all
    subject: str | None = None  # the series' or the incident's name, fit to be served
    limit: timedelta | None = None
