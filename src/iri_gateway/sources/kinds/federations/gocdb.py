"""Reads GOCDB, the registry of EGI and WLCG, by the methods that need no credential.

Sites have no coordinates, since those need a credential. A service is out of service if it is not
in production, or if its site is not certified.
"""

import re
from collections.abc import AsyncIterator, Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial
from typing import Any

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
from iri_gateway.model.times import EPOCH, format_time
from iri_gateway.sources.http import limits, xml
from iri_gateway.sources.http.client import Client
from iri_gateway.sources.http.errors import Unusable
from iri_gateway.sources.http.xml import every
from iri_gateway.sources.kinds.federations.base import (
    Federation,
    add,
    headline,
    prose,
    start_fields,
)
from iri_gateway.sources.translation import items
from iri_gateway.sources.translation.budget import memory_of
from iri_gateway.sources.translation.collector import Collector, yielding
from iri_gateway.sources.translation.downtimes import split
from iri_gateway.sources.translation.items import Item, read_id, read_object, read_text, read_word

_SITES, _SERVICES = "get_site_list", "get_service_endpoint"
_DOWNTIMES = "get_downtime_nested_services"
_SEVERITIES = {"outage": Status.DOWN, "warning": Status.DEGRADED}
_TYPES = {
    ResourceType.COMPUTE: re.compile(r"(^|-)ce$|htcondorce$"),
    ResourceType.STORAGE: re.compile(r"^srm|^webdav$|^xrootd"),
}
_NEXT_CURSOR = re.compile(r"[?&]next_cursor=([0-9]{1,18})(?:&|$)")


class Gocdb(Federation):
    """Reads a GOCDB's sites, services and downtimes."""

    async def read_inventory(self, collector: Collector) -> None:
        async for site in self._items(_SITES, "SITE"):
            add(collector, ObjectType.SITE, site, self._site, "@NAME")
        listed = collector.reading.listings[ObjectType.SITE].records
        certified = {
            read_id(read_object(site).get("@NAME"))
            async for site in self._items(_SITES, "SITE", certification_status="Certified")
        }
        closed = listed.keys() - certified if certified else set()  # some servers certify none
        async for service in self._items(_SERVICES, "SERVICE_ENDPOINT", next_cursor=0):
            add(
                collector,
                ObjectType.RESOURCE,
                service,
                partial(self._resource, closed),
                "PRIMARY_KEY",
            )

    async def read_downtimes(
        self, collector: Collector, since: datetime | None, resources: Mapping[str, Record]
    ) -> None:
        # The other date filters lose long downtimes that are still running.
        window = {"windowstart": f"{since:%Y-%m-%d}"} if since else {}
        listed = collector.reading.listings[ObjectType.INCIDENT].records
        async for item in self._items(_DOWNTIMES, "DOWNTIME", **window, next_cursor=0):
            id = add(collector, ObjectType.INCIDENT, item, self._downtime, "@ID")
            if isinstance(whole := listed.get(id), Incident):
                parts = split(whole, _statuses(item, whole.status, resources))
                collector.budget.spend(sum(memory_of(part.resources) for part in parts), objects=0)
                listed |= {part.source_id: part for part in parts}

    async def _items(self, method: str, tag: str, **params: object) -> AsyncIterator[Any]:
        """Yield a method's items from every page.

        We send an empty scope, which means all, because the default depends on the server.
        """
        params = {"method": method, "scope": "", **params}
        cursor = 0
        for _ in range(limits.PAGES_PER_LIST):
            following = None
            async for found, item in yielding(
                await self._xml("/", params, "results", (tag, "meta"))
            ):
                if found == tag:
                    yield item
                else:
                    following = _next_cursor(item)
            if following is None:
                return
            if following <= cursor:
                raise Unusable("its pages go round in a circle")
            params["next_cursor"] = cursor = following
        raise Unusable(f"there are more than {limits.PAGES_PER_LIST:,} pages")

    def _site(self, item: object) -> Site:
        fields = items.require_element(item)
        name = items.require_id(fields.get("@NAME"), "name")
        return Site(
            source_id=name,
            source_uri=self._link(_SITES, "sitename", name),
            name=name,
            short_name=name,
            operating_organization=read_text(fields.get("@ROC")),
            extra=items.present(country_name=read_text(fields.get("@COUNTRY"))),
        )

    def _resource(self, closed_sites: set[str], item: object) -> Resource:
        fields = items.require_element(item)
        id = items.require_id(fields.get("PRIMARY_KEY") or fields.get("@PRIMARY_KEY"), "key")
        host, type = read_text(fields.get("HOSTNAME")), read_id(fields.get("SERVICE_TYPE"))
        site = read_id(fields.get("SITENAME"))
        types = (found for found, name in _TYPES.items() if name.search(read_word(type)))
        return Resource(
            source_id=id,
            source_uri=self._link(_SERVICES, "hostname", host or ""),
            name=f"{host} ({type})" if host and type else host,
            resource_type=next(types, ResourceType.SERVICE),
            current_status=Status.UNKNOWN,
            out_of_service=read_word(fields.get("IN_PRODUCTION")) == "n" or site in closed_sites,
            group=type,
            site=site,
            extra=items.present(
                hostname=host,
                endpoints=_endpoints(fields, "ENDPOINTS"),
                scopes=sorted(filter(None, map(read_text, every(fields, "SCOPES", "SCOPE")))),
            ),
        )

    def _downtime(self, item: object) -> Incident:
        fields = items.require_element(item)
        id = items.require_id(fields.get("@ID"))
        severity = read_text(fields.get("SEVERITY"))
        status = self._facility.mapped(severity) or _SEVERITIES.get(read_word(severity))
        description, created = prose(fields.get("DESCRIPTION")), _time(fields.get("INSERT_DATE"))
        is_planned = read_word(fields.get("@CLASSIFICATION")) == "scheduled"
        sites = filter(None, map(read_text, every(fields, "SERVICES", "SERVICE", "HOSTED_BY")))
        return Incident(
            source_id=id,
            source_uri=self._link(_DOWNTIMES, "id", id),
            name=headline(next(sites, None), description),
            description=description,
            status=status or Status.UNKNOWN,
            type=IncidentType.PLANNED if is_planned else IncidentType.UNPLANNED,
            resolution=Resolution.PENDING,
            **start_fields(_time(fields.get("START_DATE")), fields.get("START_DATE")),
            end=_time(fields.get("END_DATE")),
            resources=list(_statuses(fields, Status.UNKNOWN, {})),
            extra=items.present(severity=severity, declared_at=created and format_time(created)),
        )

    def _link(self, method: str, filter: str, value: str) -> str:
        return f"{self._facility.address}/?method={method}&scope=&{filter}={items.segment(value)}"


