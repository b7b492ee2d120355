"""Shows how a status document was understood, so that an admin can check a `map`."""

from collections.abc import Iterator
from datetime import timedelta

from iri_gateway.model.caveats import CaveatType
from iri_gateway.model.durations import format_duration
from iri_gateway.model.reading import Reading
from iri_gateway.model.records import Incident, ObjectType, Resource, ResourceType
from iri_gateway.model.times import format_time
from iri_gateway.sources.kinds.pages.values import printable

_SHOWN = 5


def understood(reading: Reading) -> Iterator[str]:
    """Yield a line for each of the first few resources and incidents."""
    resources = reading.listings[ObjectType.RESOURCE].of(Resource)
    incidents = reading.listings[ObjectType.INCIDENT].of(Incident)
    stale = {
        id: caveat.subject
        for caveats in reading.listings[ObjectType.INCIDENT].caveats.values()
        for caveat in caveats
        if caveat.type is CaveatType.STALE and caveat.start <= reading.as_of
        for id in caveat.resources
    }
    for resource in resources[:_SHOWN]:
        yield _of_resource(resource, stale.get(resource.source_id))
    if resources[_SHOWN:]:
        yield f"and {len(resources) - _SHOWN:,} more resources"
    names = {each.source_id: each.name or each.source_id for each in resources}
    for incident in incidents[:_SHOWN]:
        yield _of_incident(incident, names)
    if incidents[_SHOWN:]:
        yield f"and {len(incidents) - _SHOWN:,} more incidents"


def _of_resource(resource: Resource, why_stale: str | None) -> str:
    limit = resource.max_walltime
    facts = [
        f"{resource.current_status}{f' ({why_stale})' if why_stale else ''}",
        resource.source_id != resource.name and f"id {printable(resource.source_id)}",
        resource.group and f"group {printable(resource.group)}",
        resource.resource_type is not ResourceType.UNKNOWN and f"type {resource.resource_type}",
        limit and f"max_walltime {format_duration(timedelta(seconds=limit))}",
    ]
    return f"resource {printable(resource.name)}: {', '.join(str(f) for f in facts if f)}"


def _of_incident(incident: Incident, names: dict[str, str]) -> str:
    start = format_time(incident.start) if incident.start else "an unreadable start"
    end = f"until {format_time(incident.end)}" if incident.end else "with no end"
    concerned = ", ".join(names.get(id, id) for id in incident.resources) or "no known resource"
    title = f" ({printable(incident.name)})" if incident.name else ""
    closed = "" if incident.resolution.is_open else f", {incident.resolution}"
    return (
        f"incident {printable(incident.source_id)}{title}: {incident.type}{closed}, "
        f"{incident.status} from {start} {end}, for {printable(concerned)}"
    )
