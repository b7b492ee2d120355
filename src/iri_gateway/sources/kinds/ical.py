"""Reads an iCalendar feed, whose entries are downtimes of the configured resources."""

from iri_gateway.config.settings import Facility
from iri_gateway.model.reading import Checkpoint, Reading, ResourceName
from iri_gateway.model.records import ObjectType, Resource, ResourceType, Status
from iri_gateway.sources.calendars.contents import ExpansionWindow
from iri_gateway.sources.calendars.feed import is_feed, read_feed
from iri_gateway.sources.calendars.incidents import Translator
from iri_gateway.sources.calendars.names import ResourceMatcher
from iri_gateway.sources.http.client import Client
from iri_gateway.sources.translation.collector import Collector
from iri_gateway.sources.translation.downtimes import declare


async def read_ical(
    client: Client, facility: Facility, checkpoint: Checkpoint, *, full: bool
) -> Reading:
    reading = Reading(checkpoint, client.clock.now())
    collector, window = (
        Collector(reading),
        ExpansionWindow.around(reading.as_of, facility.retention),
    )
    resources = _resources(facility)
    names = ResourceMatcher(
        facility.adjustments.under_both_names(map(ResourceName.of, resources.values()))
    )
    with collector.noting_failure("calendar"):
        contents = await read_feed(client, facility, window, full=full)
        translator = Translator(facility, names, client.credentials.scrubbed)
        now = client.clock.now()
        incidents = await translator.listing(contents, client.stored, now, collector.budget)
        reading.listings[ObjectType.INCIDENT] = incidents
        reading.listings[ObjectType.RESOURCE].records.update(resources)
        reading.listings[ObjectType.RESOURCE].complete = True
        await declare(collector, now, window.since)
    return reading


async def answers_as_ical(client: Client) -> bool:
    return await is_feed(client)


def _resources(facility: Facility) -> dict[str, Resource]:
    configured = {name: name for name in facility.resources or ()}
    return {
        id: Resource(
            source_id=id,
            source_uri=facility.address,
            name=name,
            resource_type=ResourceType.UNKNOWN,
            current_status=Status.UP,
        )
        for id, name in (configured or {facility.id: facility.name or facility.id}).items()
    }
