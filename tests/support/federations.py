"""A simulated federation of each kind, with the verbs of support/kinds.py."""

from datetime import timedelta

from iri_gateway.demo.simulators.federation import Host, Place
from iri_gateway.demo.simulators.osg import OsgServer
from support.simulated import Simulated
from support.simulators.access import AccessServer, urn
from support.simulators.gocdb import GocdbServer

NORTH, SOUTH = Place("North", "Northern University"), Place("South", "Southern Laboratory")


class Federation(Simulated):
    """North has the hosts cpu and disk, and South has gpu."""

    reads_only_news = False  # what is running is read on every poll

    def __init__(self, id, clock):
        super().__init__(clock)
        self.place(id, clock)
        self.settings = {"kind": self.kind, "full_scan_interval": "15m"}
        for name, site in (("cpu", NORTH), ("disk", NORTH), ("gpu", SOUTH)):
            self.add_host(Host(name, name, site, self.storage if name == "disk" else self.compute))

    def id_of(self, downtime):
        return str(downtime.id)

    def report(self, at):
        return f"{self.id_of(self.declare(['cpu'], at, at + timedelta(days=9)))}:cpu:start"

    def report_bad(self, at):
        self.declare(["cpu"], at, at + timedelta(days=9)).id = None

    has_groups = moves_resources = True

    def start_empty(self):
        self.hosts.clear()
        self.page_size = 3

    def put(self, name, status, group):
        self.add_host(Host(name, name, Place(group, group), self.compute))
        self.declare_status(name, status)

    def plan_work(self, names, start, end, status):
        severity = self.outage if status == "down" else self.partial
        each = [[name] for name in names] if self.kind == "osg" else [names]
        ids = [self.declare(hosts, start, end, severity).id for hosts in each]

        def call_off():
            self.downtimes = [downtime for downtime in self.downtimes if downtime.id not in ids]

        return call_off


class Osg(Federation, OsgServer):
    kind, compute, storage, partial = "osg", "CE", "WebDAV", "Intermittent Outage"
    inventory_at, downtimes_at = "rgsummary", "rgdowntime"


class Gocdb(Federation, GocdbServer):
    kind, compute, storage, partial = "gocdb", "ARC-CE", "SRM", "WARNING"
    inventory_at, downtimes_at = "get_service_endpoint", "get_downtime"


class Access(Federation, AccessServer):
    kind, compute, storage, partial = "access", "Compute", "Storage", "Partial"
    inventory_at, downtimes_at = "cider", "news"

    def id_of(self, downtime):
        return urn(downtime)
