"""Reads maintenance reservations, and leaves out whom they are for."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta

from iri_gateway.model.times import LATEST
from iri_gateway.sources.kinds.slurm.fields import read_flags, read_time
from iri_gateway.sources.kinds.slurm.hostlists import NodeIndex, NodeSet
from iri_gateway.sources.kinds.slurm.partitions import Partition
from iri_gateway.sources.kinds.slurm.recurrence import Repeat
from iri_gateway.sources.translation import items
from iri_gateway.sources.translation.collector import digest
from iri_gateway.sources.translation.items import BadItem, Item

_INFINITE = timedelta(days=365)  # what Slurm makes of duration=infinite
_GENERATED_NAME = re.compile(r"(.+)_([0-9]+)")


@dataclass(frozen=True)
class Reservation:
    """A reservation with the flag MAINT. Of one that recurs, Slurm shows only the next time."""

    key: str
    name: str  # fit to be served
    start: datetime
    end: datetime | None
    repeat: Repeat | None
    floats: bool  # it is always "now plus an offset"
    hostlist: str
    nodes: NodeSet

    def is_running(self, now: datetime) -> bool:
        return not self.floats and self.start <= now < (self.end or LATEST)


def is_maintenance(item: object) -> bool:
    """Or might be, if its flags cannot be read."""
    flags = read_flags(items.read_object(item).get("flags"))
    return flags is None or "MAINT" in flags


def key_of(item: object) -> str:
    """Tells reservations apart without their names, which may be a user's."""
    return digest(items.read_id(items.read_object(item).get("name")) or item)


def read_reservation(item: object, partitions: list[Partition], index: NodeIndex) -> Reservation:
    """Raises BadItem."""
    fields = items.require_object(item)
    if (flags := read_flags(fields.get("flags"))) is None:
        raise BadItem("its flags cannot be read")
    if (start := read_time(fields.get("start_time"))) is None:
        raise BadItem("it has no readable start")
    end = read_time(fields.get("end_time"))
    if end and (end < start or end - start == _INFINITE):
        end = None
    hostlist = fields.get("node_list") or ""
    nodes = index.of_hostlist(hostlist)
    for partition in partitions:
        is_its_own = "PART_NODES" in flags and partition.name == fields.get("partition")
        if is_its_own or "ALL_NODES" in flags:
            nodes |= partition.nodes
    repeat = next((each for each in Repeat if each in flags), None) if end else None
    floats = "TIME_FLOAT" in flags
    return Reservation(key_of(item), name_of(fields), start, end, repeat, floats, hostlist, nodes)


def name_of(fields: Item) -> str:
    """Raises BadItem. Slurm calls an unnamed one after its first account or user, as `root_3`."""
    name = items.require_id(fields.get("name"), "name")
    people = ",".join(str(fields.get(key)) for key in ("users", "accounts", "groups"))
    generated = _GENERATED_NAME.fullmatch(name)
    if generated and generated[1] in (person.lstrip("-") for person in people.split(",")):
        return f"unnamed_{generated[2]}"
    return name
