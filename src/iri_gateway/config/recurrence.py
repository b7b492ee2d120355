"""Reads and expands iCalendar recurrence rules, for both `repeat` and calendars."""

import calendar
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import MAXYEAR, UTC, date, datetime, time, timedelta, tzinfo
from typing import Self

from dateutil.rrule import rrulestr

from iri_gateway.model.times import LATEST, in_utc, parse_time, parse_time_or_none, shifted

_NUMBERS = r"[-+]?\d{1,3}(,[-+]?\d{1,3})*"
_DAY = "(MO|TU|WE|TH|FR|SA|SU)"
_PARTS = {
    "FREQ": "YEARLY|MONTHLY|WEEKLY|DAILY|HOURLY|MINUTELY|SECONDLY",
    "INTERVAL": r"0*[1-9]\d{0,5}",
    "COUNT": r"0*[1-9]\d{0,9}",
    "UNTIL": r"\d{8}(T\d{6}Z?)?",
    "BYDAY": rf"([-+]?\d\d?)?{_DAY}(,([-+]?\d\d?)?{_DAY})*",
    "BYMONTH": _NUMBERS,
    "BYMONTHDAY": _NUMBERS,
    "BYYEARDAY": _NUMBERS,
    "BYWEEKNO": _NUMBERS,
    "BYHOUR": _NUMBERS,
    "BYMINUTE": _NUMBERS,
    "BYSECOND": _NUMBERS,
    "BYSETPOS": _NUMBERS,
    "WKST": _DAY,
}
_BOUNDS = {
    "BYDAY": (-53, 53),
    "BYMONTH": (1, 12),
    "BYMONTHDAY": (-31, 31),
    "BYYEARDAY": (-366, 366),
    "BYWEEKNO": (-53, 53),
    "BYHOUR": (0, 23),
    "BYMINUTE": (0, 59),
    "BYSECOND": (0, 59),
    "BYSETPOS": (-366, 366),
}
_FARTHEST_EAST = timedelta(hours=13)  # New Zealand's summer time


class BadRule(ValueError):
    """A rule that cannot be read. The message says why, without quoting it."""


@dataclass(frozen=True)
class Rule:
    """An RRULE. It is expanded on the local clock of the start that it is given."""

    parts: Mapping[str, str]

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read a rule in any letter case, with or without spaces. Raises BadRule."""
        parts: dict[str, str] = {}
        for name, value in split_rule(text):
            if name not in _PARTS:
                raise BadRule(f"its parts may be {', '.join(_PARTS)}")
            if name in parts or not re.fullmatch(_PARTS[name], value, re.ASCII):
                raise BadRule(f"its {name} cannot be read")
            parts[name] = value
        if "FREQ" not in parts:
            raise BadRule("it has no FREQ")
        weeks = _most_weeks(parts)
        for name, (least, most) in (_BOUNDS | {"BYDAY": (-weeks, weeks)}).items():
            numbers = map(int, re.findall(r"-?\d+", parts.get(name, "")))
            if not all(least <= number <= most and (number or not least) for number in numbers):
                raise BadRule(f"its {name} is out of range")
        if "UNTIL" in parts and not parse_time_or_none(parts["UNTIL"]):
            raise BadRule("its UNTIL is out of range")
        return cls(parts)

    def matches(
        self,
        start: datetime,
        until: datetime,
        *,
        is_all_day: bool = False,
        slack: timedelta = timedelta(),
    ) -> Iterator[datetime]:
        """Yield the times from `start` to `until` that fit the rule, in the zone of `start`.

        `slack` moves an UNTIL in UTC later, for a series whose real zone is not known.
        """
        zone = start.tzinfo or UTC
        last = self.last_start(start, is_all_day=is_all_day)
        is_instant = self.parts.get("UNTIL", "").endswith("Z") and not is_all_day
        until = min(until, shifted(last, slack) if is_instant else last)
        if until >= in_utc(start).replace(microsecond=0):
            first, end = start.replace(tzinfo=None), until.astimezone(zone).replace(tzinfo=None)
            yield from (match.replace(tzinfo=zone) for match in self._between(first, end))

    def last_start(self, start: datetime, *, is_all_day: bool) -> datetime:
        """Return the rule's UNTIL as an instant, or the end of time if it has none."""
        text = self.parts.get("UNTIL")
        return read_until(text, start.tzinfo or UTC, is_all_day=is_all_day) if text else LATEST

    def fits(self, start: datetime) -> bool:
        """Return whether the rule itself gives `start`."""
        return any(self.matches(start, in_utc(start)))

    def zone_for(self, start: datetime, local_zone: tzinfo) -> tzinfo:
        """Return the zone in which to repeat a start that was written with an offset or in UTC.

        That is the local zone, so that the series follows daylight saving time. But if the local
        clock would change the days or hours that the rule means, the series keeps its offset.
        """
        local, names = start.astimezone(local_zone), self.parts.keys()
        names_days = self.parts["FREQ"] in ("MONTHLY", "YEARLY") or any(
            name.startswith("BY") for name in names
        )
        moves_days = names_days and local.date() != start.date()
        moves_hours = bool(names & {"BYHOUR", "BYMINUTE"}) and local.time() != start.time()
        if not (moves_days or moves_hours) or (self.fits(local) and not self.fits(start)):
            return local_zone
        return start.tzinfo or local_zone

    def _between(self, first: datetime, last: datetime) -> Iterator[datetime]:
        """Yield the rule's local times from `first` to `last`.

        The library seeks the next match until the year 9999, and cannot be stopped. So the rule is
        expanded in the last years before then that have the same calendar.
        """
        shift = _years_to_the_last_twin(range(first.year - 1, last.year + 3))
        with suppress(ValueError):  # no hour fits, or a week reaches into the year 10000
            for twin in rrulestr(self._for_library(), dtstart=_years_later(first, shift)):
                if twin > _years_later(last, shift):
                    return
                yield _years_later(twin, -shift)

    def _for_library(self) -> str:
        parts = {name: value for name, value in self.parts.items() if name != "UNTIL"}
        if re.search(r"\d", parts.get("BYDAY", "")):
            # For MO,2TU the library seeks days that are both, so every day gets numbers.
            weeks = range(1, _most_weeks(parts) + 1)
            parts["BYDAY"] = ",".join(
                ",".join(f"{week}{day}" for week in weeks) if day.isalpha() else day
                for day in parts["BYDAY"].split(",")
            )
        return ";".join(f"{name}={value}" for name, value in parts.items())


