"""A `repeat` rule: an iCalendar RRULE, limited to what can be expanded in a moment."""

import calendar
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from datetime import MAXYEAR, UTC, date, datetime, timedelta
from itertools import islice

from dateutil.rrule import rrulestr

from iri_gateway.model.times import LATEST, parse_time, parse_time_or_none

MOST_PER_YEAR = 1_000

_YEARS_CHECKED = 10
_LONGEST = 200
_NUMBERS = r"[-+]?\d{1,3}(,[-+]?\d{1,3})*"
_DAY = "(MO|TU|WE|TH|FR|SA|SU)"
_PARTS = {
    "FREQ": "YEARLY|MONTHLY|WEEKLY|DAILY|HOURLY|MINUTELY|SECONDLY",
    "INTERVAL": r"[1-9]\d{0,5}",
    "COUNT": r"[1-9]\d{0,8}",
    "UNTIL": r"\d{8}(T\d{6}Z?)?",
    "BYDAY": rf"([-+]?\d\d?)?{_DAY}(,([-+]?\d\d?)?{_DAY})*",
    "BYMONTH": _NUMBERS,
    "BYMONTHDAY": _NUMBERS,
    "BYYEARDAY": _NUMBERS,
    "BYWEEKNO": _NUMBERS,
    "BYHOUR": _NUMBERS,
    "BYMINUTE": _NUMBERS,
    "BYSECOND": r"\d\d?",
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
_EXAMPLE = "must be an RRULE, such as FREQ=WEEKLY;INTERVAL=2 or FREQ=MONTHLY;BYDAY=2TU"


def check_rule(rule: str, start: datetime | None) -> None:
    """Raises ValueError. Without a `start`, only its spelling is checked."""
    parts = _parts(rule)
    if start is None:
        return
    until = start + timedelta(days=366 * _YEARS_CHECKED)
    found = list(islice(_matches(parts, start, until), MOST_PER_YEAR * (_YEARS_CHECKED + 2)))
    if not found:
        raise ValueError(f"gives no date in the {_YEARS_CHECKED} years from start")
    if max(Counter(time.year for time in found).values()) > MOST_PER_YEAR:
        raise ValueError(f"must repeat at most {MOST_PER_YEAR:,} times a year")


def starts(rule: str, start: datetime, until: datetime) -> list[datetime]:
    """Of a rule that has been checked, in the zone of `start`, which is always the first."""
    most = MOST_PER_YEAR * max(until.year - start.year + 1, 0)
    return sorted({start, *islice(_matches(_parts(rule), start, until), most)})


def _parts(rule: str) -> dict[str, str]:
    if len(rule) > _LONGEST:
        raise ValueError(f"must be at most {_LONGEST} characters")
    parts: dict[str, str] = {}
    for part in filter(None, re.sub(r"\s", "", rule).upper().removeprefix("RRULE:").split(";")):
        name, _, value = part.partition("=")
        if name not in _PARTS:
            raise ValueError(f"{_EXAMPLE}; its parts may be {', '.join(_PARTS)}")
        if name in parts or not re.fullmatch(_PARTS[name], value, re.ASCII):
            raise ValueError(f"{_EXAMPLE}; its {name} cannot be read")
        parts[name] = value
    if "FREQ" not in parts:
        raise ValueError(f"{_EXAMPLE}; it has no FREQ")
    is_by_month = parts["FREQ"] != "YEARLY" or "BYMONTH" in parts
    for name, (least, most) in (_BOUNDS | ({"BYDAY": (-5, 5)} if is_by_month else {})).items():
        numbers = map(int, re.findall(r"-?\d+", parts.get(name, "")))
        if not all(least <= number <= most and (number or not least) for number in numbers):
            raise ValueError(f"{_EXAMPLE}; its {name} is out of range")
    if "UNTIL" in parts and not parse_time_or_none(parts["UNTIL"]):
        raise ValueError(f"{_EXAMPLE}; its UNTIL is out of range")
    # These would have the library search hour by hour, or second by second.
    slow = {"HOURLY": "BYSETPOS", "MINUTELY": "BY", "SECONDLY": "BY"}.get(parts["FREQ"])
    if slow and (found := [name for name in parts if name.startswith(slow)]):
        raise ValueError(f"cannot have {found[0]} with FREQ={parts['FREQ']}")
    return parts


def _matches(parts: dict[str, str], start: datetime, until: datetime) -> Iterator[datetime]:
    """The library seeks the next match until the year 9999, and cannot be stopped.

    So the rule is expanded in the last years before then that have the same calendar.
    """
    last = parse_time(parts["UNTIL"], start.tzinfo, end_of_day=True) if "UNTIL" in parts else LATEST
    if (until := min(until, last)) < start:
        return
    shift = _years_to_the_last_twin(range(start.year - 1, until.year + 3))
    text = ";".join(f"{name}={value}" for name, value in parts.items() if name != "UNTIL")
    with suppress(ValueError):  # no hour fits, or a week reaches into the year 10000
        for match in rrulestr(text, dtstart=start.replace(year=start.year + shift, tzinfo=None)):
            if match.year - shift > until.year + 1:
                return
            local = match.replace(year=match.year - shift, tzinfo=start.tzinfo)
            if local.astimezone(UTC) > until:
                return
            yield local


def _years_to_the_last_twin(years: range) -> int:
    """There is one within 400 years of the end, and for our times within 28."""

    def shape(year: int) -> tuple[int, bool]:
        return date(year, 1, 1).weekday(), calendar.isleap(year)

    shifts = range(MAXYEAR - years[-1], -1, -1)
    return next(s for s in shifts if all(shape(year) == shape(year + s) for year in years))
