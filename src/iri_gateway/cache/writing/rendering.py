"""Turns records into rows: the JSON that is served, and the columns that filters read."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, Generic, TypeVar

from iri_gateway.cache import bodies
from iri_gateway.cache.bodies import object_link
from iri_gateway.cache.schema import MISSES_TO_BE_GONE
from iri_gateway.model.adjustments import Adjustments
from iri_gateway.model.ids import gateway_id
from iri_gateway.model.kinds import Traits
from iri_gateway.model.records import (
    Event,
    Incident,
    ObjectType,
    Record,
    Resolution,
    Resource,
    Site,
    Status,
)
from iri_gateway.model.times import LATEST, to_micros

R = TypeVar("R", bound=Record, covariant=True)


@dataclass(slots=True)
class TrackedRecord(Generic[R]):
    """A record, with when the gateway first saw it, and whether it has gone missing."""

    id: str
    facility: str
    record: R
    first_seen: datetime
    missed: int = 0
    withdrawn_at: datetime | None = None


@dataclass(slots=True)
class Row:
    """A rendered entry, ready to be stored."""

    entry: TrackedRecord[Record]
    content: bytes  # the body, but for last_modified
    columns: dict[str, Any]
    links: set[tuple[str, str]] = field(default_factory=set)  # each one's relation and target


def render_event(
    entry: TrackedRecord[Event],
    resource_id: str,
    resource_name: str | None,
    incident_id: str | None,
) -> Row:
    """Render an event.

    `incident_id` is None, and the link null, until the cache has that incident.
    """
    event = entry.record
    named = event.incident and (
        incident_id or gateway_id(entry.facility, ObjectType.INCIDENT, event.incident)
    )
    fields = {
        "status": event.status,
        "occurred_at": event.occurred_at,
        "resource_uri": object_link(ObjectType.RESOURCE, resource_id),
        "incident_uri": incident_id and object_link(ObjectType.INCIDENT, incident_id),
    }
    columns = {
        "status": event.status.value,
        "occurred_at": to_micros(event.occurred_at),
        "resource_id": resource_id,
        "incident_id": named,
    }
    return _row(entry, fields, columns, fallback_name=resource_name)


def render_incident(
    entry: TrackedRecord[Incident],
    resource_names: dict[str, str],
    event_ids: list[str],
    traits: Traits,
) -> Row:
    """Render an incident, given those of its resources and events that the cache has."""
    start = entry.record.start or entry.record.source_last_modified or entry.first_seen
    incident, end = _as_served(entry, start, traits)
    fields = {
        "status": incident.status,
        "type": incident.type,
        "resolution": incident.resolution,
        "start": start,
        "unreadable_start": incident.unreadable_start,
        "end": incident.end,
        "added_by": incident.added_by,
        "resource_uris": [object_link(ObjectType.RESOURCE, id) for id in resource_names],
        "event_uris": [object_link(ObjectType.EVENT, id) for id in event_ids],
    }
    columns = {
        "status": incident.status.value,
        "type": incident.type.value,
        "resolution": incident.resolution.value,
        "starts": to_micros(start),
        "ends": to_micros(end or LATEST),
    }
    only_name = next(iter(resource_names.values())) if len(resource_names) == 1 else None
    return _row(entry, fields, columns, fallback_name=only_name)


def _as_served(
    entry: TrackedRecord[Incident], start: datetime, traits: Traits
) -> tuple[Incident, datetime | None]:
    """Return the incident as it is served, and when it ends.

    A withdrawn incident that had not ended was called off, or ended then.
    """
    incident, at = entry.record, entry.withdrawn_at
    if incident.resolution is Resolution.CANCELLED:
        return incident, incident.end
    if incident.end != incident.stated_end:
        incident = replace(incident, end=None)
    end = incident.effective_end(traits, start)
    if at is None or (end or LATEST) <= at:
        return incident, end
    if start > at:
        return replace(incident, resolution=Resolution.CANCELLED), incident.end
    return replace(incident, resolution=Resolution.COMPLETED, end=at), at


def status_of(entry: TrackedRecord[Resource]) -> Status:
    """Return the resource's last status, or `unknown` once its facility no longer lists it."""
    return Status.UNKNOWN if entry.missed >= MISSES_TO_BE_GONE else entry.record.current_status


def render_resource(
    entry: TrackedRecord[Resource], site_id: str, adjustments: Adjustments, *, fresh: bool
) -> Row:
    resource, status = entry.record, status_of(entry)
    new_name = adjustments.new_name(resource.source_id, resource.name)
    fields = {
        "source_name": new_name and (resource.name or resource.source_id),
        "resource_type": resource.resource_type,
        "group": resource.group,
        "current_status": status,
        "out_of_service": resource.out_of_service or None,
        "max_walltime": resource.max_walltime,
        "site_uri": object_link(ObjectType.SITE, site_id),
        "located_at_uri": object_link(ObjectType.SITE, site_id),
        "member_of_uri": bodies.facility_link(entry.facility, "/facility"),
        "capability_uris": list(resource.capabilities.values()),
    }
    columns = {
        "current_status": (status if fresh else Status.UNKNOWN).value,
        "resource_type": resource.resource_type.value,
        "group_key": (resource.group or "").casefold(),
        "site_id": site_id,
    }
    row = _row(entry, fields, columns, new_name=new_name)
    content = row.content if fresh else bodies.as_stale(row.content)
    return replace(row, content=content, links={("capability", id) for id in resource.capabilities})


def render_site(entry: TrackedRecord[Site], resource_ids: list[str]) -> Row:
    site = entry.record
    fields = {
        "short_name": site.short_name,
        "operating_organization": site.operating_organization,
        "resource_uris": [object_link(ObjectType.RESOURCE, id) for id in resource_ids],
    }
    return _row(entry, fields, {"short_name_key": (site.short_name or "").casefold()})


def _row(
    entry: TrackedRecord[Record],
    fields: dict[str, Any],
    columns: dict[str, Any],
    fallback_name: str | None = None,
    new_name: str | None = None,
) -> Row:
    record = entry.record
    name = new_name or record.name or fallback_name or record.source_id
    own = {
        "id": entry.id,
        "self_uri": object_link(record.kind, entry.id),
        "name": name,
        "description": record.description,
        **fields,
        "withdrawn_at": entry.withdrawn_at,
        **bodies.source_fields(entry.facility, record, object_link(record.kind, entry.id)),
    }
    columns["name_key"] = name.casefold()
    columns["description_key"] = (record.description or "").casefold()
    return Row(
        entry, bodies.encode(own, nullable=("incident_uri", "operating_organization")), columns
    )
