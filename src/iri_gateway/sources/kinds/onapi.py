"""Reads ON-API, a provisioning log. It says nothing of health, and `object` is never kept."""

import re
from datetime import datetime, timedelta
from functools import partial

from iri_gateway.config.settings import Facility
from iri_gateway.model.records import Event, Status
from iri_gateway.model.times import EARLIEST, format_time, parse_time_or_none
from iri_gateway.sources.http.client import NOT_MODIFIED, Client
from iri_gateway.sources.http.errors import Unusable
from iri_gateway.sources.translation import items
from iri_gateway.sources.translation.budget import Part
from iri_gateway.sources.translation.collector import Collector
from iri_gateway.sources.translation.event_log import LogCheckpoint, read_log
from iri_gateway.sources.translation.items import Item
from iri_gateway.sources.translation.lost_events import LostEvent
from iri_gateway.sources.translation.timeline import TimelineEvent, service_resource

_PROMISED_HISTORY = timedelta(hours=24)


class _Saved(LogCheckpoint):
    """The checkpoint of an ON-API source."""

    last_modified: str | None = None  # the header, verbatim
    read_at: datetime | None = None
    offset: int = 0  # from the newest event, where a list that filled a poll goes on


async def _read(
    client: Client, facility: Facility, saved: _Saved, collector: Collector, whole: bool
) -> None:
    now, since = client.clock.now(), None if whole or saved.offset else saved.last_modified
    reply = await client.fetch("/events/", headers={"If-Modified-Since": since} if since else {})
    reports: list[TimelineEvent] = []
    oldest = now
    if isinstance(reply.data, list):  # to a conditional request, only the new events
        if not saved.offset:  # else what came meanwhile is asked for after the last part
            saved.last_modified = reply.header("Last-Modified")
        time_of, translate = partial(_time_of, facility), partial(_report, facility)
        part = Part(sorted(reply.data, key=time_of, reverse=True), saved.offset, collector.budget)
        reports = await collector.add_reports(part, translate, salvage=partial(_salvage, facility))
        saved.oversized = bool(part.rest or saved.offset or (saved.oversized and not whole))
        saved.offset = part.rest
        oldest = min((t for t in map(time_of, reply.data) if t > EARLIEST), default=now)
    elif not (since and reply.data is NOT_MODIFIED):
        raise Unusable("the answer is not a JSON list")
    saved.timeline.fold(reports, collector.reading, now)

    before, saved.read_at = saved.read_at, now
    kept_from = min(now - _PROMISED_HISTORY, oldest)
    if before and before < kept_from:
        start, end = (format_time(time.replace(microsecond=0)) for time in (before, kept_from))
        raise Unusable(
            f"those from {start} to {end} may be lost, since ON-API promises only 24 hours"
        )


def _time_of(facility: Facility, item: object) -> datetime:
    fields = items.read_object(item)
    stated = fields.get("time") or fields.get("eventTime")
    return parse_time_or_none(stated, facility.timezone) or EARLIEST


def _report(facility: Facility, item: object) -> TimelineEvent:
    """Translate an event.

    The 2019 draft has eventType and eventTime; releases have type and time.
    """
    fields = items.require_object(item)
    change = items.require_id(fields.get("type") or fields.get("eventType"), "type").upper()
    object_type = _singular(items.require_id(fields.get("objectType"), "objectType"))
    object_id = items.require_id(fields.get("objectId"), "objectId")
    stated = fields.get("time") or fields.get("eventTime")
    time = items.require_time(stated, facility.timezone)
    uri = f"{facility.address}/events/"
    event = Event(
        # The time as stated, since every instant of a leap second reads as the same one.
        source_id=f"{change}:{object_type}:{object_id}:{stated}",
        source_uri=uri,
        source_last_modified=time,
        name=f"{change} {object_type}",
        description=f"{change} {object_type} {object_id}",
        status=_status(facility, object_type, change),
        occurred_at=time,
        resource=object_type,
        extra={"change": change, "object_type": object_type, "object_id": object_id},
    )
    return TimelineEvent(event, service_resource(object_type, uri))


def _status(facility: Facility, object_type: str | None, change: str | None) -> Status:
    return facility.mapped(f"{object_type}:{change}", change) or Status.UNKNOWN


def _salvage(facility: Facility, fields: Item) -> LostEvent | None:
    object_type = _singular(items.read_id(fields.get("objectType")) or "") or None
    change = items.read_id(fields.get("type") or fields.get("eventType"))
    if _status(facility, object_type, change) is Status.UP:
        return None
    time = _time_of(facility, fields)
    return LostEvent(resource=object_type, at=time if time > EARLIEST else None)


def _singular(name: str) -> str:
    return re.sub(r"(?<=ss)es$|(?<=[^su])s$", "", name.strip().lower())


read_onapi = partial(read_log, _Saved, _read)
