"""Reads reservations, and leaves out whom they are for."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta

from iri_gateway.model.caveats import ASSUMED_LENGTH
from iri_gateway.model.times import LATEST
from iri_gateway.sources.kinds.slurm.fields import read_flags, read_number, read_time
from iri_gateway.sources.kinds.slurm.hostlists import NodeIndex, NodeSet
from iri_gateway.sources.kinds.slurm.partitions import Partition
from iri_gateway.sources.kinds.slurm.recurrence import Repeat
from iri_gateway.sources.translation import items
from iri_gateway.sources.translation.collector import digest
from iri_gateway.sources.translation.items import BadItem, Item

_INFINITE = timedelta(days=365)  # what Slurm makes of duration=infinite
_GENERATED_NAME = re.compile(r"(.+)_([0-9]+)")
_ROOT = frozenset({"root", "0"})  # Slurm shows a user as the admin wrote it, by name or by number


@dataclass(frozen=True)
class Reservation:
    """Nodes that are set aside. If it recurs, Slurm shows only the next occurrence."""

    key: str
    name: str  # fit to be served, if it is for maintenance
    start: datetime
    end: datetime | None
    repeat: Repeat | None
    floats: bool  # it is always "now plus an offset"
    hostlist: str
    nodes: NodeSet

    def is_running(self, now: datetime) -> bool:
        return not self.floats and self.start <= now < (self.end or LATEST)


@dataclass(frozen=True)
class Rejected:
    """The most that a rejected reservation may cover, by the parts of it that can be read."""

    key: str
    start: datetime
    end: datetime | None
    repeat: Repeat | None
    floats: bool
    nodes: NodeSet | None  # None: it may have any


def may_be_maintenance(item: object) -> bool:
    """Return whether it has the flag MAINT or is only for root, or is too damaged to
    rule that out.
    """
    fields = items.read_object(item)
    flags = read_flags(fields.get("flags"))
    return flags is None or "MAINT" in flags or _is_only_for_root(fields) is not False


def key_of(item: object) -> str:
    """Return a key that identifies a reservation without its name, which may be a user's."""
    return digest(items.read_id(items.read_object(item).get("name")) or item)


def read_reservation(item: object, partitions: list[Partition], index: NodeIndex) -> Reservation:
    """Parse one of slurmrestd's reservations, or raise BadItem."""
    fields = items.require_object(item)
    if (flags := read_flags(fields.get("flags"))) is None:
        raise BadItem("its flags cannot be read")
    if "MAINT" not in flags and _is_only_for_root(fields) is None:
        raise BadItem("its users cannot be read")
    if (start := read_time(fields.get("start_time"))) is None:
        raise BadItem("it has no readable start")
    end = read_time(fields.get("end_time"))
    if end and (end < start or end - start == _INFINITE):
        end = None
    hostlist, nodes = _read_nodes(fields, flags, partitions, index)
    repeat, floats = _repeat_in(flags) if end else None, "TIME_FLOAT" in flags
    return Reservation(key_of(item), _name_of(fields), start, end, repeat, floats, hostlist, nodes)


def read_rejected(item: object, partitions: list[Partition], index: NodeIndex) -> Rejected | None:
    """Return the most that a rejected reservation may cover, or None if its start is unreadable.

    An unreadable end counts as 30 days after the start. With unreadable flags there is no end.
    """
    fields = items.read_object(item)
    if (start := read_time(fields.get("start_time"))) is None:
        return None
    flags, end = read_flags(fields.get("flags")), read_time(fields.get("end_time"))
    if end is None or end <= start:
        end = start + ASSUMED_LENGTH
    if flags is None or end - start == _INFINITE:  # flags that cannot be read may make it recur
        end = None
    flags, nodes = flags or frozenset(), None
    with suppress(BadItem):
        _, nodes = _read_nodes(fields, flags, partitions, index)
    return Rejected(key_of(item), start, end, _repeat_in(flags), "TIME_FLOAT" in flags, nodes)


def _repeat_in(flags: frozenset[str]) -> Repeat | None:
    return next((each for each in Repeat if each in flags), None)


def _read_nodes(
    fields: Item, flags: frozenset[str], partitions: list[Partition], index: NodeIndex
) -> tuple[str, NodeSet]:
    """Return its host list and all its nodes. Raises BadItem."""
    hostlist = fields.get("node_list")
    nodes = 0 if hostlist is None else index.of_hostlist(hostlist)
    for partition in partitions:
        is_its_own = "PART_NODES" in flags and partition.name == fields.get("partition")
        if is_its_own or "ALL_NODES" in flags:
            nodes |= partition.nodes
    count = read_number(fields.get("node_count"))
    # A reservation of licences alone has no nodes, but then it says so.
    if not nodes and (count or (hostlist is None and count is None)):
        raise BadItem("it does not say which nodes it has")
    return hostlist or "", nodes


def _is_only_for_root(fields: Item) -> bool | None:
    """Return whether only root may use a reservation, or None if that cannot be read.

    A job must match both the users and the accounts, so accounts never admit another user. The
    account `root` proves nothing, because every other account is below it.
    """
    users, groups = fields.get("users"), fields.get("groups")
    if users is None and (groups or fields.get("accounts")):
        users = ""
    if not isinstance(people := users or groups or users, str):
        return None
    return {name.strip() for name in people.split(",")} <= _ROOT


def _name_of(fields: Item) -> str:
    """Return a reservation's name in a form that names no user, or raise BadItem.

    Slurm calls an unnamed reservation after its first account or user, as in `root_3`.
    """
    name = items.require_id(fields.get("name"), "name")
    people = ",".join(str(fields.get(key)) for key in ("users", "accounts", "groups"))
    generated = _GENERATED_NAME.fullmatch(name)
    if generated and generated[1] in (person.lstrip("-") for person in people.split(",")):
        return f"unnamed_{generated[2]}"
    return name
