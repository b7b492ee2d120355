"""Simulates OSG Topology."""

from collections import defaultdict
from datetime import UTC, datetime, timedelta
from xml.etree.ElementTree import Element
from zlib import crc32

from iri_gateway.demo.simulators.base import Ask, Reply
from iri_gateway.demo.simulators.federation import (
    CONTACT,
    Downtime,
    FederationServer,
    Host,
    element,
    xml_reply,
)
from iri_gateway.model.times import EARLIEST, LATEST


class OsgServer(FederationServer):
    """Serves OSG's XML, in which each downtime has exactly one host."""

    outage = "Outage"

    def route(self, ask: Ask) -> Reply:
        past = ask.query.get("downtime_attrs_showpast", "0")
        if ask.path == "/rgsummary/xml":
            return xml_reply(self._summary())
        if ask.path != "/rgdowntime/xml":
            return Reply(404, b"<!doctype html><title>404 Not Found</title>")
        if past == "all":
            return xml_reply(self._downtimes(EARLIEST))
        if not past.isdigit():
            return Reply(400, b"Invalid arguments")
        return xml_reply(self._downtimes(self._clock.now() - timedelta(days=int(past))))

    def _summary(self) -> Element:
        groups = defaultdict(list)
        for host in self.hosts.values():
            groups[host.site.name, _group(host)].append(host)
        root = Element("ResourceSummary")
        for (_, name), hosts in groups.items():
            site = hosts[0].site
            group = element(root, "ResourceGroup", GroupID=crc32(name.encode()), GroupName=name)
            element(group, "Facility", ID=1, Name=site.organisation)
            # Real sites share ids too.
            element(
                group,
                "Site",
                ID=1,
                Name=site.name,
                Latitude=site.latitude,
                Longitude=site.longitude,
            )
            resources = element(group, "Resources")
            for host in hosts:
                active = str(host.in_service).lower()
                resource = element(resources, "Resource", ID=host.id, Name=host.name, Active=active)
                element(element(resource, "Services"), "Service", ID=1, Name=host.service)
                contacts = element(element(resource, "ContactLists"), "ContactList")
                element(element(contacts, "Contacts"), "Contact", Name=CONTACT)
        return root

    def _downtimes(self, since: datetime) -> Element:
        root, now = Element("Downtimes"), self._clock.now()
        past, current, future = (
            element(root, f"{when}Downtimes") for when in ("Past", "Current", "Future")
        )
        for downtime in self.downtimes:
            if (end := downtime.end or LATEST) >= since and downtime.hosts[0] in self.hosts:
                section = past if end < now else future if downtime.start > now else current
                self._add(section, downtime)
        return root

    def _add(self, section: Element, downtime: Downtime) -> None:
        host = self.hosts[downtime.hosts[0]]
        added = element(
            section,
            "Downtime",
            ID=downtime.id,
            ResourceID=host.id,
            ResourceName=host.name,
            StartTime=_time(downtime.start),
            EndTime=_time(downtime.end),
            Class="SCHEDULED" if downtime.is_scheduled else "UNSCHEDULED",
            Severity=downtime.severity,
            CreatedTime=_time(None),
            Description=downtime.description,
        )
        element(added, "ResourceGroup", GroupID=crc32(_group(host).encode()))
        element(element(added, "Services"), "Service", ID=1, Name=host.service)


def _group(host: Host) -> str:
    return host.group or host.site.name


def _time(moment: datetime | None) -> str:
    return f"{moment.astimezone(UTC):%b %d, %Y %H:%M %p} UTC" if moment else "Not Available"
