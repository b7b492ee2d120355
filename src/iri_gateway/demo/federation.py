"""Invents the demo's federation: a few dozen sites that declare their downtime as OSG's do."""

import random
from datetime import timedelta
from itertools import product

from iri_gateway.clock import Clock
from iri_gateway.demo.catalog import MAINTENANCES
from iri_gateway.demo.facility import HISTORY
from iri_gateway.demo.simulators.federation import Host, Place
from iri_gateway.demo.simulators.osg import OsgServer

_PREFIXES = ["Ash", "Clear", "Fair", "Glen", "Iron", "Stone"]
_SUFFIXES = ["bourne", "field", "haven", "mere", "ridge", "wick"]
_SERVICES = {"ce": "CE", "se": "WebDAV", "cache": "XRootD cache server", "squid": "Squid"}
_FAULTS = ["Cooling failure", "Power cut on campus", "Storage controller fault", "Fibre cut"]


class DemoFederation:
    """Invents the sites, and their downtimes: past, running and ahead."""

    id, name, kind = "grid", "Meridian Science Grid", "osg"

    def __init__(self, clock: Clock) -> None:
        self.server = OsgServer(clock)
        self._random = chance = random.Random(self.id)
        self._hour = clock.now().replace(minute=0, second=0, microsecond=0)
        sites = [self._add_site("".join(parts)) for parts in product(_PREFIXES, _SUFFIXES)]
        for hosts in sites:
            days_ago = chance.randrange(3, HISTORY.days)
            self._declare(chance.sample(hosts, 1), -24 * days_ago, chance.randrange(2, 30))
        down, degraded, soon, *later = chance.sample(sites, 9)
        self._declare(down, -5, 48)
        self._declare(degraded[:1], -2, 30, "Intermittent Outage")
        self._declare(soon, 8, 6)
        for hosts in later:
            self._declare(hosts, 24 * chance.randrange(2, 30), chance.choice([4, 8, 24]))

    def _add_site(self, name: str) -> list[Host]:
        """Add a site with a few hosts, and return the hosts that are in service."""
        chance = self._random
        latitude, longitude = round(chance.uniform(30, 48), 3), round(chance.uniform(-120, -75), 3)
        site = Place(name, f"University of {name}", latitude, longitude)
        services = list(_SERVICES.items())[: chance.randint(1, len(_SERVICES))]
        hosts = [self._add_host(site, *service) for service in services]
        if chance.random() < 0.1:
            self._add_host(site, "old-ce", "CE").in_service = False
        return hosts

    def _add_host(self, site: Place, role: str, service: str) -> Host:
        id = str(len(self.server.hosts) + 1)
        return self.server.add_host(Host(id, f"{site.name.lower()}-{role}", site, service))

    def _declare(
        self, hosts: list[Host], in_hours: int, hours: int, severity: str = "Outage"
    ) -> None:
        start = self._hour + timedelta(hours=in_hours)
        why = self._random.choice(MAINTENANCES if in_hours > 0 else _FAULTS)
        for host in hosts:
            end = start + timedelta(hours=hours)
            self.server.declare([host.id], start, end, severity, why[0].upper() + why[1:])
