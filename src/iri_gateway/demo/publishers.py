"""Publishes the demo facilities' outages and maintenance on Statuspage and Stashboard."""

from datetime import datetime

from iri_gateway.demo.catalog import Centre, Machine
from iri_gateway.demo.simulators.base import Item
from iri_gateway.demo.simulators.stashboard import StashboardServer
from iri_gateway.demo.simulators.statuspage import StatuspageServer
from iri_gateway.model.records import Status


class StashboardPublisher:
    """Publishes on a simulated Stashboard."""

    kind = "stashboard"

    def __init__(self, centre: Centre, since: datetime) -> None:
        self.server = StashboardServer()
        for machine in centre.machines:
            self.server.add_service(machine.slug, machine.name, machine.description)
            self.server.add_event(machine.slug, "up", since, "In service.")

    def fail(self, machine: Machine, status: Status, cause: str, at: datetime) -> None:
        word = "down" if status is Status.DOWN else "warning"
        self.server.add_event(machine.slug, word, at, f"{cause.capitalize()}.")

    def repair(self, machine: Machine, at: datetime) -> None:
        self.server.add_event(machine.slug, "up", at, "Back in service.")

    def plan(
        self, machine: Machine, work: str, at: datetime, start: datetime, end: datetime
    ) -> None:
        """Announce maintenance in a note, because Stashboard has no schedule."""
        note = f"Planned: {work}, {start:%d %B from %H:%M} to {end:%H:%M} UTC."
        self.server.add_event(machine.slug, "up", at, note, informational=True)


class StatuspagePublisher:
    """Publishes on a simulated Statuspage."""

    kind = "statuspage"

    def __init__(self, centre: Centre, since: datetime) -> None:
        self.server = server = StatuspageServer(centre.name)
        self._outages: dict[Machine, Item] = {}
        for machine in centre.machines:
            group = f"{machine.group}-group"
            server.add_component(group, machine.group, since, group=True)
            server.add_component(
                machine.slug, machine.name, since, description=machine.description, group_id=group
            )

    def fail(self, machine: Machine, status: Status, cause: str, at: datetime) -> None:
        impact, word = (
            ("major", "major_outage") if status is Status.DOWN else ("minor", "partial_outage")
        )
        incident = self.server.open_incident(f"{machine.name}: {cause}", impact, at)
        body = f"We are looking into this: <b>{cause}</b>."
        self.server.update(incident, "investigating", at, body, {machine.slug: word})
        self._outages[machine] = incident

    def repair(self, machine: Machine, at: datetime) -> None:
        incident = self._outages.pop(machine)
        self.server.update(
            incident, "resolved", at, "Back in service.", {machine.slug: "operational"}
        )

    def plan(
        self, machine: Machine, work: str, at: datetime, start: datetime, end: datetime
    ) -> None:
        maintenance = self.server.schedule(f"{machine.name}: {work}", at, start, end)
        body = f"{machine.name} will be unavailable."
        self.server.update(maintenance, "scheduled", at, body, {machine.slug: "operational"})
