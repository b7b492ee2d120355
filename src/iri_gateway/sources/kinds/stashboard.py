"""Reads Stashboard. A service is a resource, and a run of bad events is an incident.

The incident has the worst status of its run. An informational event keeps the status that was in
force, so a service is unknown until it has an event that is not informational.
"""

from functools import partial

from pydantic import BaseModel

from iri_gateway.config.settings import Facility
from iri_gateway.model.reading import Checkpoint, Reading
from iri_gateway.model.records import Event, ObjectType, Resource, ResourceType, Status
from iri_gateway.model.times import EARLIEST, parse_time_or_none
from iri_gateway.sources.http.client import Client
from iri_gateway.sources.http.errors import Refused, Unusable
from iri_gateway.sources.translation import items
from iri_gateway.sources.translation.budget import in_parts_warning
from iri_gateway.sources.translation.collector import Collector
from iri_gateway.sources.translation.items import Item
from iri_gateway.sources.translation.timeline import Timeline, TimelineEvent

_BY_ID = {"up": Status.UP, "warning": Status.DEGRADED, "down": Status.DOWN}
# Since version 1.5 every status has the level NORMAL, even down, so that level means nothing.
_BY_LEVEL = {"warning": Status.DEGRADED, "error": Status.DOWN, "critical": Status.DOWN}


class _Service(BaseModel):
    """A service, as its events left it."""

    sid: str  # of its current event, when its events were last read
    status: Status


class _Saved(BaseModel):
    """The checkpoint of a Stashboard source."""

    services: dict[str, _Service] = {}
    owed: list[str] = []  # services whose events did not fit in a poll
    oversized: bool = False  # some were left unread, and no scan has fitted in one poll since


async def read_stashboard(
    client: Client,
    facility: Facility,
    checkpoint: Checkpoint,
    *,
    full: bool,
    all_incidents: bool = False,
) -> Reading:
    full = full or all_incidents  # incidents are made from the events
    saved, reading = _Saved.model_validate(checkpoint), Reading(checkpoint, client.clock.now())
    collector = Collector(reading)
    currents: dict[str, tuple[Resource, Item]] = {}

    def translate(item: object) -> Resource:
        resource, current = _service(facility, item)
        currents[resource.source_id] = resource, current
        return resource

    async def read_while_room(ids: list[str]) -> list[str]:
        """Read at least one service's events, and return the services that are left."""
        for done, id in enumerate(ids):
            if done and not collector.budget.has_room_for_page(client.largest_body):
                return ids[done:]
            resource, current = currents[id]
            try:
                status = await _read_events(client, facility, collector, resource, current)
                saved.services[id] = _Service(sid=str(current.get("sid")), status=status)
            except (Refused, Unusable) as failure:  # the other services may still answer
                collector.note_failure("events", failure)
        return []

    def has_news(id: str) -> bool:
        known = saved.services.get(id)
        return known is None or known.sid != str(currents[id][1].get("sid"))

    begins_scan = full and not saved.owed  # one that is under way goes on instead
    with collector.noting_failure("services"):
        services = items.list_in(await client.get("/services", revalidate=not full), "services")
        await collector.add_all(ObjectType.RESOURCE, services, translate, key="id")
        reading.listings[ObjectType.RESOURCE].complete = True
        reading.only_history_failed = True  # if anything does: incidents only restate the events
        saved.services = {id: known for id, known in saved.services.items() if id in currents}
        listed = {id: has_news(id) for id, (_, current) in currents.items() if current}
        news = [id for id, is_news in listed.items() if is_news]
        news.sort(key=lambda id: currents[id][0].source_last_modified or EARLIEST, reverse=True)
        old = [id for id in (listed if begins_scan else saved.owed) if listed.get(id) is False]
        saved.owed = await read_while_room(news + old)
        saved.oversized = bool(saved.owed) or (saved.oversized and not begins_scan)
    if saved.oversized:
        reading.warnings.append(in_parts_warning("events", withdraws=True))
    for id, (resource, current) in currents.items():
        known = saved.services.get(id)
        if _is_informational(current) and known and known.sid == str(current.get("sid")):
            resource.current_status = known.status
    for kind in (ObjectType.EVENT, ObjectType.INCIDENT):
        reading.listings[kind].complete = begins_scan and not (reading.errors or saved.oversized)
        reading.listings[kind].may_be_cut = saved.oversized and not (reading.errors or saved.owed)
    reading.checkpoint = saved.model_dump(mode="json")
    return reading


async def _read_events(
    client: Client, facility: Facility, collector: Collector, resource: Resource, current: Item
) -> Status:
    """Read a service's events, and return the status in force.

    The list is always whole, so its incidents are worked out anew.
    """
    path = f"/services/{items.segment(resource.source_id)}/events"
    newest_first = items.list_in(await client.get(path), "events")
    if current.get("sid") not in (event.get("sid") for event in items.read_objects(newest_first)):
        newest_first.insert(0, current)  # the list comes from an index, which may lag
    translate = partial(_report, facility, resource)
    reports = await collector.add_reports(newest_first[::-1], translate, key="sid")
    timeline = Timeline()
    timeline.fold(reports, collector.reading, client.clock.now())
    telling = (
        event for event in map(items.read_object, newest_first) if not _is_informational(event)
    )
    latest = items.read_id(next(telling, {}).get("sid"))
    is_read = latest in collector.reading.listings[ObjectType.EVENT].records
    return timeline.status_of(resource.source_id) if is_read else Status.UNKNOWN


def _service(facility: Facility, item: object) -> tuple[Resource, Item]:
    service = items.require_object(item)
    id, current = (
        items.require_id(service.get("id")),
        items.read_object(service.get("current-event")),
    )
    resource = Resource(
        source_id=id,
        source_uri=f"{facility.address}/services/{items.segment(id)}",
        source_last_modified=parse_time_or_none(current.get("timestamp"), facility.timezone),
        name=items.read_text(service.get("name")),
        description=items.read_text(service.get("description")),
        resource_type=ResourceType.SERVICE,
        current_status=Status.UNKNOWN if _is_informational(current) else _status(facility, current),
        group=items.read_text(items.read_object(service.get("list")).get("name")),
    )
    return resource, current


def _report(facility: Facility, resource: Resource, item: object) -> TimelineEvent:
    fields = items.require_object(item)
    sid = items.require_id(fields.get("sid"), "sid")
    time = items.require_time(fields.get("timestamp"), facility.timezone)
    event = Event(
        source_id=sid,
        source_uri=f"{resource.source_uri}/events/{items.segment(sid)}",
        source_last_modified=time,
        name=resource.name_to_lend,
        description=items.read_text(fields.get("message")),
        status=_status(facility, fields),
        occurred_at=time,
        resource=resource.source_id,
        extra=items.present(informational=_is_informational(fields)),
    )
    opens = None if event.status is Status.UP else sid
    return TimelineEvent(event, resource, _is_informational(fields), resource.source_id, opens)


def _is_informational(event: Item) -> bool:
    return event.get("informational") in (True, "true")


def _status(facility: Facility, event: Item) -> Status:
    status = items.read_object(event.get("status"))
    id, level = items.read_word(status.get("id")), items.read_word(status.get("level"))
    return facility.mapped(id) or _BY_ID.get(id) or _BY_LEVEL.get(level, Status.UNKNOWN)
