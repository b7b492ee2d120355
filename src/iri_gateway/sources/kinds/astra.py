"""Reads NetApp Astra. A resourceID is a resource, and a troubled correlationID an incident.

A resource has the status of its latest event, but is never up while it has an open incident.
"""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from datetime import datetime
from functools import partial
from itertools import compress
from typing import Any

from pydantic import BaseModel

from iri_gateway.config.settings import Facility
from iri_gateway.model.records import Event, ObjectType, Resource, ResourceType, Status
from iri_gateway.model.times import parse_time_or_none
from iri_gateway.sources.http import limits
from iri_gateway.sources.http.client import Client
from iri_gateway.sources.http.errors import Refused, SourceError, Unusable
from iri_gateway.sources.translation import items
from iri_gateway.sources.translation.budget import memory_of
from iri_gateway.sources.translation.collector import Collector, page_digest
from iri_gateway.sources.translation.event_log import LogCheckpoint, read_log
from iri_gateway.sources.translation.items import Item
from iri_gateway.sources.translation.lost_events import LostEvent
from iri_gateway.sources.translation.timeline import TimelineEvent
from iri_gateway.sources.translation.watermark import Watermark

_FIRST_PAGE = 3  # all that a quiet poll reads
_PAGE = 500
_SEVERITIES = {"critical": Status.DOWN, "warning": Status.DEGRADED, "cleared": Status.UP}


class _Bookmark(BaseModel):
    """A page of the list: by the server's `continue` token, or else by `skip`."""

    skip: int = 0
    token: str | None = None


class _Saved(LogCheckpoint):
    """The checkpoint of an Astra source."""

    watermark: Watermark = Watermark()
    sequence: float = 0  # the highest sequenceCount seen
    bookmark: _Bookmark | None = None  # where a read that filled a poll goes on, to the list's end


async def _read(
    client: Client, facility: Facility, saved: _Saved, collector: Collector, whole: bool
) -> None:
    read_from = partial(_read_from, client, facility, saved, collector)
    bookmark, known_until = saved.bookmark, saved.watermark.since
    since = None if whole and not bookmark else known_until
    rest, oldest = await read_from(None, since)
    if rest and (since or not bookmark):
        saved.bookmark, saved.oversized = rest, True
        saved.is_behind |= not (known_until and oldest and oldest < known_until)
    elif bookmark:
        try:
            saved.bookmark, _ = await read_from(bookmark, None)
        except Refused as refusal:
            if not refusal.transient:  # the token may have expired
                saved.bookmark = _Bookmark(skip=bookmark.skip if bookmark.token else 0)
            raise
        saved.is_behind &= saved.bookmark is not None
    elif whole:
        saved.oversized = False


async def _read_from(
    client: Client,
    facility: Facility,
    saved: _Saved,
    collector: Collector,
    bookmark: _Bookmark | None,
    since: datetime | None,
) -> tuple[_Bookmark | None, datetime | None]:
    """Read back to `since`. Return where to go on if the poll filled up, and the oldest time."""
    translate, salvage = partial(_report, facility), partial(_salvage, facility)
    reports: list[TimelineEvent] = []
    private: list[TimelineEvent] = []
    times: list[datetime] = []  # these two include the private events
    sequences = [saved.sequence if since else 0]

    async def take(page: list[Any]) -> bool:
        hidden = [facility.is_public and _is_private(item) for item in page]
        shown = (item for item, is_hidden in zip(page, hidden, strict=True) if not is_hidden)
        reports.extend(await collector.add_reports(shown, translate, salvage=salvage))
        for item in compress(page, hidden):
            with suppress(items.BadItem):
                if (report := translate(item)).event.status is Status.UP:
                    private.append(report)
                    collector.budget.spend(memory_of(report.event))
        stamps = (item.get("eventTime") for item in items.read_objects(page))
        dated = [time for stamp in stamps if (time := parse_time_or_none(stamp, facility.timezone))]
        times.extend(dated)
        sequences.extend(map(_sequence, page))
        if not (since and dated and dated == sorted(dated, reverse=True)):
            return False
        return dated[-1] < since and sequences[-1] <= saved.sequence

    def has_room() -> bool:
        return collector.budget.has_room_for_page(client.largest_body)

    try:
        limit = _FIRST_PAGE if since else _PAGE
        rest = await _walk(client, limit, bookmark or _Bookmark(), take, has_room)
    except SourceError:  # an event's meaning depends on older ones, and those come last
        for report in reports:
            del collector.reading.listings[ObjectType.EVENT].records[report.event.source_id]
        raise
    # A private event is never served, but it may be the one that clears a public warning.
    resources = {*saved.timeline.resources, *(report.event.resource for report in reports)}
    runs = {*saved.timeline.runs, *(report.run for report in reports)}
    for report in private:
        if report.run in runs and report.event.resource in resources:
            reports.append(report)
    saved.timeline.fold(reports, collector.reading, client.clock.now())
    if bookmark is None:  # it began with the newest
        saved.watermark.advance(times, client.began)
        saved.sequence = max(sequences)
    return rest, min(times, default=None)


