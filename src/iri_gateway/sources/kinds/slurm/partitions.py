"""A partition's status, from its own state and the share of its nodes that are out."""

from dataclasses import dataclass

from iri_gateway.config.settings import Facility
from iri_gateway.model.records import Status
from iri_gateway.sources.kinds.slurm.fields import read_flags
from iri_gateway.sources.kinds.slurm.hostlists import NodeIndex, NodeSet
from iri_gateway.sources.translation import items

_BY_STATE = {"UP": Status.UP, "DOWN": Status.DOWN, "DRAIN": Status.DOWN, "INACTIVE": Status.DOWN}
_DEGRADED_AT = 0.1  # a large machine always has a few nodes out
_LONGEST_STATE = 40


@dataclass(frozen=True)
class Partition:
    """A queue, with all its nodes: /nodes leaves out cloud nodes that are powered down."""

    name: str
    state: str
    nodes: NodeSet

    def status_without(self, out: NodeSet, facility: Facility) -> Status:
        size, lost = self.nodes.bit_count(), (self.nodes & out).bit_count()
        if lost == size:
            return Status.DOWN
        is_degraded = lost / size >= (facility.degraded_at or _DEGRADED_AT)
        return Status.DEGRADED if is_degraded else Status.UP

    def judge(self, out: NodeSet, facility: Facility, *, sees_nodes: bool) -> tuple[Status, str]:
        """Its status, and a sentence that says why."""
        by_state = facility.mapped(self.state) or _BY_STATE.get(self.state, Status.UNKNOWN)
        size, lost = self.nodes.bit_count(), (self.nodes & out).bit_count()
        count = f"Nodes that cannot run jobs: {lost:,} of {size:,}."
        findings = [
            (self.status_without(out, facility), count if size else "It has no nodes."),
            (by_state, f"Its state is {self.state or 'not given'}."),
            (Status.UP if sees_nodes else Status.UNKNOWN, "Slurm lists no nodes."),
        ]
        return max(findings, key=lambda finding: finding[0].badness)


def read_partition(item: object, index: NodeIndex) -> Partition:
    """Raises BadItem."""
    fields = items.require_object(item)
    name, nodes = items.require_id(fields.get("name"), "name"), fields.get("nodes")
    state = read_flags(items.read_object(fields.get("partition")).get("state", fields.get("state")))
    return Partition(
        name,
        "+".join(sorted(state or ()))[:_LONGEST_STATE],
        index.of_hostlist(nodes.get("configured") if isinstance(nodes, dict) else nodes),
    )
