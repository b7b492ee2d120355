"""Parses every spelling of a time that facilities and clients use, and formats times in UTC."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from email.utils import format_datetime, parsedate_to_datetime
from functools import lru_cache

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
EARLIEST = datetime.min.replace(tzinfo=UTC)
LATEST = datetime.max.replace(tzinfo=UTC)
MICROSECOND = timedelta(microseconds=1)

# A space may stand for the offset's plus sign: that is what a query string makes of it.
_ISO = re.compile(
    r"""(?P<year>\d{4})-?(?P<month>\d\d)-?(?P<day>\d\d)
    (?:[T\ ](?P<hour>\d\d)(?::?(?P<minute>\d\d)(?::?(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?)?
       \ ?(?:(?P<name>[A-Z]{1,5})|(?P<sign>[-+\ ])(?P<hours>\d\d)(?::?(?P<minutes>[0-5]\d))?)?
    )?""",
    re.ASCII | re.IGNORECASE | re.VERBOSE,
)
# The usual spelling, which the standard library reads much faster.
_PLAIN_UTC = re.compile(r"\d{4}-\d\d-\d\dT(?!24)\d\d:\d\d:[0-5]\d(?:\.\d+)?(?:Z|\+00:00)", re.ASCII)
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_ABBREVIATION = re.compile(r":\d\d +([A-Za-z]+)(?: +\d{4})?$", re.ASCII)
_NAMES_OF_UTC = ("Z", "UT", "UTC", "GMT")


def parse_time(text: str, zone: tzinfo | None = None, *, end_of_day: bool = False) -> datetime:
    """Read ISO 8601 or an HTTP date, or raise ValueError.

    `zone` is a facility's. It applies where an ISO time names none, and its own abbreviations
    are read. A date alone is the first instant of that day, or with `end_of_day` its last.
    """
    if _PLAIN_UTC.fullmatch(text):
        return datetime.fromisoformat(text)
    return in_utc(parse_zoned_time(text, zone, end_of_day=end_of_day))


def parse_zoned_time(text: str, zone: tzinfo | None, *, end_of_day: bool = False) -> datetime:
    """Parse as `parse_time` does, but keep the offset or zone in which the time was written."""
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    if match := _ISO.fullmatch(text):
        return _from_iso(match, zone or UTC, end_of_day)
    if text.startswith(_WEEKDAYS):
        return _from_http_date(text, zone)
    raise ValueError("not a time")


def parse_time_or_none(value: object, zone: tzinfo | None = None) -> datetime | None:
    try:
        return parse_time(value, zone) if isinstance(value, str) else None
    except ValueError:
        return None


def parse_end_or_none(value: object, zone: tzinfo) -> datetime | None:
    """Parse the exclusive end of a span. A date alone lasts until the following midnight."""
    if isinstance(value, str) and (match := _ISO.fullmatch(value.strip())) and not match["hour"]:
        value = f"{match[0]}T24:00"
    return parse_time_or_none(value, zone)


def _from_iso(match: re.Match[str], zone: tzinfo, end_of_day: bool) -> datetime:
    year, month, day, hour, minute, second, fraction, name, sign, hours, minutes = match.groups()
    if sign:
        offset = timedelta(hours=int(hours), minutes=int(minutes or 0))
        zone = timezone(-offset if sign == "-" else offset)
    if hour is None and end_of_day:
        hour, minute, second = "23", "59", "60"
    if second == "60":  # datetime has no leap second
        second, fraction = "59", "999999"
    microsecond = int(fraction[:6].ljust(6, "0")) if fraction else 0
    time_of_day = int(hour or 0), int(minute or 0), int(second or 0), microsecond
    if time_of_day == (24, 0, 0, 0):
        moment = datetime(int(year), int(month), int(day), tzinfo=zone)
        if moment.date() == LATEST.date():
            return LATEST
        moment += timedelta(days=1)
    else:
        moment = datetime(int(year), int(month), int(day), *time_of_day, tzinfo=zone)
    return _in_zone_named(name, moment) if name else moment


def _from_http_date(text: str, zone: tzinfo | None) -> datetime:
    try:
        moment = parsedate_to_datetime(text)
    except OverflowError:
        raise ValueError("not a time") from None
    # The library takes CST for Chicago's, as in e-mail, and ignores names that it does not know.
    if (named := _ABBREVIATION.search(text)) and (zone or not moment.tzinfo):
        return _in_zone_named(named[1], moment.replace(tzinfo=zone or UTC))
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def _in_zone_named(name: str, local: datetime) -> datetime:
    """Apply a zone's abbreviation to a local time, or raise ValueError.

    Abbreviations are ambiguous, so only those of UTC and of the time's own zone are accepted.
    """
    if name.upper() in _NAMES_OF_UTC:
        return local.replace(tzinfo=UTC)
    for moment in (local, local.replace(fold=1)):
        if moment.tzname() == name.upper():
            return moment
    raise ValueError("not a time in this zone")


def in_utc(moment: datetime) -> datetime:
    try:
        return moment.astimezone(UTC)
    except OverflowError:  # the offset pushed year 1 or 9999 over the edge
        return EARLIEST if moment.year == 1 else LATEST


def shifted(moment: datetime, by: timedelta) -> datetime:
    """Add a duration by the local clock, and stop at the beginning or end of time."""
    try:
        return moment + by
    except OverflowError:
        return LATEST if by > timedelta() else EARLIEST


def format_time(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat().replace("+00:00", "Z")


@lru_cache(maxsize=1024)
def format_http_date(moment: datetime) -> str:
    return format_datetime(moment.astimezone(UTC), usegmt=True)


def to_micros(moment: datetime) -> int:
    return (moment - EPOCH) // MICROSECOND


def from_micros(micros: int) -> datetime:
    return EPOCH + micros * MICROSECOND
