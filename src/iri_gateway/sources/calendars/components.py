"""Cuts a calendar into its components, and parses each alone so that a bad one spoils no other.

Only for the expanding process: icalendar keeps each zone that it meets for the process's life.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from hashlib import sha256
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from icalendar import Calendar, Event

from iri_gateway.model.encodings import could_be_windows_1252
from iri_gateway.sources.calendars import limits
from iri_gateway.sources.calendars.contents import Entry
from iri_gateway.sources.http.errors import Unusable
from iri_gateway.sources.translation.items import BadItem
from iri_gateway.sources.translation.markup import plain_text

_TIMES = ("DTSTART", "DTEND", "DURATION", "RRULE", "RDATE", "EXDATE", "RECURRENCE-ID")
_TEXTS = (
    "UID|SEQUENCE|SUMMARY|DESCRIPTION|LOCATION|CATEGORIES|STATUS|X-IRI-STATUS|X-IRI-OPEN-ENDED"
    "|X-MAINTNOTE-(?:PROVIDER|MAINTENANCE-ID|OBJECT-ID|IMPACT|STATUS)"
)
# No other property is read, so neither people nor a fault in one that we do not need get further.
_WANTED = re.compile(rf"({'|'.join(_TIMES)}|{_TEXTS})(?![\w-])", re.IGNORECASE)
_LISTS = re.compile("CATEGORIES|X-MAINTNOTE-OBJECT-ID", re.IGNORECASE)
_OF_TIME = re.compile("|".join(_TIMES), re.IGNORECASE)
_KEYWORDS = re.compile("^[A-Z-]+|;VALUE=[A-Z-]+", re.IGNORECASE)  # not a zone's name
# CR CR LF is what writing CRLF to a text file gives on Windows.
_FOLD = re.compile(rb"(?:\r\r\n|\r\n|\r|\n)[ \t]")
_LONGEST_UID = 900


class Components:
    """A calendar's VEVENTs as lines of text. Making one teaches icalendar its VTIMEZONEs."""

    def __init__(self, body: bytes) -> None:
        """Raises Unusable."""
        self.events: list[list[str]] = []
        self.zone: ZoneInfo | None = None  # X-WR-TIMEZONE
        # A line may be folded within a character, so it is unfolded before it is decoded.
        unfolded = _FOLD.sub(b"", body).replace(b"\0", b"")
        lines = (_decoded(line[0]).rstrip() for line in re.finditer(rb"[^\r\n]+", unfolded))
        zone: list[str] = []  # the lines of a VTIMEZONE, whose END may be missing
        for line in lines:
            match line.upper():
                case "BEGIN:VEVENT":
                    self.events += _events(lines)
                case "BEGIN:VTIMEZONE":
                    zone = [line]
                case "END:VTIMEZONE":
                    _learn_zone([*zone, line])
                    zone = []
                case other if other.startswith("X-WR-TIMEZONE"):
                    with suppress(ZoneInfoNotFoundError, ValueError, OSError):
                        self.zone = ZoneInfo(line.rpartition(":")[2].strip())
                case _ if zone:
                    zone.append(line)
        if not self.events and re.search(b"BEGIN:VEVENT", unfolded, re.IGNORECASE):
            raise Unusable("none of its entries begins a line; are its lines indented?")


def _decoded(line: bytes) -> str:
    """Each alone, since a feed may be put together from entries in several encodings."""
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252" if could_be_windows_1252(line) else "utf-8", "replace")


def _events(lines: Iterator[str]) -> list[list[str]]:
    """One, and those that follow it for as long as END:VEVENT is missing. Without alarms."""
    events, is_within_another = list[list[str]]([[]]), False
    for line in lines:
        match line.upper().partition(":"):
            case ("END", _, "VEVENT" | "VCALENDAR"):
                break
            case ("BEGIN", _, "VEVENT"):
                events.append([])
                is_within_another = False
            case ("BEGIN" | "END" as edge, _, _):
                is_within_another = edge == "BEGIN"
            case _ if not is_within_another and _WANTED.match(line):
                events[-1].append(line)
    return events


def _learn_zone(lines: list[str]) -> None:
    text = "\r\n".join(["BEGIN:VCALENDAR", *lines, "END:VCALENDAR", ""])
    with suppress(Exception):  # its entries are then in an unknown zone
        Calendar.from_ical(text.encode())


