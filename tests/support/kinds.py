"""A simulated facility of each kind, all with the same few verbs.

`report(at)` adds an event and returns its source id, and `report_bad(at)` adds one that cannot be
read. Where a kind has no log of events, `reports` is ObjectType.INCIDENT, and they add incidents.
`reads_only_news` is false where each poll reads everything that is current.
`settings` are what the facility's configuration needs beside its id and url.
`start_empty`, `put` and `plan_work` are described in support/simulated.py.
"""

from itertools import count

from iri_gateway.demo.simulators.stashboard import StashboardServer
from iri_gateway.demo.simulators.statuspage import StatuspageServer
from support.calendars import Ical
from support.federations import Access, Gocdb, Osg
from support.pages import Document, Instatus, Statusio, Statuspal
from support.simulated import Simulated
from support.simulators.astra import AstraServer
from support.simulators.hermes import HermesServer
from support.simulators.onapi import OnApiServer
from support.slurm import Slurm
from support.upstream import Upstream

SECRET = "CANARY-4f1b"
PERSON = "Example Person"  # the simulators put this wherever the real ones name people


class Iri(Upstream):
    def __init__(self, id, clock):
        super().__init__(id, clock)
        self.settings = {}
        self.page_cap = 100
        self.incident("outage", last_modified=clock.iso(days=-1))

    def report(self, at):
        id, time = f"e{len(self.events)}", at.isoformat()
        return self.event(id, incident="outage", occurred_at=time, last_modified=time)["id"]

    def report_bad(self, at):
        self.events[self.report(at)]["resource_uri"] = None

    has_groups = moves_resources = True

    def start_empty(self):
        self.resources.clear()
        self.incidents.clear()
        self.page_cap = 4

    def put(self, name, status, group):
        self.resource(name, current_status=status, group=group)["name"] = name
        self.event(f"e{len(self.events)}", name, status=status)

    def plan_work(self, names, start, end, status):
        fields = {"start": start.isoformat(), "end": end.isoformat(), "status": status}
        work = self.incident(f"work{len(self.incidents)}", names, type="planned", **fields)
        return lambda: work.update(resolution="cancelled", last_modified=self.clock.iso())


class IriWithCalendar(Iri):
    """Its maintenance is only in its `calendar`, which is on the same host."""

    def __init__(self, id, clock):
        super().__init__(id, clock)
        self.calendar = Ical(id, clock)
        self.settings = {"calendar": self.calendar.url}

    def answer(self, target, *more):
        return (self.calendar if target == self.calendar.path else super()).answer(target, *more)

    def plan_work(self, *work):
        return self.calendar.plan_work(*work)


class Stashboard(Simulated, StashboardServer):
    def __init__(self, id, clock):
        super().__init__()
        self.place(id, clock)
        self.settings = {"kind": "stashboard"}
        self.add_service("cpu", "CPU")

    def report(self, at):
        return self.add_event("cpu", "up" if len(self.events["cpu"]) % 2 else "down", at, "News")[
            "sid"
        ]

    def report_bad(self, at):
        self.add_event("cpu", "down", at, "News")["timestamp"] = "soon"

    has_groups = moves_resources = True

    def start_empty(self):
        self.services.clear()

    def put(self, name, status, group):
        if name not in self.services:
            self.add_service(name, name)
        self.services[name]["list"] = {"name": group}
        self.add_event(name, status.replace("degraded", "warning"), self.clock.now(), "News")
        if name == "gpu":  # so that its status has to be worked out from its events
            self.add_event(name, "up", self.clock.now(), "A notice", informational=True)