async def _walk(
    client: Client,
    limit: int,
    at: _Bookmark,
    take: Callable[[list[Any]], Awaitable[bool]],
    has_room: Callable[[], bool],
) -> _Bookmark | None:
    """Hand pages to `take`, newest first, until it has had enough.

    Return the first page for which the poll had no room, if any. It never sends include=, which
    turns items into arrays.
    """
    fullest, previous = 0, None
    for _ in range(limits.PAGES_PER_LIST):
        paging = {"continue": at.token} if at.token else items.present(skip=at.skip)
        answer = await client.get("/events", {"orderBy": "eventTime desc", "limit": limit} | paging)
        page = items.list_in(answer, "items")
        digests = page_digest(page)
        if page and digests == previous:
            if len(page) % 10 == 0:  # a cap, rather than the whole list
                raise Unusable(
                    f"the server ignores paging, so only {len(page)} items could be read"
                )
            return None
        if await take(page):
            return None
        token = items.read_text(items.read_object(answer.get("metadata")).get("continue"))
        if not token and (at.token or not page or len(page) < fullest):
            return None
        # Overlapping, since data.ttl deletes events, and those after them then move up.
        at = _Bookmark(skip=at.skip + len(page) - len(page) // 20, token=token)
        if not has_room():
            break
        limit, fullest, previous = _PAGE, len(page), digests
        del answer, page  # before the next one loads
    return at


def _is_private(item: object) -> bool:
    fields = items.read_object(item)
    personal = items.read_word(fields.get("class")) in ("user", "security")
    return personal or fields.get("visibility") not in (None, [])


def _sequence(item: object) -> float:
    count = items.read_object(item).get("sequenceCount")
    return count if isinstance(count, int | float) else 0


def _report(facility: Facility, item: object) -> TimelineEvent:
    """Translate an event.

    It leaves out userID, accountID and metadata, and the links, which hold the account too.
    """
    fields = items.require_object(item)
    id, resource = (
        items.require_id(fields.get("id")),
        items.require_id(fields.get("resourceID"), "resourceID"),
    )
    time = items.require_time(fields.get("eventTime"), facility.timezone)
    name, severity = items.read_text(fields.get("name")), items.read_word(fields.get("severity"))
    status = _status(facility, fields)
    event = Event(
        source_id=id,
        source_uri=f"{facility.address}/events/{items.segment(id)}",
        source_last_modified=time,
        name=items.read_text(fields.get("summary")) or name,
        description=items.read_text(fields.get("description")),
        status=status or Status.UNKNOWN,
        occurred_at=time,
        resource=resource,
        extra=items.present(
            event_name=name,
            severity=severity,
            corrective_action=items.read_text(fields.get("correctiveAction")),
        ),
    )
    correlation = items.read_id(fields.get("correlationID"))
    return TimelineEvent(
        event,
        _resource(facility, resource, fields),
        informational=status is None,
        run=correlation,
        opens=correlation if event.status in (Status.DOWN, Status.DEGRADED) else None,
        order=_sequence(fields),
    )


def _status(facility: Facility, fields: Item) -> Status | None:
    """Return None for an informational event, which leaves the status as it was."""
    name, severity = items.read_text(fields.get("name")), items.read_word(fields.get("severity"))
    usual = None if severity == "informational" else _SEVERITIES.get(severity, Status.UNKNOWN)
    return facility.mapped(name, severity) or usual


def _salvage(facility: Facility, fields: Item) -> LostEvent | None:
    if _status(facility, fields) in (None, Status.UP):
        return None
    return LostEvent(
        resource=items.read_id(fields.get("resourceID")),
        at=parse_time_or_none(fields.get("eventTime"), facility.timezone),
        run=items.read_id(fields.get("correlationID")),
    )


def _resource(facility: Facility, id: str, fields: Item) -> Resource:
    """Make a resource from an event, which gives its type but not its name."""
    group = (items.read_id(fields.get("resourceType")) or "").removeprefix("application/astra-")
    is_storage = any(word in group.lower() for word in ("storage", "volume", "bucket"))
    return Resource(
        source_id=id,
        source_uri=f"{facility.address}/events",
        name=f"{group} {id}".strip(),
        resource_type=ResourceType.STORAGE if is_storage else ResourceType.SERVICE,
        current_status=Status.UNKNOWN,
        group=group or None,
    )


read_astra = partial(read_log, _Saved, _read)
