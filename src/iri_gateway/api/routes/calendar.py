"""The handler for /calendar.ics."""

import re
from collections.abc import AsyncIterator
from datetime import UTC, datetime, timedelta
from typing import Any

import orjson
from icalendar import Calendar, Event, Timezone, TimezoneStandard, vText

from iri_gateway import __version__
from iri_gateway.api.batches import batches
from iri_gateway.api.call import Answer, Call
from iri_gateway.api.routes.objects import pieces_of
from iri_gateway.api.routes.targets import named_targets
from iri_gateway.cache.reading.filters import FILTERS
from iri_gateway.cache.reading.pages import Page, Query, list_page
from iri_gateway.model.records import IncidentType, Kind, Resolution
from iri_gateway.model.times import EPOCH, parse_time

MOST_ENTRIES = 2000

_END = b"END:VCALENDAR\r\n"
_LONGEST_TEXT = 5000  # the entry links to the whole
_LOOKS_BACK = timedelta(days=30)
# SEQUENCE must grow with each edit, and fit 31 bits: it counts last_modified's seconds from here.
_SEQUENCE_EPOCH = datetime(2020, 1, 1, tzinfo=UTC)


async def get_calendar(call: Call) -> Answer:
    query = Query(Kind.INCIDENT, await _filters(call), sort=(("start", True),), limit=MOST_ENTRIES)
    page = await call.cache.read(lambda db: list_page(db, call.cache.counts, call.selection, query))
    listed = await call.verdicts.listed(call.selection.view, call.selection.ids)
    names, entries = {resource.id: resource.name for resource in listed}, list[bytes]()
    async for piece in _pieces(call, page):
        async for incidents in batches(orjson.loads(call.finished(piece)), 4):
            entries += (_entry(incident, names).to_ical() for incident in incidents)

    identity = call.selection.view.head.identity
    calendar = Calendar()
    calendar.add("version", "2.0")
    calendar.add("prodid", f"-//iri-gateway//{__version__}//EN")
    calendar.add("x-wr-calname", _Text(identity.name if identity else ""))
    calendar.add_component(_utc())  # a calendar must have a component, even without entries
    body = b"".join([calendar.to_ical().removesuffix(_END), *reversed(entries), _END])
    return Answer(body, call.version)


async def _pieces(call: Call, page: Page) -> AsyncIterator[bytes]:
    if isinstance(page.contents, bytes):
        yield page.contents
    else:
        async for piece in pieces_of(call, Kind.INCIDENT, page.contents):
            yield piece


async def _filters(call: Call) -> dict[str, Any]:
    filters: dict[str, Any] = {"type": [IncidentType.PLANNED]}
    if not call.query.keys() & {"time", "from"}:
        filters["counting_from"] = call.now - _LOOKS_BACK
    if not call.query.keys() & {"status", "resolution"}:
        filters["is_flip"] = False  # ALCF records each return to up as a planned incident
    if "resource" in call.query:
        targets = await named_targets(call)
        filters["bearing_on"] = list({r.id for target in targets for r in target.resources})
    return filters | {k: value for k, value in call.query.items() if k in FILTERS[Kind.INCIDENT]}


def _utc() -> Timezone:
    always = TimezoneStandard()
    always.add("dtstart", EPOCH.replace(tzinfo=None))
    for offset in ("tzoffsetfrom", "tzoffsetto"):
        always.add(offset, timedelta())
    zone = Timezone()
    zone.add("tzid", "UTC")
    zone.add_component(always)
    return zone


def _entry(incident: dict[str, Any], names: dict[str, str]) -> Event:
    start, modified = parse_time(incident["start"]), parse_time(incident["last_modified"])
    end = incident.get("end")
    if end is None and incident["resolution"] == Resolution.COMPLETED:
        end = incident.get("source_last_modified", incident["start"])
    elif end == incident["start"] and Resolution(incident["resolution"]).is_open:
        end = None
    unreadable_start = incident.get("unreadable_start")
    ids = (link.rpartition("/")[2] for link in incident["resource_uris"])
    resources = ", ".join(names[id] for id in ids if id in names)
    lines = [
        _shortened(incident.get("description", "")),
        resources and f"{_shortened(resources)}: {incident['status']}.",
        unreadable_start and f"This is not its start, which cannot be read: {unreadable_start}",
        None if end else "No end has been announced.",
    ]
    entry = Event()
    entry.add("uid", f"{incident['id']}@iri-gateway")
    entry.add("dtstamp", modified)
    entry.add("last-modified", modified)
    entry.add("sequence", max(int((modified - _SEQUENCE_EPOCH).total_seconds()), 0))
    entry.add("dtstart", start)
    if end and not unreadable_start and parse_time(end).replace(microsecond=0) > start:
        entry.add("dtend", parse_time(end))
    entry.add("summary", _Text(f"{incident['facility']}: {_shortened(incident['name'])}"))
    entry.add("description", _Text("\n".join(filter(None, lines))))
    is_cancelled = incident["resolution"] == Resolution.CANCELLED
    entry.add("status", "CANCELLED" if is_cancelled else "CONFIRMED")
    entry.add("transp", "TRANSPARENT")  # a machine's downtime does not make its users busy
    entry.add("url", incident["self_uri"])
    return entry


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_TEXT else f"{text[:_LONGEST_TEXT]}…"


class _Text(vText):
    """Escaped text. The library's lets control characters by, and takes `\\N` for a line break."""

    def to_ical(self) -> bytes:
        text = re.sub(r"[\x00-\x08\x0b-\x1f\x7f\x85\u2028\u2029]", " ", self.replace("\r\n", "\n"))
        return re.sub(r"[\\;,]", r"\\\g<0>", text).replace("\n", "\\n").encode()
