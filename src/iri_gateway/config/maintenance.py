"""Defines a facility's `maintenance` entries, which are downtime that the admin declares."""

from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import islice
from typing import Annotated, Any, Literal

from pydantic import (
    BeforeValidator,
    Field,
    PlainValidator,
    ValidationInfo,
    WithJsonSchema,
    field_validator,
)

from iri_gateway.config.recurrence import BadRule, Length, Rule
from iri_gateway.config.section import Section
from iri_gateway.config.values import Duration, NameList, fold_case
from iri_gateway.model.times import in_utc, parse_end_or_none, parse_time_or_none, parse_zoned_time

MOST_PER_YEAR = 1_000

Span = tuple[datetime, datetime]

_YEARS = range(1971, 2200)
_END_OF_EVERY_SERIES = datetime(_YEARS.stop + 100, 1, 1, tzinfo=UTC)
_YEARS_CHECKED = 10
_LONGEST_RULE = 200
_EXAMPLE = "must be an RRULE, such as FREQ=WEEKLY;INTERVAL=2 or FREQ=MONTHLY;BYDAY=2TU"


def _zone_in(context: Any) -> tzinfo:
    zone: tzinfo = (context or {}).get("timezone", UTC)
    return zone


def _local_time(value: Any, info: ValidationInfo) -> datetime:
    """Read a time in the facility's zone. One that is written with an offset keeps it."""
    zone = _zone_in(info.context)
    parse = parse_end_or_none if info.field_name == "end" else parse_time_or_none
    if (time := parse(str(value), zone)) is None:
        raise ValueError("must be a date and time, such as 2027-01-11 08:00")
    if time.year not in _YEARS:
        raise ValueError(f"must be in the years {_YEARS[0]} to {_YEARS[-1]}")
    return time.astimezone(parse_zoned_time(str(value), zone).tzinfo)


LocalTime = Annotated[datetime, PlainValidator(_local_time), WithJsonSchema({"type": "string"})]


class Maintenance(Section):
    """One maintenance, or a series of them."""

    name: str = Field(min_length=1, max_length=200)
    """Shown as the incident's name."""
    resources: NameList | None = None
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

    _zone: tzinfo = UTC  # the one in which it repeats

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
    def _gives_dates(cls, text: str | None, info: ValidationInfo) -> str | None:
        if text is not None:
            rule = _quick_rule(text)
            if start := info.data.get("start"):
                _check_dates(rule, start.astimezone(rule.zone_for(start, _zone_in(info.context))))
        return text

    def model_post_init(self, context: Any, /) -> None:
        local = _zone_in(context)
        self._zone = self.rule.zone_for(self.start, local) if self.rule else local

    @property
    def rule(self) -> Rule | None:
        return Rule.parse(self.repeat) if self.repeat else None

    @property
    def local_start(self) -> datetime:
        """Return the start in the zone in which the series repeats."""
        return self.start.astimezone(self._zone)

    def spans(self) -> Iterator[Span]:
        """Yield each occurrence's start and end in UTC. `start` is always the first."""
        first = self.local_start
        length = Length(elapsed=self.duration or timedelta())
        if self.end:
            length = Length.between(first, self.end)
        yield in_utc(first), in_utc(self.end) if self.end else length.end_after(first)
        for start in self.rule.matches(first, _END_OF_EVERY_SERIES) if self.rule else ():
            if start > first:
                yield in_utc(start), max(length.end_after(start), in_utc(start))


def _quick_rule(text: str) -> Rule:
    """Read a rule, and refuse one that may be slow: no separate process expands these."""
    if len(text) > _LONGEST_RULE:
        raise ValueError(f"must be at most {_LONGEST_RULE} characters")
    try:
        rule = Rule.parse(text)
    except BadRule as fault:
        raise ValueError(f"{_EXAMPLE}; {fault}") from None
    if "," in rule.parts.get("BYSECOND", ""):
        raise ValueError("cannot have more than one BYSECOND")
    # These would have the library search hour by hour, or second by second.
    frequency = rule.parts["FREQ"]
    slow = {"HOURLY": "BYSETPOS", "MINUTELY": "BY", "SECONDLY": "BY"}.get(frequency)
    if slow and (found := [name for name in rule.parts if name.startswith(slow)]):
        raise ValueError(f"cannot have {found[0]} with FREQ={frequency}")
    return rule


def _check_dates(rule: Rule, start: datetime) -> None:
    until = start + timedelta(days=366 * _YEARS_CHECKED)
    found = list(islice(rule.matches(start, until), MOST_PER_YEAR * (_YEARS_CHECKED + 2)))
    if not found:
        raise ValueError(f"gives no date in the {_YEARS_CHECKED} years from start")
    if max(Counter(time.year for time in found).values()) > MOST_PER_YEAR:
        raise ValueError(f"must repeat at most {MOST_PER_YEAR:,} times a year")
