"""A facility's `maintenance` entries: downtime that the admin declares for it."""

from datetime import UTC, datetime, timedelta, tzinfo
from typing import Annotated, Any, Literal

from pydantic import (
    BeforeValidator,
    Field,
    PlainValidator,
    ValidationInfo,
    WithJsonSchema,
    field_validator,
)

from iri_gateway.config import recurrence
from iri_gateway.config.section import Section
from iri_gateway.config.values import Duration, Names, fold_case
from iri_gateway.model.times import parse_end_or_none, parse_time_or_none

_YEARS = range(1971, 2200)


def _local_time(value: Any, info: ValidationInfo) -> datetime:
    zone: tzinfo = (info.context or {}).get("timezone", UTC)
    parse = parse_end_or_none if info.field_name == "end" else parse_time_or_none
    if (time := parse(str(value), zone)) is None:
        raise ValueError("must be a date and time, such as 2027-01-11 08:00")
    if time.year not in _YEARS:
        raise ValueError(f"must be in the years {_YEARS[0]} to {_YEARS[-1]}")
    return time.astimezone(zone)


LocalTime = Annotated[datetime, PlainValidator(_local_time), WithJsonSchema({"type": "string"})]


class Maintenance(Section):
    """One maintenance, or a series of them."""

    name: str = Field(min_length=1, max_length=200)
    """Shown as the incident's name."""
    resources: Names | None = None
    """The names or groups of the resources that it concerns. By default, all."""
    start: LocalTime
    """When it begins, in the facility's timezone."""
    end: LocalTime | None = None
    """When it ends. A date alone means the end of that day."""
    duration: Duration | None = None
    """How long it lasts, in place of end."""
    repeat: str | None = None
    """An iCalendar RRULE, such as FREQ=WEEKLY;INTERVAL=2. It keeps to local time."""
    status: Annotated[Literal["down", "degraded"], BeforeValidator(fold_case)] = "down"
    """What the resources are meanwhile."""

    @field_validator("end")
    @classmethod
    def _follows_the_start(cls, end: datetime | None, info: ValidationInfo) -> datetime | None:
        if end and (start := info.data.get("start")) and end.timestamp() <= start.timestamp():
            raise ValueError("must be after start")
        return end

    @field_validator("duration")
    @classmethod
    def _or_else_an_end(cls, duration: timedelta | None, info: ValidationInfo) -> timedelta | None:
        # A key is missing from info.data when it was given, but is invalid.
        has_end = info.data.get("end", True)
        if duration and has_end:
            raise ValueError("cannot be given together with end")
        if not (duration or has_end):
            raise ValueError("is required, unless end is given")
        return duration

    @field_validator("repeat")
    @classmethod
    def _gives_dates(cls, rule: str | None, info: ValidationInfo) -> str | None:
        if rule is not None:
            recurrence.check_rule(rule, info.data.get("start"))
        return rule

    def spans(self, until: datetime) -> list[tuple[datetime, datetime]]:
        """Each occurrence's start and end in UTC. It is repeated no further than `until`."""
        starts = recurrence.starts(self.repeat, self.start, until) if self.repeat else [self.start]
        return [(start.astimezone(UTC), self._end_after(start)) for start in starts]

    def _end_after(self, start: datetime) -> datetime:
        """An `end` keeps to the local clock, and a `duration` to elapsed time."""
        if self.end is None:
            return start.astimezone(UTC) + (self.duration or timedelta())
        end = self.end if start == self.start else start + (self.end - self.start)
        return max(end.astimezone(UTC), start.astimezone(UTC))
