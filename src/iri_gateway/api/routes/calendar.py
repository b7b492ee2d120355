"""Serves incidents as an iCalendar file, at /calendar.ics."""

import re
from datetime import UTC, datetime, timedelta
from typing import Any

from cachetools import LRUCache, cached
from icalendar import Calendar, Event, Timezone, TimezoneStandard, vText

from iri_gateway import __version__
from iri_gateway.api.call import Answer, Call
from iri_gateway.api.routes.entries import IncidentEntry, entries_of, gateway_name
from iri_gateway.cache.reading.pages import Sort
from iri_gateway.model.records import IncidentType, Resolution
from iri_gateway.model.times import EPOCH, format_time

MOST_ENTRIES = 2000
MOST_BYTES = 32 * 1024 * 1024

_END = b"END:VCALENDAR\r\n"
_LOOKS_BACK = timedelta(days=30)
# SEQUENCE must grow with each edit, and fit 31 bits: it counts last_modified's seconds from here.
_SEQUENCE_EPOCH = datetime(2020, 1, 1, tzinfo=UTC)
_BYTES_KEPT = 16 * 1024 * 1024


async def get_calendar(call: Call) -> Answer:
    defaults = _defaults(call)
    latest = defaults, (("start", True),)
    events, cut_at = await _events(call, latest)
    if cut_at:  # what is running or near matters more than what is far ahead
        nearest = defaults | {"counting_from": call.now}, (("start", False),)
        events, cut_at = await _events(call, nearest, latest)

    calendar = Calendar()
    calendar.add("version", "2.0")
    calendar.add("prodid", f"-//iri-gateway//{__version__}//EN")
    calendar.add("x-wr-calname", _Text(gateway_name(call)))
    if known_until := min(filter(None, [cut_at, *_unread_since(call)]), default=None):
        calendar.add("x-iri-known-until", format_time(max(known_until, EPOCH)))
    calendar.add_component(_utc())  # a calendar must have a component, even without entries
    body = b"".join([calendar.to_ical().removesuffix(_END), *events, _END])
    return Answer(body, call.version)


async def _events(
    call: Call, *queries: tuple[dict[str, Any], Sort]
) -> tuple[list[bytes], datetime | None]:
    """Return the events that fit, from each query in turn.

    If the first query's do not all fit, also return the start of the first that was left out.
    """
    found, size = dict[str, tuple[datetime, bytes]](), 0
    for number, (filters, sort) in enumerate(queries):
        async for entry in entries_of(call, filters, sort, MOST_ENTRIES + 1):
            if entry.id not in found:
                event = _event(entry)
                if (size := size + len(event)) > MOST_BYTES or len(found) == MOST_ENTRIES:
                    cut_at = entry.start if number == 0 else None
                    return [event for _, event in sorted(found.values())], cut_at
                found[entry.id] = entry.start, event
    return [event for _, event in sorted(found.values())], None


def _unread_since(call: Call) -> list[datetime | None]:
    """Return, for each facility, since when its maintenance may have gone unseen, if it may."""
    return [
        EPOCH if state.calendar_reach is None else call.selection.view.blind_since(state)
        for state in call.selection.facilities
    ]


def _defaults(call: Call) -> dict[str, Any]:
    """Return the filters that apply unless the request overrides them.

    Completed incidents that are `up` are left out, unless it gives `status` or `resolution`.
    """
    filters: dict[str, Any] = {"type": [IncidentType.PLANNED]}
    if not call.query.keys() & {"time", "from"}:
        filters["counting_from"] = call.now - _LOOKS_BACK
    if not call.query.keys() & {"status", "resolution"}:
        filters["is_flip"] = False  # ALCF records each return to up as a planned incident
    return filters


def _utc() -> Timezone:
    always = TimezoneStandard()
    always.add("dtstart", EPOCH.replace(tzinfo=None))
    for offset in ("tzoffsetfrom", "tzoffsetto"):
        always.add(offset, timedelta())
    zone = Timezone()
    zone.add("tzid", "UTC")
    zone.add_component(always)
    return zone


# Writing an event is most of a calendar's cost. Its size counts its entry too, which is the key.
@cached(LRUCache(_BYTES_KEPT, lambda event: 2 * len(event) + 1000))
def _event(entry: IncidentEntry) -> bytes:
    event = Event()
    event.add("uid", f"{entry.id}@iri-gateway")
    event.add("dtstamp", entry.modified)
    event.add("last-modified", entry.modified)
    event.add("sequence", max(int((entry.modified - _SEQUENCE_EPOCH).total_seconds()), 0))
    event.add("dtstart", entry.start)
    if entry.end is None:
        event.add("x-iri-open-ended", "TRUE")
    elif not entry.unreadable_start and entry.end.replace(microsecond=0) > entry.start:
        event.add("dtend", entry.end)
    event.add("summary", _Text(entry.title))
    event.add("description", _Text("\n".join(entry.lines)))
    # A gateway that read only some of the names would take the other resources for unaffected.
    if entry.resources and entry.names_all_resources:
        event["categories"] = _TextList(",".join(map(_escaped, entry.resources)))
    event.add("x-iri-status", entry.status)
    event.add("status", "CANCELLED" if entry.resolution is Resolution.CANCELLED else "CONFIRMED")
    event.add("transp", "TRANSPARENT")  # a machine's downtime does not make its users busy
    event.add("url", entry.page_url)
    return bytes(event.to_ical())


class _Text(vText):
    """Text that we escape. The library keeps control characters, and reads `\\N` as a newline."""

    def to_ical(self) -> bytes:
        return _escaped(self).encode()


class _TextList(vText):
    """Texts that are escaped already, so that the commas between them stay separators."""

    def to_ical(self) -> bytes:
        return self.encode()


def _escaped(text: str) -> str:
    text = re.sub(r"[\x00-\x08\x0b-\x1f\x7f\x85\u2028\u2029]", " ", text.replace("\r\n", "\n"))
    return re.sub(r"[\\;,]", r"\\\g<0>", text).replace("\n", "\\n")
