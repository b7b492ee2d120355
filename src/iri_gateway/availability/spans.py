"""Defines verdicts, and the spans of time over which they hold."""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from functools import cached_property

from iri_gateway.model.evidence import KnownIncident
from iri_gateway.model.records import Status


class Verdict(StrEnum):
    """The answer to "can I run there?", from best to worst."""

    AVAILABLE = "available"
    DEGRADED = "degraded"
    UNKNOWN = "unknown"
    UNAVAILABLE = "unavailable"

    @cached_property
    def badness(self) -> int:
        return next(status.badness for status in Status if VERDICTS[status] is self)

    def is_yes(self, *, allow_degraded: bool) -> bool:
        return self is Verdict.AVAILABLE or (allow_degraded and self is Verdict.DEGRADED)


class Cause(StrEnum):
    """The code of a reason or a note."""

    INCIDENT = "incident"
    FACILITY_INCIDENT = "facility_incident"
    UNREADABLE_INCIDENT = "unreadable_incident"
    CURRENT_STATUS = "current_status"
    PAST_STATUS = "past_status"
    NO_HISTORY = "no_history"
    STALE = "stale"
    PENDING = "pending"
    MISSING = "missing"
    OUT_OF_SERVICE = "out_of_service"
    BEYOND_FORECAST = "beyond_forecast"
    UNREAD_INCIDENTS = "unread_incidents"
    OVERRUN = "overrun"
    TIME_LIMIT = "time_limit"
    DEPENDENCY = "dependency"
    NO_MATCH = "no_match"
    OPEN_INCIDENT = "open_incident"
    NO_FORECAST = "no_forecast"
    REJECTED_INCIDENTS = "rejected_incidents"
    REJECTED_RESOURCES = "rejected_resources"
    DECLARED_ONLY = "declared_only"
    FAILING = "failing"
    RESERVED = "reserved"


VERDICTS = {
    Status.UP: Verdict.AVAILABLE,
    Status.DEGRADED: Verdict.DEGRADED,
    Status.UNKNOWN: Verdict.UNKNOWN,
    Status.DOWN: Verdict.UNAVAILABLE,
}


@dataclass(frozen=True, slots=True)
class Span:
    """A reason for a verdict or, with no status, a note that changes none."""

    start: datetime
    end: datetime  # exclusive
    status: Status | None
    cause: Cause
    incident: KnownIncident | None = None
    quote: str | None = None  # the facility's own explanation
    subject: str | None = None  # what its sentence names, where that is no incident
    origin: "Origin | None" = None  # where it is a dependency's reason

    @property
    def verdict(self) -> Verdict:
        return VERDICTS[self.status or Status.UP]

    @property
    def root_cause(self) -> Cause:
        """Return the span's own cause or, if it comes from a dependency, the cause there."""
        return self.origin.reason.cause if self.origin else self.cause


@dataclass(frozen=True, slots=True)
class Origin:
    """The dependency from which a resource has a reason."""

    facility: str
    name: str | None  # None: its facility is restricted, so neither it nor its reason may be shown
    reason: Span