def uid_of(lines: list[str]) -> str:
    """Even of an entry that cannot be parsed. One without gets a digest of its name and start."""

    def values(*names: str) -> list[str]:
        own = (line for line in lines if line.upper().startswith(names))
        return [line.partition(":")[2].strip() for line in own]

    uid = next(iter(values("UID:", "UID;")), "")
    if uid and len(uid) <= _LONGEST_UID:
        return uid
    return sha256((uid or repr(sorted(values("SUMMARY", "DTSTART")))).encode()).hexdigest()[:16]


def parse_event(lines: list[str], *, may_guess_zone: bool) -> Event:
    """Raises BadItem."""
    if sum(len(line) for line in lines if _LISTS.match(line)) > limits.LISTED_TEXT:
        raise BadItem("it has too many categories or objects")
    lines = list(map(_with_times_in_capitals, lines))
    event = Event.from_ical("\r\n".join(["BEGIN:VEVENT", *lines, "END:VEVENT", ""]).encode())
    assert isinstance(event, Event)
    for name, _ in event.errors:
        if name is None or name.upper() in _TIMES:
            raise BadItem(f"its {name.upper() if name else 'text'} cannot be read")
    if "DTSTART" not in event:
        raise BadItem("it has no DTSTART")
    if any(step < 1 for rule in _all(event, "RRULE") for step in rule.get("INTERVAL", ())):
        raise BadItem("its RRULE never moves on")
    if not may_guess_zone and any(_is_in_unknown_zone(v) for n in _TIMES for v in _all(event, n)):
        raise BadItem("its time zone is unknown; set the facility's timezone")
    if not isinstance(event.get("SEQUENCE"), int):
        event.pop("SEQUENCE", None)
    _give_a_date_its_day(event)
    return event


def _with_times_in_capitals(line: str) -> str:
    """The library reads only 20260305T080000Z and PT6H, though the standard allows either case."""
    if not _OF_TIME.match(line):
        return line
    name, colon, value = line.rpartition(":")
    return _KEYWORDS.sub(lambda found: found[0].upper(), name) + colon + value.upper()


def _give_a_date_its_day(event: Event) -> None:
    """Some feeds end a day on that same date, or give it a zone, and it would have no length."""
    start: Any = event["DTSTART"]
    is_date = not isinstance(start.dt, datetime) or start.params.get("VALUE") == "DATE"
    if is_date and "DURATION" not in event and event.get("DTEND", start).dt == start.dt:
        event.pop("DTEND", None)
        event.add("DURATION", timedelta(days=1))


def _is_in_unknown_zone(value: Any) -> bool:
    times = (getattr(each, "dt", None) for each in getattr(value, "dts", [value]))
    return "TZID" in value.params and any(isinstance(t, datetime) and not t.tzinfo for t in times)


def is_open_ended(event: Event) -> bool:
    return _text(event, "X-IRI-OPEN-ENDED").upper() == "TRUE"


def entry_of(event: Event) -> Entry:
    categories = (name for line in _all(event, "CATEGORIES") for name in getattr(line, "cats", ()))
    objects = (
        (str(each).strip(), str(each.params.get("X-MAINTNOTE-OBJECT-IMPACT", "")).lower())
        for each in _all(event, "X-MAINTNOTE-OBJECT-ID")
    )
    is_cancelled = _text(event, "STATUS").upper() == "CANCELLED"
    status = _text(event, "X-MAINTNOTE-STATUS") or _text(event, "STATUS") or "confirmed"
    return Entry(
        summary=_text(event, "SUMMARY"),
        description=(plain_text(_text(event, "DESCRIPTION")) or "")[: limits.DESCRIPTION] or None,
        location=_text(event, "LOCATION"),
        categories=tuple(filter(None, (str(name).strip() for name in categories))),
        status="cancelled" if is_cancelled else status.lower(),
        impact=(_text(event, "X-IRI-STATUS") or _text(event, "X-MAINTNOTE-IMPACT")).lower(),
        objects=tuple(objects),
        provider=_text(event, "X-MAINTNOTE-PROVIDER")[: limits.SUMMARY],
        maintenance_id=_text(event, "X-MAINTNOTE-MAINTENANCE-ID")[: limits.SUMMARY],
        is_from_a_gateway="X-IRI-STATUS" in event or is_open_ended(event),
    )


def _all(event: Event, name: str) -> list[Any]:
    value = event.get(name, [])
    return value if isinstance(value, list) else [value]


def _text(event: Event, name: str) -> str:
    return str(next(iter(_all(event, name)), "")).strip()[: limits.NAMING_TEXT]
