"""Reads OSG Topology. Of a resource it keeps a few named fields, so never its contacts."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import partial

from iri_gateway.model.records import (
    Incident,
    IncidentType,
    ObjectType,
    Record,
    Resolution,
    Resource,
    ResourceType,
    Site,
    Status,
)
from iri_gateway.model.times import LATEST, format_time, parse_time_or_none
from iri_gateway.sources.http import xml
from iri_gateway.sources.http.client import Client
from iri_gateway.sources.http.xml import every
from iri_gateway.sources.kinds.federations.base import (
    Federation,
    add,
    headline,
    prose,
    start_fields,
)
from iri_gateway.sources.translation import items
from iri_gateway.sources.translation.collector import Collector, yielding
from iri_gateway.sources.translation.items import Item, read_object, read_text, read_word

_SUMMARY, _DOWNTIMES = "/rgsummary/xml", "/rgdowntime/xml"
_SEVERITIES = {
    "outage": Status.DOWN,
    "severe": Status.DOWN,
    "intermittent outage": Status.DEGRADED,
    "no significant outage expected": Status.UP,
}
# These match the start of a service's name. A resource gets the first type that any service fits.
_TYPES = {
    ResourceType.COMPUTE: re.compile(r"ce$|execution endpoint"),
    ResourceType.STORAGE: re.compile(r"srm|gridftp|webdav|xrootd|pelican|eos$"),
    ResourceType.NETWORK: re.compile(r"net\.perfsonar"),
}
_MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
_TIME = re.compile(r"(\w{3}) (\d\d?), (\d{1,4}) (\d\d?):(\d\d)(?: [AP]M)? UTC", re.ASCII)


class Osg(Federation):
    """Reads OSG's sites, resources and downtimes."""

    keeps_history = True

    async def read_inventory(self, collector: Collector) -> None:
        groups = await self._xml(_SUMMARY, {}, "ResourceSummary", ["ResourceGroup"])
        async for _, item in yielding(groups):
            group = read_object(item)
            add(collector, ObjectType.SITE, group.get("Site"), partial(self._site, group), "Name")
            async for resource in yielding(every(group, "Resources", "Resource")):
                add(collector, ObjectType.RESOURCE, resource, partial(self._resource, group), "ID")

    async def read_downtimes(
        self, collector: Collector, since: datetime | None, resources: Mapping[str, Record]
    ) -> None:
        days = since and math.ceil((self._client.clock.now() - since) / timedelta(days=1))
        params = {"downtime_attrs_showpast": days or "all"}
        # The Past, Current and Future sections lag behind the clock, so they are ignored.
        found = await self._xml(_DOWNTIMES, params, "Downtimes", ["Downtime"])
        listed = collector.reading.listings[ObjectType.INCIDENT].records

        def translate(item: object) -> Incident:
            return _apart(self._downtime(item, resources), listed)

        async for _, item in yielding(found):
            add(collector, ObjectType.INCIDENT, item, translate, "ID")

    def _site(self, group: Item, item: object) -> Site:
        """Translate a site. Its source id is its name, since several sites share an id."""
        fields = items.require_element(item)
        name = items.require_id(fields.get("Name"), "name")
        lines = (read_text(fields.get(key)) for key in ("AddressLine1", "AddressLine2"))
        extra = items.present(
            long_name=read_text(fields.get("LongName")),
            street_address=", ".join(filter(None, lines)),
            locality_name=read_text(fields.get("City")),
            state_or_province_name=read_text(fields.get("State")),
            country_name=read_text(fields.get("Country")),
        )
        for key, most in (("Latitude", 90), ("Longitude", 180)):
            with suppress(TypeError, ValueError):
                if abs(degrees := float(fields.get(key, ""))) <= most:
                    extra[key.lower()] = degrees
        return Site(
            source_id=name,
            source_uri=self._link(_SUMMARY, "site", fields.get("ID")),
            name=name,
            short_name=name,
            description=prose(fields.get("Description")),
            operating_organization=read_text(read_object(group.get("Facility")).get("Name")),
            extra=extra,
        )

    def _resource(self, group: Item, item: object) -> Resource:
        fields = items.require_element(item)
        services = _services(fields)
        types = (t for t, name in _TYPES.items() if any(name.match(s.lower()) for s in services))
        is_disabled = "true" in (read_word(part.get("Disable")) for part in (fields, group))
        return Resource(
            # OSG makes about a fifth of these ids from the name, so a rename can change the id.
            source_id=items.require_id(fields.get("ID")),
            source_uri=self._link(_SUMMARY, "rg", group.get("GroupID")),
            name=read_text(fields.get("Name")),
            description=prose(fields.get("Description")),
            resource_type=next(types, ResourceType.SERVICE),
            current_status=Status.UNKNOWN,
            out_of_service=is_disabled or read_word(fields.get("Active")) == "false",
            group=items.read_id(group.get("GroupName")),
            site=items.read_id(read_object(group.get("Site")).get("Name")),
            extra=items.present(hostname=read_text(fields.get("FQDN")), services=services),
        )

    def _downtime(self, item: object, resources: Mapping[str, Record]) -> Incident:
        fields = items.require_element(item)
        severity, description = read_text(fields.get("Severity")), prose(fields.get("Description"))
        status = self._facility.mapped(severity) or _SEVERITIES.get(read_word(severity))
        is_planned = read_word(fields.get("Class")) == "scheduled"
        group, created = read_object(fields.get("ResourceGroup")), _time(fields.get("CreatedTime"))
        link = self._link(_DOWNTIMES, "rg", group.get("GroupID"))
        resource = items.read_id(fields.get("ResourceID"))
        downtime = Incident(
            source_id=items.require_id(fields.get("ID")),
            source_uri=f"{link}&downtime_attrs_showpast=all",
            name=headline(read_text(fields.get("ResourceName")), description),
            description=description,
            status=status or Status.UNKNOWN,
            type=IncidentType.PLANNED if is_planned else IncidentType.UNPLANNED,
            resolution=Resolution.PENDING,
            **start_fields(_time(fields.get("StartTime")), fields.get("StartTime")),
            # "Until further notice" is written as a far end, such as 2100, and is served so.
            end=_time(fields.get("EndTime")),
            resources=[resource] if resource else _named_by(fields, resources),
            extra=items.present(
                severity=severity,
                services=_services(fields),
                declared_at=created and format_time(created),
            ),
        )
        if resource is None:
            raise items.BadItem("it has no usable resource", outline=downtime)
        return downtime

    def _link(self, path: str, filter: str, id: object) -> str:
        chosen = items.segment(items.read_id(id) or "")
        return f"{self._facility.address}{path}?{filter}=on&{filter}_{chosen}=on"