async def answers_as_gocdb(client: Client) -> bool:
    body = await client.download("/", {"method": _SITES, "scope": ""}, accept=xml.ACCEPT)
    return list(xml.parse_xml(body, "results", ["SITE"], client.credentials)) != []


def _next_cursor(meta: object) -> int | None:
    """Return the next page's cursor.

    The rest of the link is ignored, since its host comes from the server's own configuration.
    """
    for link in map(read_object, every(meta, "link")):
        if link.get("@rel") == "next":
            if not (match := _NEXT_CURSOR.search(read_text(link.get("@href")) or "")):
                raise Unusable("the link to the next page has no cursor")
            return int(match[1])
    return None


def _endpoints(service: Item, tag: str) -> list[str]:
    endpoints = map(read_object, every(service, tag, "ENDPOINT"))
    return sorted(read_text(endpoint.get("NAME")) or "" for endpoint in endpoints)


def _statuses(item: Item, status: Status, resources: Mapping[str, Record]) -> dict[str, Status]:
    """Return the status that a downtime gives each of its services."""
    statuses = {}
    for service in map(read_object, every(item, "SERVICES", "SERVICE")):
        if key := read_id(service.get("PRIMARY_KEY")):
            is_in_part = status is Status.DOWN and _is_in_part(service, resources.get(key))
            statuses[key] = Status.DEGRADED if is_in_part else status
    return dict(sorted(statuses.items()))


def _is_in_part(service: Item, resource: Record | None) -> bool:
    """Return whether a downtime has some of a service's endpoints, such as its tape,
    but not all.
    """
    own = resource.extra.get("endpoints", []) if resource else []
    return 0 < len(_endpoints(service, "AFFECTED_ENDPOINTS")) < len(own)


def _time(seconds: object) -> datetime | None:
    with suppress(ValueError, OverflowError):
        return EPOCH + timedelta(seconds=int(read_text(seconds) or ""))
    return None