@dataclass(frozen=True)
class Length:
    """How long each occurrence lasts. The two parts differ when the clocks change."""

    on_the_clock: timedelta = timedelta()
    elapsed: timedelta = timedelta()

    @classmethod
    def between(cls, start: datetime, end: datetime) -> Self:
        """Return the length that ends each occurrence at the same local time as `end`."""
        try:
            return cls(on_the_clock=end.astimezone(start.tzinfo) - start)
        except OverflowError:  # "until further notice", as the last second of the year 9999
            return cls(elapsed=timedelta.max)

    def end_after(self, start: datetime) -> datetime:
        """Return the end, in UTC, of the occurrence that begins at this local time."""
        local_end = shifted(start, self.on_the_clock) if self.on_the_clock else start
        return shifted(in_utc(local_end), self.elapsed)


def split_rule(text: str) -> list[tuple[str, str]]:
    """Return the name and value of each part, even of a rule that is not valid."""
    parts = re.sub(r"[\s\\]", "", text).upper().removeprefix("RRULE:").split(";")
    return [(name, value) for name, _, value in (part.partition("=") for part in parts if part)]


def read_until(text: str, zone: tzinfo, *, is_all_day: bool) -> datetime:
    """Return the last instant at which an occurrence may start. Raises ValueError.

    A series of whole days should end with a date. Exchange writes the last day's first second
    in UTC instead, and others write its last second. Both give the day without knowing the zone.
    """
    until = parse_time(text, zone, end_of_day=True)
    if not (is_all_day and text.endswith("Z")):
        return until
    day_before = timedelta(days=1, seconds=-1) if until.second == 59 else timedelta()
    last_day = shifted(until, _FARTHEST_EAST - day_before).date()
    return in_utc(datetime.combine(last_day, time.max, zone))


def _most_weeks(parts: Mapping[str, str]) -> int:
    """Return how many weeks BYDAY can count: those of a year, or of a month."""
    return 53 if parts["FREQ"] == "YEARLY" and "BYMONTH" not in parts else 5


def _years_later(moment: datetime, years: int) -> datetime:
    return moment.replace(year=moment.year + years)


def _years_to_the_last_twin(years: range) -> int:
    """Return the shift to the last run of years with the same calendar as these.

    There is one within 400 years of the year 9999, and for our times within 28.
    """

    def shape(year: int) -> tuple[int, bool]:
        return date(year, 1, 1).weekday(), calendar.isleap(year)

    shifts = range(MAXYEAR - years[-1], -1, -1)
    return next((s for s in shifts if all(shape(year) == shape(year + s) for year in years)), 0)
