"""Finds the nodes that cannot run a job. The list is costly, so a large one is read less often.

The list has about 2 kB for each node, and reading it takes about twice its size in memory.
"""

from dataclasses import dataclass, field
from datetime import datetime, timedelta

from iri_gateway.config.settings import Facility
from iri_gateway.sources.http.client import Client
from iri_gateway.sources.kinds.slurm.api import Slurmrestd
from iri_gateway.sources.kinds.slurm.fields import read_flags
from iri_gateway.sources.translation import items
from iri_gateway.sources.translation.collector import yielding
from iri_gateway.sources.translation.items import Item

_WORKING = frozenset({"IDLE", "ALLOCATED", "MIXED", "COMPLETING"})
_UNUSABLE = frozenset({"DOWN", "ERROR", "DRAIN", "FAIL", "INVALID_REG"})
# A node that is off to save power, or starting for a job, is not expected to respond.
_POWER_SAVING = frozenset({"POWERED_DOWN", "POWERING_DOWN", "POWERING_UP"})

_PAUSE_PER_NODE = timedelta(minutes=1) / 4_000
_MANY = 2_000


@dataclass
class NodeStates:
    """What one read of the nodes showed."""

    read_at: datetime
    count: int = 0
    has_nameless: bool = False
    listed: set[str] = field(default_factory=set)
    unusable: set[str] = field(default_factory=set)
    unclear: set[str] = field(default_factory=set)  # their state was not understood
    in_maintenance: set[str] = field(default_factory=set)
    reserved: set[str] = field(default_factory=set)

    def add(self, node: Item) -> None:
        """Record a node. An unknown flag is ignored, but an unknown state marks it as unclear."""
        self.count += 1
        if (name := items.read_id(node.get("name"))) is None:
            self.has_nameless = True
            return
        # In v0.0.38 the state is one word, and its flags have a field of their own.
        state = node.get("state")
        more = read_flags(node.get("state_flags", None if isinstance(state, str) else []))
        flags = (read_flags(state) or frozenset()) | (more or frozenset())
        if "FUTURE" in flags:  # it counts as if Slurm had left it out, as it usually does
            return
        self.listed.add(name)
        if _is_unusable(flags):
            self.unusable.add(name)
        elif more is None or not flags & _WORKING:
            self.unclear.add(name)
        if "MAINTENANCE" in flags:
            self.in_maintenance.add(name)
        if "RESERVED" in flags:
            self.reserved.add(name)

    def will_do(self, facility: Facility, now: datetime) -> bool:
        """Return whether a poll may reuse these states, and spare the controller a large answer."""
        pause = min(self.count * _PAUSE_PER_NODE, 2.5 * facility.interval, facility.freshness / 2)
        return self.count > _MANY and timedelta() <= now - self.read_at < pause


async def read_nodes(
    client: Client, api: Slurmrestd, facility: Facility, *, full: bool
) -> NodeStates:
    now, last = client.clock.now(), client.memory
    if not full and isinstance(last, NodeStates) and last.will_do(facility, now):
        return last
    client.memory = None  # if this read fails, so must the next poll, unless it reads them
    states = NodeStates(now)
    async for item in yielding(await api.nodes(("name", "state", "state_flags"))):
        states.add(items.read_object(item))
    client.memory = states
    return states


def _is_unusable(flags: frozenset[str]) -> bool:
    return bool(flags & _UNUSABLE) or ("NOT_RESPONDING" in flags and not flags & _POWER_SAVING)
