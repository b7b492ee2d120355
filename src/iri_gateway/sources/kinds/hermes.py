"""Reads Hermes, OpenStack's audit log, which says nothing of health and much of people.

So events are unknown unless status_map says otherwise, and only what is listed here is kept.
"""

from collections.abc import Awaitable, Callable
from datetime import datetime, timedelta
from functools import partial
from typing import Any

from pydantic import BaseModel

from iri_gateway.config.settings import Facility
from iri_gateway.model.records import Event, Status
from iri_gateway.model.times import format_time, parse_time_or_none
from iri_gateway.sources.http import limits
from iri_gateway.sources.http.client import Client
from iri_gateway.sources.http.errors import Unusable
from iri_gateway.sources.translation import items
from iri_gateway.sources.translation.collector import Collector, page_digest
from iri_gateway.sources.translation.event_log import LogCheckpoint, read_log
from iri_gateway.sources.translation.items import Item
from iri_gateway.sources.translation.lost_events import LostEvent
from iri_gateway.sources.translation.timeline import TimelineEvent, service_resource
from iri_gateway.sources.translation.watermark import Watermark

_PAGE = 100
_DEEPEST = 20_000  # offset plus limit
_LARGE_LOG = 10_000  # where `total` may stop counting
# A full scan of a large log goes back only this far.
_RESCAN_OF_LARGE_LOG = timedelta(days=1)


class _Bookmark(BaseModel):
    """A page of the log: its first second, and the offset from there."""

    start: datetime | None
    offset: int = 0


class _Saved(LogCheckpoint):
    """The checkpoint of a Hermes source."""

    watermark: Watermark = Watermark()
    caught_up: bool = False
    bookmark: _Bookmark | None = None  # where a read that filled a poll goes on


async def _read(
    client: Client, facility: Facility, saved: _Saved, collector: Collector, whole: bool
) -> None:
    read_from = partial(_read_from, client, facility, saved, collector)
    since = saved.watermark.since
    if since and saved.watermark.settled:  # Hermes filters by whole seconds
        since += timedelta(microseconds=999_999)
    news = _Bookmark(start=since)
    if whole and since and saved.caught_up and not saved.bookmark:
        start = since - _RESCAN_OF_LARGE_LOG if await _is_large(client) else None
        saved.bookmark = await read_from(_Bookmark(start=start), is_news=False)
        saved.oversized = saved.bookmark is not None
        if not saved.bookmark:
            return
        scan = None  # it has had its part
    else:
        scan = None if saved.is_behind else saved.bookmark
    rest = await read_from(saved.bookmark if saved.is_behind and saved.bookmark else news, True)
    if rest or saved.is_behind:
        saved.bookmark, saved.is_behind, saved.oversized = rest, rest is not None, True
    elif scan:
        saved.bookmark = await read_from(scan, is_news=False)


async def _read_from(
    client: Client,
    facility: Facility,
    saved: _Saved,
    collector: Collector,
    bookmark: _Bookmark,
    is_news: bool,
) -> _Bookmark | None:
    """Read events from a bookmark on. Return where to go on if the poll filled up."""
    translate, salvage = partial(_report, facility), partial(_salvage, facility)
    reports: list[TimelineEvent] = []

    async def take(page: list[Any]) -> bool:
        reports.extend(await collector.add_reports(page, translate, salvage=salvage))
        for fields in items.read_objects(page):  # one that names no resource may concern any
            id = items.read_id(fields.get("id") or fields.get("event_id"))
            if id and not _resource_of(fields) and (lost := salvage(fields)):
                collector.lost_events[id] = lost
        return collector.budget.has_room_for_page(client.largest_body)

    reached_the_end = False
    try:
        rest = await _walk(client, facility, bookmark, take)
        reached_the_end = rest is None
    finally:  # pages come oldest first, so even a read that broke off is whole up to its end
        saved.timeline.fold(reports, collector.reading, client.clock.now())
        if reached_the_end or (reports and is_news):
            saved.watermark.advance((report.event.occurred_at for report in reports), client.began)
            saved.watermark.settled &= reached_the_end
            saved.caught_up = reached_the_end
    return rest


async def _is_large(client: Client) -> bool:
    total = items.read_object(await client.get("/events", {"limit": 1})).get("total")
    return isinstance(total, int) and total >= _LARGE_LOG


