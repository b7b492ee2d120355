"""A simulated Slurm cluster, with the verbs of support.kinds."""

from datetime import timedelta
from itertools import count

import pytest

from iri_gateway.model.records import ObjectType, Resource
from iri_gateway.model.times import format_time
from iri_gateway.sources.http.client import Client
from iri_gateway.sources.kinds.registry import read_facility
from support.clock import START
from support.simulated import Simulated
from support.simulators.slurm import SlurmServer

TOKEN = "CANARY-4f1b"  # the SECRET of support.kinds, which imports this module

OLD, NEW = "v0.0.38", "v0.0.44"
BOTH_SHAPES = pytest.mark.parametrize("slurm", [OLD, NEW], indirect=True)


class Slurm(Simulated, SlurmServer):
    """`batch` has the nodes n01 to n20, and `gpu` has n19 to n22."""

    reports = ObjectType.INCIDENT
    reads_only_news = False

    def __init__(self, id, clock):
        super().__init__(clock, "gateway", TOKEN)
        self.place(id, clock)
        auth = {"type": "slurm", "username": "gateway", "token": TOKEN}
        self.settings = {"kind": "slurm", "access": "public", "auth": auth}
        self.add_partition("batch", hosts(1, 20))
        self.add_partition("gpu", hosts(19, 22))

    def report(self, at):
        name, start = f"work{len(self.reservations)}", at.replace(microsecond=0)
        self.reserve(name, start, start + timedelta(days=30))
        return f"{name}:{format_time(start)}"

    def report_bad(self, at):
        self.reserve("bad", at, at + timedelta(days=30)).fields["start_time"] = "soon"

    def start_empty(self):
        self.partitions.clear()
        self.nodes.clear()
        self._numbers = count()

    def put(self, name, status, group):
        """A partition has two nodes. It is degraded without the first, and down without both."""
        self.add_partition(name, nodes_lost([name], "down"))
        for node in self.partitions[name]:
            self.nodes[node] = ["DOWN" if node in nodes_lost([name], status) else "IDLE"]

    def plan_work(self, names, start, end, status):
        name = f"work{next(self._numbers)}"
        self.reserve(name, start, end, nodes_lost(names, status))
        return lambda: self.reservations.pop(name)


def nodes_lost(partitions, status):
    lost = ["up", "degraded", "down"].index(status)
    return [f"{name}{number}" for name in partitions for number in range(lost)]


def hosts(first, last):
    return [f"n{number:02}" for number in range(first, last + 1)]


def at(**offset):
    """Return a time relative to the test's start, which is noon on a Sunday."""
    return START + timedelta(**offset)


def iso(**offset):
    return format_time(at(**offset))


async def max_walltimes(facility, clock):
    """Reads the cluster once, and returns each partition's limit."""
    reading = await read_facility(Client(facility, clock), facility, {}, full=True)
    return {r.name: r.max_walltime for r in reading.listings[ObjectType.RESOURCE].of(Resource)}
