"""Cuts a calendar into its components, so that a bad one spoils no other."""

import re
from collections.abc import Iterator
from hashlib import sha256

from iri_gateway.model.encodings import could_be_windows_1252
from iri_gateway.sources.http.errors import Unusable

_TIMES = "DTSTART|DTEND|DURATION|RRULE|RDATE|EXDATE|RECURRENCE-ID"
_TEXTS = (
    "UID|SEQUENCE|SUMMARY|DESCRIPTION|LOCATION|CATEGORIES|STATUS|X-IRI-STATUS|X-IRI-OPEN-ENDED"
    "|X-MAINTNOTE-(?:PROVIDER|MAINTENANCE-ID|OBJECT-ID|IMPACT|STATUS)"
)
# No other property is read, which keeps out people's names and faults in properties we don't need.
_WANTED = re.compile(rf"({_TIMES}|{_TEXTS})(?![\w-])", re.IGNORECASE)
TIME_PROPERTY = re.compile(rf"({_TIMES})(?![\w-])", re.IGNORECASE)
_EDGE = re.compile(r"(BEGIN|END)\s*:\s*(.*)", re.IGNORECASE)
# CR CR LF is what writing CRLF to a text file gives on Windows.
_FOLD = re.compile(rb"(?:\r\r\n|\r\n|\r|\n)[ \t]")
_INDENTED_ENTRY = re.compile(rb"[\r\n][ \t]++BEGIN:VEVENT[ \t]*+[\r\n]", re.IGNORECASE)
_LONGEST_UID = 900


class Components:
    """A calendar's VEVENTs and VTIMEZONEs, each as lines of text."""

    def __init__(self, body: bytes) -> None:
        """Split a calendar's body, or raise Unusable."""
        self.events: list[list[str]] = []
        self.zones: list[list[str]] = []
        self.zone_name = ""  # X-WR-TIMEZONE
        self.known_until = ""  # X-IRI-KNOWN-UNTIL, by which a gateway marks an incomplete list
        if _INDENTED_ENTRY.search(body):  # it would pass for the rest of the line before it
            raise Unusable("an entry does not begin a line; are its lines indented?")
        # A line may be folded within a character, so it is unfolded before it is decoded.
        unfolded = _FOLD.sub(b"", body).replace(b"\0", b"")
        self._read(_decoded(line[0]).rstrip() for line in re.finditer(rb"[^\r\n]+", unfolded))
        if not self.events and re.search(b"BEGIN:VEVENT", unfolded, re.IGNORECASE):
            raise Unusable("none of its entries begins a line; are its lines indented?")
        if not self.events and re.search(b"BEGIN:VFREEBUSY", unfolded, re.IGNORECASE):
            raise Unusable("it has only free and busy times; publish it with its entries")

    def _read(self, lines: Iterator[str]) -> None:
        zone: list[str] = []  # the lines of a VTIMEZONE, whose END may be missing
        loose: list[str] = []  # the lines of a VEVENT whose BEGIN is missing
        for line in lines:
            match edge := _edge(line):
                case ("BEGIN", "VEVENT"):
                    self.events += _events(lines)
                case ("END", "VEVENT") if loose:
                    self.events.append(loose)
                case ("BEGIN", "VTIMEZONE"):
                    zone = [line]
                case ("END", "VTIMEZONE"):
                    self.zones.append([*zone, line])
                    zone = []
                case _ if line.upper().startswith("X-WR-TIMEZONE"):
                    self.zone_name = line.partition(":")[2].strip()
                case _ if line.upper().startswith("X-IRI-KNOWN-UNTIL"):
                    self.known_until = line.partition(":")[2].strip()
                case _ if zone:
                    zone.append(line)
                case _ if _WANTED.match(line):
                    loose.append(line)
            if edge:
                loose = []


def _decoded(line: bytes) -> str:
    """Decode one line. Lines are decoded separately, since a feed may mix encodings."""
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252" if could_be_windows_1252(line) else "utf-8", "replace")


def _edge(line: str) -> tuple[str, str] | None:
    """Return BEGIN or END and the component's name, if the line is one of those."""
    found = _EDGE.match(line)
    return (found[1].upper(), found[2].upper()) if found else None


def _events(lines: Iterator[str]) -> list[list[str]]:
    """Return one VEVENT, and those that follow it for as long as END:VEVENT is missing."""
    events = list[list[str]]([[]])
    inner: list[str] | None = None  # the lines of an alarm, which are dropped when it ends
    for line in lines:
        match _edge(line):
            case ("END", "VEVENT" | "VCALENDAR"):
                break
            case ("BEGIN", "VEVENT"):
                events[-1] += inner or []
                events.append([])
                inner = None
            case (edge, _):
                inner = [] if edge == "BEGIN" else None
            case _ if _WANTED.match(line):
                (events[-1] if inner is None else inner).append(line)
    events[-1] += inner or []  # an alarm that never ends may hold the entry's own lines
    return events


def uid_of(lines: list[str]) -> str:
    """Return an entry's UID, even if the entry cannot be parsed.

    An entry without one gets a digest of its name and start.
    """

    def values(*names: str) -> list[str]:
        own = (line for line in lines if line.upper().startswith(names))
        return [line.partition(":")[2].strip() for line in own]

    uid = next(iter(values("UID:", "UID;")), "")
    if uid and len(uid) <= _LONGEST_UID:
        return uid
    return sha256((uid or repr(sorted(values("SUMMARY", "DTSTART")))).encode()).hexdigest()[:16]
