"""Serves the latest incidents as an Atom feed (RFC 4287), at /feed.atom."""

from datetime import datetime
from typing import Any
from xml.etree.ElementTree import Element

from iri_gateway.api.call import Answer, Call
from iri_gateway.api.routes.entries import IncidentEntry, entries_of, gateway_name
from iri_gateway.api.xml_text import add, document, one_line
from iri_gateway.model.records import Resolution
from iri_gateway.model.times import EPOCH, format_time

MOST_ENTRIES = 50

_LATEST_FIRST = ("last_news", True), ("start", True)


async def get_feed(call: Call) -> Answer:
    entries = [
        entry async for entry in entries_of(call, _defaults(call), _LATEST_FIRST, MOST_ENTRIES)
    ]
    feed, address = Element("feed", xmlns="http://www.w3.org/2005/Atom"), call.url(call.pairs)
    add(feed, "id", address)
    add(feed, "title", _title(call), type="text")
    add(feed, "updated", format_time(max((entry.modified for entry in entries), default=EPOCH)))
    add(add(feed, "author"), "name", gateway_name(call))
    add(feed, "link", rel="self", type="application/atom+xml", href=address)
    add(feed, "link", rel="alternate", type="text/html", href=f"{call.root_url}/")
    for entry in entries:
        _write(add(feed, "entry"), entry)
    return Answer(document(feed), call.version)


def _defaults(call: Call) -> dict[str, Any]:
    """Keep a recurring series from filling the feed, unless the request is for certain dates."""
    query = call.query
    is_only_completed = set(query.get("resolution", ())) == {Resolution.COMPLETED}
    is_past = is_only_completed or query.get("to", call.now) < call.now
    if is_past or query.keys() & {"id", "time"}:
        return {}
    return {"running_or_next": max(call.now, query.get("from", call.now))}


def _title(call: Call) -> str:
    names = call.query.get("resource") or call.query.get("facility") or [call.scope or ""]
    subject = ", ".join(names)
    return one_line(f"{gateway_name(call)}: incidents{subject and f' at {subject}'}")


def _write(element: Element, entry: IncidentEntry) -> None:
    add(element, "id", f"urn:uuid:{entry.id}")
    add(element, "title", one_line(entry.title), type="text")
    add(element, "updated", format_time(entry.modified))
    add(element, "link", rel="alternate", href=entry.page_url)
    add(element, "link", rel="related", type="application/json", href=entry.api_url)
    for term in (entry.type, entry.status, entry.resolution):
        add(element, "category", term=term)
    add(element, "content", "\n".join([_heading(entry), *entry.lines]), type="text")


def _heading(entry: IncidentEntry) -> str:
    until = f" to {_minute(entry.end)}" if entry.end else ""
    return f"{entry.type.title()}, {entry.resolution}: from {_minute(entry.start)}{until}."


def _minute(moment: datetime) -> str:
    return f"{moment:%Y-%m-%d %H:%M} UTC"
