"""Reads the ACCESS operations API: resources from CiDeR, and outages from its news."""

from collections.abc import Mapping
from datetime import datetime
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
from iri_gateway.model.times import LATEST, parse_end_or_none, parse_time_or_none
from iri_gateway.sources.http.client import Client
from iri_gateway.sources.http.errors import Unusable
from iri_gateway.sources.kinds.federations.base import Federation, add, prose, start_fields
from iri_gateway.sources.translation import items
from iri_gateway.sources.translation.collector import Collector, digest, yielding
from iri_gateway.sources.translation.items import read_id, read_object, read_text, read_word
from iri_gateway.sources.translation.markup import plain_text

_RESOURCES = "/cider/v2/access-active/"
# Every poll reads this whole list, since there is no shorter one that is safe.
# Reading the current and the future ones apart could miss one that starts in between.
_OUTAGES = "/news/v1/affiliation/access-ci.org/all_outages/"
_TYPES = {"compute": ResourceType.COMPUTE, "storage": ResourceType.STORAGE}
_IN_SERVICE = ("production", "post-production")
_OUTAGE_TYPES = {
    "full": Status.DOWN,
    "partial": Status.DEGRADED,
    "degraded": Status.DEGRADED,
    "reconfiguration": Status.UP,
}
_MOST_TYPES_KEPT = 3_000


class Access(Federation):
    """Reads ACCESS's organisations, resources and outages."""

    async def read_inventory(self, collector: Collector) -> None:
        async for item in yielding(await _results(self._client, _RESOURCES)):
            add(collector, ObjectType.RESOURCE, item, self._resource, "info_resourceid")
            if read_id(read_object(item).get("organization_id")):
                add(collector, ObjectType.SITE, item, self._site, "organization_id")

    async def read_downtimes(
        self, collector: Collector, since: datetime | None, resources: Mapping[str, Record]
    ) -> None:
        async for item in yielding(await _results(self._client, _OUTAGES)):
            add(collector, ObjectType.INCIDENT, item, self._outage, "URN")
        self._decide_types(collector.reading.listings[ObjectType.INCIDENT].of(Incident))

    def _decide_types(self, outages: list[Incident]) -> None:
        """Mark an outage as planned if we first saw it before its start. ACCESS does not say."""
        now, decided = self._client.clock.now(), dict(self.checkpoint.get("planned", {}))
        for outage in outages:
            key = digest(outage.source_id)
            if key not in decided and now < (outage.end or LATEST):
                decided[key] = now < (outage.start or now)
            if decided.get(key):
                outage.type = IncidentType.PLANNED
        self.checkpoint = {"planned": dict(list(decided.items())[-_MOST_TYPES_KEPT:])}

    def _site(self, item: object) -> Site:
        fields = items.require_object(item)
        name = read_text(fields.get("organization_name"))
        return Site(
            source_id=items.require_id(fields.get("organization_id")),
            source_uri=self._facility.address + _RESOURCES,
            name=name,
            operating_organization=name,
        )

    def _resource(self, item: object) -> Resource:
        fields = items.require_object(item)
        long_name = read_text(fields.get("resource_descriptive_name"))
        stage = read_word(fields.get("latest_status"))
        return Resource(
            source_id=items.require_id(fields.get("info_resourceid")),
            source_uri=self._facility.address + _RESOURCES,
            name=read_text(fields.get("short_name")) or long_name,
            description=prose(plain_text(read_text(fields.get("resource_description")))),
            resource_type=_TYPES.get(read_word(fields.get("cider_type")), ResourceType.SERVICE),
            current_status=Status.UNKNOWN,
            out_of_service=stage not in _IN_SERVICE,
            site=read_id(fields.get("organization_id")),
            extra=items.present(long_name=long_name, stage=stage),
        )

    def _outage(self, item: object) -> Incident:
        fields, zone = items.require_object(item), self._facility.timezone
        id = items.require_id(fields.get("URN"), "URN")
        word = read_word(fields.get("OutageType")).removeprefix("outage ")
        start = parse_time_or_none(fields.get("OutageStart"), zone)
        end = parse_end_or_none(fields.get("OutageEnd"), zone)
        affected = items.read_objects(fields.get("AffectedResources"))
        return Incident(
            source_id=id,
            source_uri=f"{self._facility.address}/news/v1/id/{items.segment(id)}/",
            name=prose(fields.get("Subject")),
            description=prose(plain_text(read_text(fields.get("Content")))),
            status=self._facility.mapped(word) or _OUTAGE_TYPES.get(word, Status.UNKNOWN),
            type=IncidentType.UNPLANNED,
            resolution=Resolution.PENDING,
            **start_fields(start, fields.get("OutageStart")),
            # A permanent change is written without an end, and must not block for ever.
            end=end or (start if word == "reconfiguration" else None),
            resources=sorted(set(filter(None, (read_id(r.get("ResourceID")) for r in affected)))),
            extra=items.present(severity=read_text(fields.get("OutageType"))),
        )


async def answers_as_access(client: Client) -> bool:
    return any("cider_type" in read_object(item) for item in await _results(client, _RESOURCES))


async def _results(client: Client, path: str) -> list[Any]:
    answer = read_object(await client.get(path))
    if (status := answer.get("status_code", 200)) != 200:
        raise Unusable(f"the answer is an error: {client.credentials.quote(str(status))}")
    if not isinstance(results := answer.get("results"), list):
        raise Unusable("the answer has no list named 'results'")
    if answer.get("next"):
        raise Unusable("the answer is only the first page of a list")
    return results