class Statuspage(Simulated, StatuspageServer):
    def __init__(self, id, clock):
        super().__init__("Example Cloud")
        self.place(id, clock)
        self.settings = {"kind": "statuspage"}
        self.add_component("cpu", "CPU", clock.now().replace(year=2020))

    def report(self, at):
        incident = (
            self.incidents[0] if self.incidents else self.open_incident("Outage", "major", at)
        )
        update = self.update(incident, "identified", at, "News", {"cpu": "major_outage"})
        return f"{incident['id']}:{update['id']}:cpu"

    def report_bad(self, at):
        self.report(at)
        self.incidents[0]["incident_updates"][0].update(display_at="soon", created_at=None)

    has_groups = moves_resources = True

    def start_empty(self):
        self.components.clear()

    def put(self, name, status, group):
        words = {"up": "operational", "degraded": "partial_outage", "down": "major_outage"}
        self.add_component(group, group, self.clock.now(), group=True)
        self.add_component(name, name, self.clock.now(), status=words[status], group_id=group)

    def plan_work(self, names, start, end, status):
        work = self.schedule("Work", self.clock.now(), start, end)
        work["impact"] = "maintenance" if status == "down" else "minor"
        work["components"] = [{"id": name} for name in names]
        return lambda: self.update(work, "completed", self.clock.now(), "Called off", {})


class Hermes(Simulated, HermesServer):
    def __init__(self, id, clock):
        super().__init__(clock, {"id": "gateway", "secret": SECRET})
        self.place(id, clock, "/v1")
        keystone = {"url": f"http://{id}.test/v3", "credential_id": "gateway", "secret": SECRET}
        self.settings = {
            "kind": "hermes",
            "access": "public",
            "auth": {"type": "keystone", **keystone},
        }

    def report(self, at):
        return self.add_event("service/compute", "create", "success", at)["id"]

    def report_bad(self, at):
        self.add_event("service/compute", "create", "success", at)["id"] = None

    def start_empty(self):
        self.settings["status_map"] = {word: word for word in ("up", "degraded", "down")}
        self.page_cap = 4

    def put(self, name, status, group):
        self.add_event(name, status, "success", self.clock.now())


class Astra(Simulated, AstraServer):
    def __init__(self, id, clock):
        super().__init__(clock, SECRET)
        self.place(id, clock)
        self.settings = {
            "kind": "astra",
            "access": "public",
            "auth": {"type": "bearer", "token": SECRET},
        }

    def report(self, at):
        return self.add_event("app", "critical", at, correlationID="outage")["id"]

    def report_bad(self, at):
        self.add_event(None, "critical", at)

    has_groups = True

    def start_empty(self):
        self.page_cap = 4

    def put(self, name, status, group):
        severity = {"up": "cleared", "degraded": "warning", "down": "critical"}[status]
        self.add_event(name, severity, self.clock.now(), correlationID=name, resourceType=group)


class OnApi(Simulated, OnApiServer):
    def __init__(self, id, clock):
        super().__init__(clock, "gateway", SECRET)
        self.place(id, clock)
        basic = {"type": "basic", "username": "gateway", "password": SECRET}
        self.settings = {"kind": "onapi", "access": "public", "auth": basic}
        self._orders = count()

    def report(self, at):
        event = self.add_event("CREATE", "order", f"o{next(self._orders)}", at)
        return f"CREATE:order:{event['objectId']}:{event['time']}"

    def report_bad(self, at):
        self.add_event("CREATE", "order", None, at)

    def start_empty(self):
        self.settings["status_map"] = {word: word for word in ("up", "degraded", "down")}

    def put(self, name, status, group):
        self.add_event(status.upper(), name, f"o{next(self._orders)}", self.clock.now())


KINDS = {
    "iri": Iri,
    "stashboard": Stashboard,
    "hermes": Hermes,
    "astra": Astra,
    "onapi": OnApi,
    "statuspage": Statuspage,
    "osg": Osg,
    "gocdb": Gocdb,
    "access": Access,
    "slurm": Slurm,
    "ical": Ical,
    "json": Document,
    "statuspal": Statuspal,
    "instatus": Instatus,
    "statusio": Statusio,
}
RELEASED_KINDS = ["iri", "stashboard", "hermes", "astra", "onapi", "statuspage"]  # in format 1


def settings_on(wire):
    """Return the facility's settings, once it is on a socket."""
    settings = wire.upstream.settings | {"id": wire.upstream.id, "url": wire.url}
    if "url" in settings.get("auth", {}):
        settings["auth"] = settings["auth"] | {"url": wire.origin}
    return settings
