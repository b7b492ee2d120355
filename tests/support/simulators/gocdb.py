"""A simulated GOCDB."""

from collections.abc import Callable, Iterable, Mapping
from datetime import datetime
from typing import TypeVar
from xml.etree.ElementTree import Element, SubElement

from iri_gateway.clock import Clock
from iri_gateway.demo.simulators.base import Ask, Reply
from iri_gateway.demo.simulators.federation import (
    CONTACT,
    Downtime,
    FederationServer,
    Host,
    element,
    xml_reply,
)
from iri_gateway.model.times import LATEST, parse_time

T = TypeVar("T")

_PARAMETERS = {"method", "scope", "next_cursor", "windowstart", "certification_status"}


class GocdbServer(FederationServer):
    """Its errors come as HTTP 200."""

    prefix = "/gocdbpi/public"
    outage = "OUTAGE"

    def __init__(self, clock: Clock) -> None:
        super().__init__(clock)
        self.page_size = 100
        self.uncertified: set[str] = set()

    def route(self, ask: Ask) -> Reply:
        if ask.path != "/":
            return Reply(404, b"<html><title>404 Not Found</title></html>")
        if unknown := ask.query.keys() - _PARAMETERS:
            return Reply(200, f"<error>Unsupported parameter: {min(unknown)}</error>".encode())
        match method := ask.query.get("method"):
            case "get_site_list":
                return self._site_list(only_certified="certification_status" in ask.query)
            case "get_service_endpoint":
                return self._page(ask, dict(enumerate(self.hosts.values(), 1)), _add_service)
            case "get_downtime_nested_services":
                since = parse_time(ask.query.get("windowstart", "1970-01-01"))
                found = {n: d for n, d in enumerate(self.downtimes, 1) if (d.end or LATEST) > since}
                return self._page(ask, found, self._add_downtime)
        return Reply(200, f"Unable to find method: {method}".encode())

    def _site_list(self, *, only_certified: bool) -> Reply:
        root = Element("results")
        for number, site in enumerate(self.sites):
            if not (only_certified and site.name in self.uncertified):
                SubElement(root, "SITE", ID=str(number), NAME=site.name, ROC=site.organisation)
        return xml_reply(root)

    def _page(self, ask: Ask, rows: Mapping[int, T], add: Callable[[Element, T], None]) -> Reply:
        root, keys = Element("results"), list(rows)
        if (cursor := ask.query.get("next_cursor")) is not None:
            keys = [key for key in keys if key > int(cursor)][: self.page_size]
            meta = element(root, "meta", count=len(keys), max_page_size=self.page_size)
            if keys:  # even on the last page that has items
                href = (
                    f"https://elsewhere.test/?method={ask.query['method']}&next_cursor={keys[-1]}"
                )
                SubElement(meta, "link", rel="next", href=href)
        for key in keys:
            add(root, rows[key])
        return xml_reply(root)

    def _add_downtime(self, root: Element, downtime: Downtime) -> None:
        added = element(
            root,
            "DOWNTIME",
            SEVERITY=downtime.severity,
            DESCRIPTION=downtime.description,
            START_DATE=_seconds(downtime.start),
            END_DATE=_seconds(downtime.end),
        )
        added.set("ID", str(downtime.id or ""))
        added.set("CLASSIFICATION", "SCHEDULED" if downtime.is_scheduled else "UNSCHEDULED")
        services = element(added, "SERVICES")
        for host in (self.hosts[id] for id in downtime.hosts if id in self.hosts):
            service = element(services, "SERVICE", PRIMARY_KEY=host.id, HOSTED_BY=host.site.name)
            affected = downtime.endpoints.get(host.id, host.endpoints)
            _add_endpoints(element(service, "AFFECTED_ENDPOINTS"), affected)


def _add_service(root: Element, host: Host) -> None:
    added = element(
        root,
        "SERVICE_ENDPOINT",
        PRIMARY_KEY=host.id,
        HOSTNAME=host.name,
        HOSTDN=f"/CN={CONTACT}",
        SERVICE_TYPE=host.service,
        IN_PRODUCTION="Y" if host.in_service else "N",
        SITENAME=host.site.name,
    )
    _add_endpoints(element(added, "ENDPOINTS"), host.endpoints)


def _add_endpoints(parent: Element, names: Iterable[str]) -> None:
    for name in names:
        element(parent, "ENDPOINT", NAME=name)


def _seconds(moment: datetime | None) -> int | None:
    return int(moment.timestamp()) if moment else None
