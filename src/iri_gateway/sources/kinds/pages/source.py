"""Polls a status document, or a hosted page that has been translated into one."""

from collections.abc import Awaitable, Callable, Iterator
from datetime import tzinfo

from iri_gateway.config.settings import Facility
from iri_gateway.model.reading import Checkpoint, Reading
from iri_gateway.model.records import Event, Incident, ObjectType, Profile, Resolution
from iri_gateway.sources.http.client import Client
from iri_gateway.sources.http.errors import SourceError, Unusable
from iri_gateway.sources.kinds.pages.checkpoint import Saved, SeenResource
from iri_gateway.sources.kinds.pages.incidents import Incidents
from iri_gateway.sources.kinds.pages.page import Page
from iri_gateway.sources.kinds.pages.resources import Resources
from iri_gateway.sources.kinds.pages.values import time_of
from iri_gateway.sources.translation.budget import memory_of, poll_limit
from iri_gateway.sources.translation.collector import Collector, yielding
from iri_gateway.sources.translation.downtimes import declare

Fetch = Callable[[Client, Facility], Awaitable[Page]]

MOST_RESOURCES = 10_000  # the checkpoint has each one's last status

_EXPIRIES = " expiries"  # a key among the incidents' caveats; no id begins with a space
_LONGEST_UPDATE = 5_000


async def read_page(
    fetch: Fetch, client: Client, facility: Facility, checkpoint: Checkpoint, *, full: bool
) -> Reading:
    """Read a whole page, as every poll does. A poll that fails stores nothing."""
    reading = Reading({}, client.clock.now())
    try:
        page = await fetch(client, facility)
        await _translate(page, client, facility, reading, Saved.model_validate(checkpoint))
    except SourceError as failure:
        return Reading(checkpoint, reading.as_of, errors=[f"status: {failure}"])
    return reading


async def _translate(
    page: Page, client: Client, facility: Facility, reading: Reading, saved: Saved
) -> None:
    if len(page.resources) > 10 * MOST_RESOURCES:  # several entries may be one resource
        raise Unusable(f"it has more than {10 * MOST_RESOURCES:,} entries for resources")
    collector, listings = Collector(reading), reading.listings
    await (resources := Resources(facility, page, collector, saved)).add()
    if not (count := len(listings[ObjectType.RESOURCE].records)):
        reasons = sorted(set(listings[ObjectType.RESOURCE].rejected.values()))
        raise Unusable(
            f"none of its resources can be read: {'; '.join(reasons)}"
            if reasons
            else "it lists no resources"
        )
    if count > MOST_RESOURCES:
        raise Unusable(f"it has more than {MOST_RESOURCES:,} resources")
    incidents = Incidents(facility, page, collector, saved, resources.seen)
    await incidents.add(client.stored)
    for kind, listing in listings.items():
        listing.complete, listing.recent_only = (
            True,
            kind in (ObjectType.INCIDENT, ObjectType.EVENT),
        )
    listings[ObjectType.INCIDENT].has_all_rejected = True

    after = incidents.after
    after.resources, after.expiries = resources.seen, resources.expiries()
    listings[ObjectType.INCIDENT].caveats[_EXPIRIES] = after.expiries
    if facility.declared_only:
        await declare(collector, reading.as_of)
    else:
        zone, events = page.zone or facility.timezone, listings[ObjectType.EVENT]
        async for event in yielding(_updates(reading, incidents, resources.seen, zone)):
            events.records[event.source_id] = event
            events.repeats.add(event.source_id)  # its status is that of when it was first read
            collector.budget.spend(memory_of(event))
            if collector.budget.used > 1:
                raise Unusable(f"it has more than one poll can hold ({poll_limit()})")
        events.records |= {each.source_id: each for each in resources.changes(events.of(Event))}
    if page.name:
        reading.profile = Profile(
            source_id=facility.id, source_uri=facility.address, name=page.name
        )
    reading.checkpoint = after.model_dump(mode="json", exclude_defaults=True)


def _updates(
    reading: Reading, incidents: Incidents, resources: dict[str, SeenResource], zone: tzinfo
) -> Iterator[Event]:
    """Yield an event for each update of a hosted page, and each resource that it is about."""
    for incident in reading.listings[ObjectType.INCIDENT].of(Incident):
        progress = incidents.progress.get(incident.source_id)
        for update in progress.updates if progress else []:
            if not (update.id and (at := time_of(update.at, zone))):
                continue
            is_announcement = incident.start is None or at < incident.start
            status = update.status or incident.status
            for id in incident.resources:
                yield Event(
                    source_id=f"{incident.source_id}:{update.id}:{id}",
                    source_uri=incident.source_uri,
                    name=incident.name_to_lend,
                    description=update.text and update.text[:_LONGEST_UPDATE],
                    status=resources[id].status if is_announcement else status,
                    occurred_at=at,
                    resource=id,
                    incident=incident.source_id,
                )
    # Without this, the last update would stay in force for a resource whose status never changed.
    for incident in incidents.closed:
        if incident.source_last_modified and incident.resolution is Resolution.COMPLETED:
            for id in resources.keys() & incident.resources:
                yield Event(
                    source_id=f"{incident.source_id}:gone:{id}",
                    source_uri=incident.source_uri,
                    name=incident.name_to_lend,
                    description="The page no longer lists this incident.",
                    status=resources[id].status,
                    occurred_at=reading.as_of,
                    resource=id,
                    incident=incident.source_id,
                )
