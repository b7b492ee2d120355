"""Works out a partition's status from its own state and the share of its nodes that are out."""

from dataclasses import dataclass
from datetime import timedelta

from iri_gateway.config.settings import Facility
from iri_gateway.model.records import Status
from iri_gateway.sources.kinds.slurm.fields import read_flags, read_number
from iri_gateway.sources.kinds.slurm.hostlists import NodeIndex, NodeSet
from iri_gateway.sources.translation import items

_BY_STATE = {"UP": Status.UP, "DOWN": Status.DOWN, "DRAIN": Status.DOWN, "INACTIVE": Status.DOWN}
_DEGRADED_AT = 0.1  # a large machine always has a few nodes out
_LONGEST_STATE = 40


@dataclass(frozen=True)
class NodeConditions:
    """What is known of the cluster's nodes at present."""

    out: NodeSet  # they cannot run a job
    unclear: NodeSet  # their state was not understood
    privately_reserved: NodeSet  # by a reservation that Slurm does not show, and may be root's
    is_empty: bool  # Slurm lists no node at all


@dataclass(frozen=True)
class Partition:
    """A queue. It is judged by its listed nodes, since /nodes leaves out the FUTURE ones."""

    name: str
    state: str = ""
    nodes: NodeSet = 0  # all that are configured
    max_time: timedelta | None = None
    is_readable: bool = True
    unlisted: NodeSet = 0
    unlisted_may_work: bool = False  # they may be cloud nodes that are only powered down

    @property
    def listed(self) -> NodeSet:
        return self.nodes & ~self.unlisted

    def is_covered_by(self, nodes: NodeSet) -> bool:
        """Return whether these include all its listed nodes.

        With none listed, they must include all.
        """
        return bool(self.nodes) and not (self.listed or self.nodes) & ~nodes

    def is_unknown_without(self, out: NodeSet) -> bool:
        """Return whether only unlisted nodes are left, and those may be able to run jobs.

        The partition is then unknown, unless its own state makes it down.
        """
        return self.unlisted_may_work and not self.listed & ~out and bool(self.unlisted & ~out)

    def status_without(self, out: NodeSet, facility: Facility) -> Status:
        if self.is_unknown_without(out):
            return Status.UNKNOWN
        size, lost = self.listed.bit_count(), (self.listed & out).bit_count()
        if lost == size:
            return Status.DOWN
        is_degraded = lost / size >= (facility.degraded_at or _DEGRADED_AT)
        return Status.DEGRADED if is_degraded else Status.UP

    def is_privately_reserved(self, nodes: NodeConditions) -> bool:
        """Return whether all its usable nodes are in a reservation that Slurm does not show."""
        usable = self.listed & ~nodes.out
        return bool(usable) and not usable & ~nodes.privately_reserved

    def judge(self, nodes: NodeConditions, facility: Facility) -> tuple[Status, str]:
        """Return its status, and a sentence that says why."""
        if not self.is_readable:
            return Status.UNKNOWN, "Slurm's description of it cannot be read."
        by_nodes = self.status_without(nodes.out, facility)
        by_state = facility.mapped(self.state) or _BY_STATE.get(self.state, Status.UNKNOWN)
        findings = [
            (by_nodes, self._count(nodes.out)),
            (by_state, f"Its state is {self.state or 'not given'}."),
        ]
        if nodes.is_empty:
            findings.append((Status.UNKNOWN, "Slurm lists no nodes."))
        if self._depends_on_unclear(nodes, by_nodes, facility):
            findings.append((Status.UNKNOWN, "The state of some of its nodes is not understood."))
        if self.is_privately_reserved(nodes):
            findings.append((Status.UNKNOWN, "Its nodes are in a reservation that is not shown."))
        return max(findings, key=lambda finding: finding[0].badness)

    def _depends_on_unclear(
        self, nodes: NodeConditions, status: Status, facility: Facility
    ) -> bool:
        """Return whether its status could differ because of nodes whose state is not understood."""
        at_worst = self.status_without(nodes.out | nodes.unclear, facility)
        return bool(self.unlisted & nodes.unclear) or at_worst is not status

    def _count(self, out: NodeSet) -> str:
        if not self.listed:
            return "Slurm lists none of its nodes." if self.nodes else "It has no nodes."
        size, lost = self.listed.bit_count(), (self.listed & out).bit_count()
        rest = f" Slurm does not list {self.unlisted.bit_count():,} more." if self.unlisted else ""
        return f"Nodes that cannot run jobs: {lost:,} of {size:,}.{rest}"


def statuses_without(
    nodes: NodeSet, partitions: list[Partition], facility: Facility
) -> dict[str, Status]:
    """Return the status of each partition that is no longer up if these nodes are reserved."""
    touched = (each for each in partitions if each.listed & nodes or each.is_covered_by(nodes))
    statuses = {each.name: each.status_without(nodes, facility) for each in touched}
    return {name: status for name, status in statuses.items() if status is not Status.UP}


def read_partition(item: object, index: NodeIndex) -> Partition:
    """Parse one of slurmrestd's partitions, or raise BadItem."""
    fields = items.require_object(item)
    name, nodes = items.require_id(fields.get("name"), "name"), fields.get("nodes")
    state = read_flags(items.read_object(fields.get("partition")).get("state", fields.get("state")))
    maximums = items.read_object(fields.get("maximums"))
    minutes = read_number(maximums.get("time", fields.get("max_time_limit")))
    return Partition(
        name,
        "+".join(sorted(state or ()))[:_LONGEST_STATE],
        index.of_hostlist(nodes.get("configured") if isinstance(nodes, dict) else nodes),
        max_time=None if minutes is None else timedelta(minutes=minutes),
    )
