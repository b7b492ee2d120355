"""Publishes a demo facility's outages and maintenance through the IRI API."""

import random
from datetime import datetime
from uuid import UUID
from zoneinfo import ZoneInfo

from iri_gateway.demo.catalog import Centre, Machine
from iri_gateway.demo.simulators.base import Item
from iri_gateway.demo.simulators.iri import Dialect, IriServer
from iri_gateway.model.records import IncidentType, ObjectType, Resolution, ResourceType, Status

_MOST_INCIDENTS = 200  # older ones are pruned, as a real server does
_V2_TYPES = {
    ResourceType.WEBSITE: "service:website",
    ResourceType.SERVICE: "service:generic",
    ResourceType.STORAGE: "resource:storage:system",
}


class IriPublisher:
    """Publishes on a simulated IRI server."""

    kind = "iri"

    def __init__(self, centre: Centre, since: datetime) -> None:
        self.server = IriServer(Dialect(centre.speaks))
        self._centre = centre
        self._random = random.Random(centre.id)
        self._outages: dict[Machine, Item] = {}
        self._resources: dict[Machine, Item] = {}
        self._describe(since)

    def fail(self, machine: Machine, status: Status, cause: str, at: datetime) -> None:
        incident = self._outages[machine] = self._add_incident(machine, cause, at, status)
        incident.update(type=IncidentType.UNPLANNED, resolution=Resolution.UNRESOLVED)
        self._report(machine, status, incident, at)
        self._prune()

    def repair(self, machine: Machine, at: datetime) -> None:
        incident = self._outages.pop(machine)
        incident.update(end=self._time(at), resolution=Resolution.COMPLETED)
        self._report(machine, Status.UP, incident, at)

    def plan(
        self, machine: Machine, work: str, at: datetime, start: datetime, end: datetime
    ) -> None:
        self._add_incident(machine, work, at, Status.DOWN).update(
            type=IncidentType.PLANNED,
            resolution=Resolution.PENDING,
            start=self._time(start),
            end=self._time(end),
        )

    def _describe(self, at: datetime) -> None:
        centre = self._centre
        site = self._add(
            ObjectType.SITE, at, name=f"{centre.name}, main campus", short_name=centre.id
        )
        site["operating_organization"] = centre.name
        site_field = "located_at_uri" if self.server.dialect is Dialect.JAVA else "site_uri"
        for machine in centre.machines:
            resource = self._resources[machine] = self._add(
                ObjectType.RESOURCE,
                at,
                name=machine.name,
                description=machine.description,
                group=machine.group,
                resource_type=self._type_name(machine.type),
                current_status=Status.UP,
            )
            resource[site_field] = site["self_uri"]
        site["resource_uris"] = [resource["self_uri"] for resource in self._resources.values()]
        self.server.facility = {
            "id": centre.id,
            "name": centre.name,
            "description": f"A simulated facility that speaks the {self.server.dialect} dialect.",
            "last_modified": self._time(at),
            "support_uri": f"https://help.{centre.id}.example/",
            "site_uris": [site["self_uri"]],
        }

    def _add_incident(self, machine: Machine, cause: str, at: datetime, status: Status) -> Item:
        return self._add(
            ObjectType.INCIDENT,
            at,
            name=f"{machine.name}: {cause}",
            description=f"{machine.name} is affected: {cause}.",
            status=status,
            start=self._time(at),
            end=None,
            resource_uris=[self._resources[machine]["self_uri"]],
            event_uris=[],
        )

    def _report(self, machine: Machine, status: Status, incident: Item, at: datetime) -> None:
        resource = self._resources[machine]
        event = self._add(
            ObjectType.EVENT,
            at,
            name=f"{machine.name} is {status}",
            description="Back in service." if status is Status.UP else incident["description"],
            status=status,
            occurred_at=self._time(at),
            resource_uri=resource["self_uri"],
            incident_uri=incident["self_uri"],
        )
        incident["event_uris"].append(event["self_uri"])
        incident["last_modified"] = self._time(at)
        resource["current_status"] = status  # without a new last_modified, like the real ones

    def _prune(self) -> None:
        incidents, events = (
            self.server.items[ObjectType.INCIDENT],
            self.server.items[ObjectType.EVENT],
        )
        if len(incidents) > _MOST_INCIDENTS:
            oldest = next(i for i in incidents.values() if i["resolution"] is Resolution.COMPLETED)
            for link in incidents.pop(oldest["id"])["event_uris"]:
                del events[link.rpartition("/")[2]]

    def _add(self, kind: ObjectType, at: datetime, **fields: object) -> Item:
        id = str(UUID(int=self._random.getrandbits(128), version=4))
        link = self.server.link(f"{kind.path}/{id}")
        item = {"id": id, "self_uri": link, "last_modified": self._time(at), **fields}
        self.server.items[kind][id] = item
        return item

    def _time(self, moment: datetime) -> str:
        return moment.astimezone(ZoneInfo(self._centre.zone)).isoformat(timespec="milliseconds")

    def _type_name(self, type: ResourceType) -> str:
        if self.server.dialect is not Dialect.V2:
            return type
        return f"urn:doe-iri:{_V2_TYPES.get(type, f'resource:{type}')}"