def _named_by(downtime: Item, resources: Mapping[str, Record]) -> list[str]:
    """Return the resources that a downtime may mean by the name of its resource or its group."""
    name = read_text(downtime.get("ResourceName"))
    group = items.read_id(read_object(downtime.get("ResourceGroup")).get("GroupName"))
    known = [resource for resource in resources.values() if isinstance(resource, Resource)]
    named = [resource.source_id for resource in known if name and resource.name == name]
    return named or [resource.source_id for resource in known if group and resource.group == group]


def _apart(downtime: Incident, listed: dict[str, Record]) -> Incident:
    """Give distinct ids to downtimes that share one, and return the downtime to add.

    The one that ends last keeps the shared id, as it would in a read of only recent downtimes.
    """
    other = listed.get(downtime.source_id)
    if not isinstance(other, Incident) or other == downtime:
        return downtime
    earlier, listed[downtime.source_id] = sorted(
        [other, downtime], key=lambda each: (each.end or LATEST, each.resources)
    )
    start = earlier.start and f"{earlier.start:%Y%m%dT%H%M}"
    return replace(earlier, source_id=f"{earlier.source_id}:{earlier.resources[0]}:{start}")


async def answers_as_osg(client: Client) -> bool:
    body = await client.download(_DOWNTIMES, accept=xml.ACCEPT)
    return list(xml.parse_xml(body, "Downtimes", (), client.credentials)) == []


def _services(fields: Item) -> list[str]:
    return sorted(set(filter(None, map(read_text, every(fields, "Services", "Service", "Name")))))


def _time(value: object) -> datetime | None:
    """Parse a time such as "Aug 14, 2026 15:00 PM UTC". The hour is of 24, despite the PM."""
    if not (match := _TIME.fullmatch(read_text(value) or "")):
        return parse_time_or_none(value)
    month, day, year, hour, minute = match.groups()
    try:
        date = int(year), _MONTHS.index(month) + 1, int(day)
        return datetime(*date, int(hour), int(minute), tzinfo=UTC)
    except ValueError:
        return None
