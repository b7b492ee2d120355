"""Invents a demo facility's history, its passing outages and its coming maintenance."""

import random
from datetime import datetime, timedelta
from typing import Protocol

from iri_gateway.clock import Clock
from iri_gateway.demo.catalog import MAINTENANCES, TROUBLES, Centre, Machine
from iri_gateway.demo.simulators.base import Server
from iri_gateway.model.records import Status

HISTORY = timedelta(days=45)


class Publisher(Protocol):
    """Publishes a facility's outages and maintenance on a simulated server of one kind."""

    kind: str

    @property
    def server(self) -> Server: ...

    def fail(self, machine: Machine, status: Status, cause: str, at: datetime) -> None: ...

    def repair(self, machine: Machine, at: datetime) -> None: ...

    def plan(
        self, machine: Machine, work: str, at: datetime, start: datetime, end: datetime
    ) -> None: ...


class DemoFacility:
    """Invents what happens at one centre, and has it published."""

    def __init__(self, centre: Centre, publisher: Publisher, now: datetime) -> None:
        self.id, self.name, self.publisher = centre.id, centre.name, publisher
        self._random = chance = random.Random(centre.id)
        for days in range(HISTORY.days - 1, 1, -2):
            start = now - timedelta(days=days, minutes=chance.randrange(720))
            self._fail(machine := chance.choice(centre.machines), start)
            publisher.repair(machine, start + timedelta(minutes=chance.randrange(20, 600)))
        for machine in chance.sample(centre.machines, 3):
            day = now + timedelta(days=chance.randrange(2, 21))
            start = day.replace(hour=14, minute=0, second=0, microsecond=0)
            end = start + timedelta(hours=chance.choice([4, 8, 12]))
            announced = now - timedelta(hours=chance.randrange(4, 24))
            publisher.plan(machine, chance.choice(MAINTENANCES), announced, start, end)
        lasting, *self._others = chance.sample(centre.machines, len(centre.machines))
        if centre.is_troubled:
            self._fail(lasting, now - timedelta(minutes=chance.randrange(15, 180)))

    async def have_an_outage(self, clock: Clock, seconds: float) -> None:
        self._fail(machine := self._random.choice(self._others), clock.now())
        await clock.sleep(seconds)
        self.publisher.repair(machine, clock.now())

    def _fail(self, machine: Machine, at: datetime) -> None:
        status = self._random.choice([Status.DOWN, Status.DEGRADED])
        self.publisher.fail(machine, status, self._random.choice(TROUBLES[machine.type]), at)
