"""NetApp Astra: each resourceID is a resource, and each troubled correlationID an incident."""

from collections.abc import Awaitable, Callable
from datetime import datetime
from functools import partial
from typing import Any

from pydantic import BaseModel

from iri_gateway.config.settings import Facility
from iri_gateway.model.reading import Checkpoint, Listing, Reading
from iri_gateway.model.records import Event, Kind, Resource, ResourceType, Status
from iri_gateway.model.times import parse_time_or_none
from iri_gateway.sources import items, limits
from iri_gateway.sources.client import Client
from iri_gateway.sources.collector import Collector
from iri_gateway.sources.errors import SourceError, Unusable
from iri_gateway.sources.items import Item
from iri_gateway.sources.timeline import Report, Timeline
from iri_gateway.sources.watermark import Watermark

_FIRST_PAGE = 3  # all that a quiet poll reads
_PAGE = 500
_SEVERITIES = {"critical": Status.DOWN, "warning": Status.DEGRADED, "cleared": Status.UP}


class _Saved(BaseModel):
    watermark: Watermark = Watermark()
    sequence: float = 0  # the highest sequenceCount seen
    timeline: Timeline = Timeline()


async def read_astra(
    client: Client, facility: Facility, checkpoint: Checkpoint, *, full: bool
) -> Reading:
    saved, reading = _Saved.model_validate(checkpoint), Reading(checkpoint, client.clock.now())
    collector = Collector(reading)
    # A scan that keeps failing on an old page must not hold back what is new.
    for whole in (True, False) if full and saved.watermark.since else (full,):
        try:
            await _read(client, facility, collector, saved, whole)
            break
        except SourceError as failure:
            collector.note_failure("events", failure)
            # An event's meaning depends on older ones, and those come last.
            reading.listings[Kind.EVENT] = Listing()
    saved.timeline.complete(reading, client.clock.now(), facility.retention)
    reading.checkpoint = saved.model_dump(mode="json")
    return reading


async def _read(
    client: Client, facility: Facility, collector: Collector, saved: _Saved, whole: bool
) -> None:
    since = None if whole else saved.watermark.since
    reports: list[Report] = []
    times: list[datetime | None] = []  # these two include the items that are left out
    sequences = [0 if whole else saved.sequence]

    async def take(page: list[Any]) -> bool:
        shown = [item for item in page if not (facility.is_public and _is_private(item))]
        reports.extend(await collector.add_reports(shown, partial(_report, facility)))
        for item in map(items.read_object, page):
            times.append(parse_time_or_none(item.get("eventTime"), facility.timezone))
            sequences.append(_sequence(item))
        return bool(since and times[-1] and times[-1] < since and sequences[-1] <= saved.sequence)

    await _walk(client, _FIRST_PAGE if since else _PAGE, take)
    saved.timeline.fold(reports, collector.reading, client.clock.now())
    saved.watermark.advance(times, client.began)
    saved.sequence = max(sequences)


async def _walk(client: Client, limit: int, take: Callable[[list[Any]], Awaitable[bool]]) -> None:
    """Newest first, until `take` has had enough. Never sends include=, which makes items arrays."""
    paging: dict[str, object] = {}
    skip, fullest, previous = 0, 0, None
    for _ in range(limits.PAGES_PER_LIST):
        answer = await client.get("/events", {"orderBy": "eventTime desc", "limit": limit} | paging)
        page = items.list_in(answer, "items")
        if page == previous:
            if len(page) % 10 == 0:  # a cap, rather than the whole list
                raise Unusable(
                    f"the server ignores paging, so only {len(page)} items could be read"
                )
            return
        if not page or await take(page):
            return
        if token := items.read_text(items.read_object(answer.get("metadata")).get("continue")):
            paging = {"continue": token}
        elif "continue" in paging or len(page) < fullest:
            return
        else:
            # Overlapping, since data.ttl deletes events, and those after them then move up.
            skip += len(page) - len(page) // 20
            paging = {"skip": skip}
        limit, fullest, previous = _PAGE, len(page), page
    raise Unusable(f"the list has more than {limits.PAGES_PER_LIST:,} pages")


def _is_private(item: object) -> bool:
    fields = items.read_object(item)
    personal = items.read_word(fields.get("class")) in ("user", "security")
    return personal or fields.get("visibility") not in (None, [])


def _sequence(item: object) -> float:
    count = items.read_object(item).get("sequenceCount")
    return count if isinstance(count, int | float) else 0


def _report(facility: Facility, item: object) -> Report:
    """Leaves out userID, accountID and metadata, and the links, which hold the account too."""
    fields = items.require_object(item)
    id, resource = (
        items.require_id(fields.get("id")),
        items.require_id(fields.get("resourceID"), "resourceID"),
    )
    time = items.require_time(fields.get("eventTime"), facility.timezone)
    name, severity = items.read_text(fields.get("name")), items.read_word(fields.get("severity"))
    mapped = facility.mapped(name, severity)
    event = Event(
        source_id=id,
        source_uri=f"{facility.address}/events/{items.segment(id)}",
        source_last_modified=time,
        name=items.read_text(fields.get("summary")) or name,
        description=items.read_text(fields.get("description")),
        status=mapped or _SEVERITIES.get(severity, Status.UNKNOWN),
        occurred_at=time,
        resource=resource,
        extra=items.present(
            event_name=name,
            severity=severity,
            corrective_action=items.read_text(fields.get("correctiveAction")),
        ),
    )
    correlation = items.read_id(fields.get("correlationID"))
    return Report(
        event,
        _resource(facility, resource, fields),
        informational=severity == "informational" and not mapped,
        run=correlation,
        opens=correlation if event.status in (Status.DOWN, Status.DEGRADED) else None,
        order=_sequence(fields),
    )


def _resource(facility: Facility, id: str, fields: Item) -> Resource:
    """Events give a resource's type, but not its name."""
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
