"""Models what the simulated federations share: hosts at sites, and their declared downtimes."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from itertools import count
from xml.etree.ElementTree import Element, SubElement, tostring

from iri_gateway.clock import Clock
from iri_gateway.demo.simulators.base import Reply, Server

CONTACT = "Example Person"  # wherever the real servers name people


@dataclass
class Place:
    """A site."""

    name: str
    organisation: str
    latitude: float = 41.8
    longitude: float = -87.6


@dataclass
class Host:
    """A resource."""

    id: str
    name: str
    site: Place
    service: str  # its type, in the server's own words
    group: str = ""
    in_service: bool = True
    endpoints: tuple[str, ...] = ()


@dataclass
class Downtime:
    """A declared downtime. To change it, edit it in place or remove it from the server's list."""

    id: int | None
    hosts: list[str]
    start: datetime
    end: datetime | None
    severity: str
    description: str
    is_scheduled: bool = False
    endpoints: dict[str, tuple[str, ...]] = field(default_factory=dict)  # by host, if not all


class FederationServer(Server):
    """A registry of hosts and their downtimes."""

    outage: str  # its word for a whole outage

    def __init__(self, clock: Clock) -> None:
        self.hosts: dict[str, Host] = {}
        self.downtimes: list[Downtime] = []
        self._clock, self._ids = clock, count(1001)

    def add_host(self, host: Host) -> Host:
        self.hosts[host.id] = host
        return host

    def declare(
        self,
        hosts: Iterable[str],
        start: datetime,
        end: datetime | None,
        severity: str | None = None,
        description: str = "Power work",
    ) -> Downtime:
        is_scheduled = start > self._clock.now()
        severity = severity or self.outage
        self.downtimes.append(
            Downtime(next(self._ids), list(hosts), start, end, severity, description, is_scheduled)
        )
        return self.downtimes[-1]

    @property
    def sites(self) -> list[Place]:
        return list({host.site.name: host.site for host in self.hosts.values()}.values())


def element(parent: Element, tag: str, /, **children: object) -> Element:
    """Add an element whose children each hold a text."""
    added = SubElement(parent, tag)
    for name, value in children.items():
        SubElement(added, name).text = None if value is None else str(value)
    return added


def xml_reply(root: Element) -> Reply:
    body = tostring(root, encoding="utf-8", xml_declaration=True)
    return Reply(200, body, {"Content-Type": "application/xml"})
