"""Finds the nodes that cannot run a job. The list is costly, so a large one is read less often."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta

from iri_gateway.config.settings import Facility
from iri_gateway.sources.http.client import Client
from iri_gateway.sources.kinds.slurm.api import Slurmrestd
from iri_gateway.sources.kinds.slurm.fields import read_flags
from iri_gateway.sources.translation import items
from iri_gateway.sources.translation.collector import yielding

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
    unusable: set[str] = field(default_factory=set)
    in_maintenance: set[str] = field(default_factory=set)

    def will_do(self, facility: Facility, now: datetime) -> bool:
        """Whether a poll may go by these, in place of megabytes from the controller."""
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
        node = items.read_object(item)
        if (name := items.read_id(node.get("name"))) is None:
            continue
        state = read_flags(node.get("state"))
        flags = (state or frozenset()) | (read_flags(node.get("state_flags")) or frozenset())
        states.count += 1
        if not state or _is_unusable(flags):
            states.unusable.add(name)
        if "MAINTENANCE" in flags:
            states.in_maintenance.add(name)
    client.memory = states
    return states


def _is_unusable(flags: frozenset[str]) -> bool:
    return bool(flags & _UNUSABLE) or ("NOT_RESPONDING" in flags and not flags & _POWER_SAVING)
