"""NetApp Astra: each resourceID is a resource, and each troubled correlationID an incident."""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from datetime import datetime
from functools import partial
from itertools import compress
from typing import Any

from iri_gateway.config.settings import Facility
from iri_gateway.model.reading import Listing
from iri_gateway.model.records import Event, Kind, Resource, ResourceType, Status
from iri_gateway.model.times import parse_time_or_none
from iri_gateway.sources.http import limits
from iri_gateway.sources.http.client import Client
from iri_gateway.sources.http.errors import SourceError, Unusable
from iri_gateway.sources.translation import items
from iri_gateway.sources.translation.collector import Collector
from iri_gateway.sources.translation.event_log import LogCheckpoint, read_log
from iri_gateway.sources.translation.items import Item
from iri_gateway.sources.translation.timeline import Report
from iri_gateway.sources.translation.watermark import Watermark

_FIRST_PAGE = 3  # all that a quiet poll reads
_PAGE = 500
_SEVERITIES = {"critical": Status.DOWN, "warning": Status.DEGRADED, "cleared": Status.UP}


class _Saved(LogCheckpoint):
    watermark: Watermark = Watermark()
    sequence: float = 0  # the highest sequenceCount seen


async def _read(
    client: Client, facility: Facility, saved: _Saved, collector: Collector, whole: bool
) -> None:
    since, translate = None if whole else saved.watermark.since, partial(_report, facility)
    reports: list[Report] = []
    private: list[Report] = []
    times: list[datetime] = []  # these two include the private events
    sequences = [0 if whole else saved.sequence]

    async def take(page: list[Any]) -> bool:
        hidden = [facility.is_public and _is_private(item) for item in page]
        shown = (item for item, is_hidden in zip(page, hidden, strict=True) if not is_hidden)
        reports.extend(await collector.add_reports(shown, translate))
        for item in compress(page, hidden):
            with suppress(items.BadItem):
                private.append(translate(item))
        stamps = (item.get("eventTime") for item in items.read_objects(page))
        dated = [time for stamp in stamps if (time := parse_time_or_none(stamp, facility.timezone))]
        times.extend(dated)
        sequences.extend(map(_sequence, page))
        if not (since and dated and dated == sorted(dated, reverse=True)):
            return False
        return dated[-1] < since and sequences[-1] <= saved.sequence

    try:
        await _walk(client, _FIRST_PAGE if since else _PAGE, take)
    except SourceError:  # an event's meaning depends on older ones, and those come last
        collector.reading.listings[Kind.EVENT] = Listing()
        raise
    # A private event is never served, but it may be the one that clears a public warning.
    resources = {*saved.timeline.resources, *(report.event.resource for report in reports)}
    runs = {*saved.timeline.runs, *(report.run for report in reports)}
    for report in private:
        if (
            report.event.status is Status.UP
            and report.run in runs
            and report.event.resource in resources
        ):
            reports.append(report)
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
        if page and page == previous:
            if len(page) % 10 == 0:  # a cap, rather than the whole list
                raise Unusable(
                    f"the server ignores paging, so only {len(page)} items could be read"
                )
            return
        if await take(page):
            return
        if token := items.read_text(items.read_object(answer.get("metadata")).get("continue")):
            paging = {"continue": token}
        elif "continue" in paging or not page or len(page) < fullest:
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


read_astra = partial(read_log, _Saved, _read)