async def _walk(
    client: Client,
    facility: Facility,
    bookmark: _Bookmark,
    take: Callable[[list[Any]], Awaitable[bool]],
) -> _Bookmark | None:
    """Hand pages to `take` while it has room, and return the first page that is left.

    It advances by time, and by offset only within one second. It ignores `next`, which may name the
    wrong host.
    """
    start = bookmark.start and bookmark.start.replace(microsecond=0)
    offset, previous = bookmark.offset, None
    for _ in range(limits.PAGES_PER_LIST):
        params: dict[str, object] = {"sort": "time:asc", "limit": _PAGE, "offset": offset}
        if start:
            params["time"] = f"gte:{format_time(start).removesuffix('Z')}"
        answer = await client.get("/events", params)
        page, total = items.list_in(answer, "events"), answer.get("total")
        seconds = _seconds(page, facility)
        if len(page) >= _PAGE and seconds != sorted(seconds):
            raise Unusable("the server does not sort events by time")
        digests = page_digest(page)
        if offset and digests == previous:
            if len(page) % 10 == 0:  # a cap, rather than the whole list
                raise Unusable("the server ignores offset")
            return None
        has_room = await take(page)
        is_capped = bool(page) and isinstance(total, int) and total > offset + len(page)
        if len(page) < _PAGE and not is_capped:
            return None
        if seconds and (start is None or seconds[-1] > start):
            start, offset = seconds[-1], 0
        else:  # overlapping, since events of one instant may change places
            offset += len(page) - len(page) // 10
        if offset + _PAGE > _DEEPEST:
            raise Unusable(
                f"more than {_DEEPEST:,} events share one second, and Hermes stops there"
            )
        if not has_room:
            break
        previous = digests
        del answer, page  # before the next one loads
    return _Bookmark(start=start, offset=offset)


def _seconds(page: list[Any], facility: Facility) -> list[datetime]:
    times = (
        parse_time_or_none(_time(item), facility.timezone) for item in items.read_objects(page)
    )
    return [time.replace(microsecond=0) for time in times if time]


def _time(fields: Item) -> object:
    return fields.get("eventTime") or fields.get("event_time")


def _report(facility: Facility, item: object) -> TimelineEvent:
    """Translate an event, in today's shape or in that of 2017."""
    fields = items.require_object(item)
    id = items.require_id(fields.get("id") or fields.get("event_id"))
    time = items.require_time(_time(fields), facility.timezone)
    action, outcome = _action_and_outcome(fields)
    observer, target = _party(fields.get("observer")), _target(fields)
    resource = _resource_of(fields) or "unknown"
    event = Event(
        source_id=id,
        source_uri=f"{facility.address}/events/{items.segment(id)}",
        source_last_modified=time,
        name=action,
        description=": ".join(filter(None, [action, outcome])) or None,
        status=_status(facility, fields),
        occurred_at=time,
        resource=resource,
        extra=items.present(action=action, outcome=outcome, target=target, observer=observer),
    )
    return TimelineEvent(event, service_resource(resource, f"{facility.address}/events"))


def _salvage(facility: Facility, fields: Item) -> LostEvent | None:
    if _status(facility, fields) is Status.UP:
        return None
    time = parse_time_or_none(_time(fields), facility.timezone)
    return LostEvent(resource=_resource_of(fields), at=time)


def _action_and_outcome(fields: Item) -> tuple[str | None, str | None]:
    action = fields.get("action") or fields.get("event_name")
    return items.read_text(action), items.read_text(fields.get("outcome"))


def _status(facility: Facility, fields: Item) -> Status:
    action, outcome = _action_and_outcome(fields)
    return facility.mapped(f"{action}:{outcome}", action, outcome) or Status.UNKNOWN


def _resource_of(fields: Item) -> str | None:
    """Return the observer's type, or in the shape of 2017 the target's."""
    target = _target(fields) if "event_id" in fields else {}
    return items.read_id(_party(fields.get("observer")).get("type") or target.get("type"))


def _target(fields: Item) -> Item:
    of_2017 = {"typeURI": fields.get("resource_type"), "id": fields.get("resource_id")}
    return _party(fields.get("target")) or _party(of_2017)


def _party(value: object) -> Item:
    party = items.read_object(value)
    return items.present(
        type=items.read_id(party.get("typeURI")), id=items.read_id(party.get("id"))
    )


read_hermes = partial(read_log, _Saved, _read)
