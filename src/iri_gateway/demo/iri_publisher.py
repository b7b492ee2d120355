"""Life at the demo's facilities: a history, outages that come and go, and maintenance ahead."""

import asyncio
import random
from datetime import datetime, timedelta
from typing import NoReturn
from uuid import UUID
from zoneinfo import ZoneInfo

from iri_gateway.clock import Clock
from iri_gateway.demo.catalog import CENTRES, MAINTENANCES, TROUBLES, Centre, Machine
from iri_gateway.demo.iri_server import Dialect, IriServer, Item
from iri_gateway.model.records import IncidentType, Kind, Resolution, ResourceType, Status

_STEP_SECONDS = 3
_HISTORY_DAYS = 45
_MOST_INCIDENTS = 200  # older ones are pruned, as a real server does


class World:
    def __init__(self, clock: Clock | None = None) -> None:
        self._clock = clock or Clock()
        self.facilities = [SimulatedFacility(centre, self._clock.now()) for centre in CENTRES]

    async def run(self) -> NoReturn:
        while True:
            for facility in self.facilities:
                await asyncio.sleep(_STEP_SECONDS)
                facility.step(self._clock.now())


class SimulatedFacility:
    def __init__(self, centre: Centre, now: datetime) -> None:
        self.id = centre.id
        self.server = IriServer(centre.dialect)
        self._centre = centre
        self._random = random.Random(centre.id)
        self._outages: dict[Machine, Item] = {}
        self._resources: dict[Machine, Item] = {}
        self._describe(now - timedelta(days=_HISTORY_DAYS))

        for days in range(_HISTORY_DAYS, 1, -2):
            start = now - timedelta(days=days, minutes=self._random.randrange(720))
            machine = self._random.choice(centre.machines)
            self._fail(machine, start)
            self._repair(machine, start + timedelta(minutes=self._random.randrange(20, 600)))
        # This one outlasts the demo, so that there is always something to see.
        self._lasting = self._random.choice(centre.machines)
        self._fail(self._lasting, now - timedelta(minutes=self._random.randrange(15, 180)))
        for machine in self._random.sample(centre.machines, 3):
            self._plan_maintenance(machine, now)

    def step(self, now: datetime) -> None:
        """Repair the passing outage, or start one."""
        if passing := [machine for machine in self._outages if machine != self._lasting]:
            self._repair(passing[0], now)
        else:
            healthy = [m for m in self._centre.machines if m not in self._outages]
            self._fail(self._random.choice(healthy), now)
        self._prune()

    def _describe(self, at: datetime) -> None:
        centre = self._centre
        site = self._add(Kind.SITE, at, name=f"{centre.name}, main campus", short_name=centre.id)
        site["operating_organization"] = centre.name
        site_field = "located_at_uri" if centre.dialect is Dialect.JAVA else "site_uri"
        for machine in centre.machines:
            resource = self._resources[machine] = self._add(
                Kind.RESOURCE,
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
            "description": f"A simulated facility that speaks the {centre.dialect} dialect.",
            "last_modified": self._time(at),
            "support_uri": f"https://help.{centre.id}.example/",
            "site_uris": [site["self_uri"]],
        }

    def _fail(self, machine: Machine, at: datetime) -> None:
        status = self._random.choice([Status.DOWN, Status.DEGRADED])
        trouble = self._random.choice(TROUBLES[machine.type])
        incident = self._outages[machine] = self._add_incident(machine, trouble, at, status)
        incident.update(type=IncidentType.UNPLANNED, resolution=Resolution.UNRESOLVED)
        self._report(machine, status, incident, at)

    def _repair(self, machine: Machine, at: datetime) -> None:
        incident = self._outages.pop(machine)
        incident.update(end=self._time(at), resolution=Resolution.COMPLETED)
        self._report(machine, Status.UP, incident, at)

    def _plan_maintenance(self, machine: Machine, now: datetime) -> None:
        day = now + timedelta(days=self._random.randrange(2, 21))
        start = day.replace(hour=14, minute=0, second=0, microsecond=0)
        announced = now - timedelta(days=self._random.randrange(1, 7))
        work = self._random.choice(MAINTENANCES)
        self._add_incident(machine, work, announced, Status.DOWN).update(
            type=IncidentType.PLANNED,
            resolution=Resolution.PENDING,
            start=self._time(start),
            end=self._time(start + timedelta(hours=self._random.choice([4, 8, 12]))),
        )

    def _add_incident(self, machine: Machine, cause: str, at: datetime, status: Status) -> Item:
        return self._add(
            Kind.INCIDENT,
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
            Kind.EVENT,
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
        incidents, events = self.server.items[Kind.INCIDENT], self.server.items[Kind.EVENT]
        if len(incidents) > _MOST_INCIDENTS:
            oldest = next(i for i in incidents.values() if i["resolution"] is Resolution.COMPLETED)
            for link in incidents.pop(oldest["id"])["event_uris"]:
                del events[link.rpartition("/")[2]]

    def _add(self, kind: Kind, at: datetime, **fields: object) -> Item:
        id = str(UUID(int=self._random.getrandbits(128), version=4))
        link = self.server.link(f"{kind.path}/{id}")
        item = {"id": id, "self_uri": link, "last_modified": self._time(at), **fields}
        self.server.items[kind][id] = item
        return item

    def _time(self, moment: datetime) -> str:
        return moment.astimezone(ZoneInfo(self._centre.zone)).isoformat(timespec="milliseconds")

    def _type_name(self, type: ResourceType) -> str:
        if self._centre.dialect is not Dialect.V2:
            return type
        family = "service" if type is ResourceType.WEBSITE else "resource"
        return f"urn:doe-iri:{family}:{type}"
