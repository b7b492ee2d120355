"""Polls a Slurm cluster. A partition becomes a resource, and its maintenance an incident."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from functools import reduce
from operator import or_
from typing import Any

from pydantic import BaseModel

from iri_gateway.config.settings import Facility
from iri_gateway.model.reading import Checkpoint, Reading
from iri_gateway.model.records import (
    Incident,
    ObjectType,
    Record,
    Resolution,
    Resource,
    ResourceType,
    Site,
    Status,
)
from iri_gateway.model.times import LATEST
from iri_gateway.sources.http.client import Client
from iri_gateway.sources.http.errors import SourceError, Unusable
from iri_gateway.sources.kinds.slurm import caveats
from iri_gateway.sources.kinds.slurm.api import Slurmrestd, likely_cause
from iri_gateway.sources.kinds.slurm.changes import PartitionChange
from iri_gateway.sources.kinds.slurm.hostlists import NodeIndex, NodeSet
from iri_gateway.sources.kinds.slurm.nodes import NodeStates, read_nodes
from iri_gateway.sources.kinds.slurm.partitions import NodeConditions, Partition, read_partition
from iri_gateway.sources.kinds.slurm.reservations import (
    Rejected,
    Reservation,
    key_of,
    may_be_maintenance,
    read_rejected,
    read_reservation,
)
from iri_gateway.sources.kinds.slurm.schedule import (
    MOST_LINKS,
    ReservationSchedule,
    SavedReservation,
)
from iri_gateway.sources.kinds.slurm.time_limits import TimeLimit, find_time_limits, longest_job
from iri_gateway.sources.translation import items
from iri_gateway.sources.translation.collector import digest, yielding
from iri_gateway.sources.translation.items import BadItem

_MOST_LISTED = 5_000  # partitions, and maintenance reservations
_FLAGS_LINGER = timedelta(seconds=30)  # slurmctld clears them on a timer of a few seconds

_HIDDEN_MAINTENANCE = (
    "nodes are in maintenance, but no reservation says so: with PrivateData=reservations, "
    "the token's user must be an operator, or no maintenance is foreseen"
)
_NO_NODES = "Slurm lists no nodes, so the partitions are unknown; see PrivateData in slurm.conf"
_HIDDEN_RESERVATION = (
    "a partition is unknown because its nodes are reserved, but no reservation says for whom: "
    "with PrivateData=reservations, the token's user must be an operator"
)
_UNLISTED_NODES = (
    "a partition is unknown when only nodes that Slurm does not list are left, since those may be "
    "FUTURE nodes or powered-down cloud nodes: PrivateData=cloud makes Slurm list cloud nodes"
)
_SERIES_CUT = "there are too many recurring reservations to repeat each for a year"


class _Saved(BaseModel):
    """The checkpoint of a Slurm source."""

    version: str | None = None
    maintenance: dict[str, SavedReservation] = {}
    reserved_until: dict[str, datetime] = {}  # by host list, for maintenance that has begun
    set_aside_until: dict[str, datetime] = {}  # the same, for other reservations
    time_limits: dict[str, TimeLimit] = {}
    changes: dict[str, PartitionChange] = {}


async def read_slurm(
    client: Client, facility: Facility, checkpoint: Checkpoint, *, full: bool
) -> Reading:
    """Poll the cluster once. A status needs all three lists, so a failed poll stores nothing."""
    saved = _Saved.model_validate(checkpoint)
    api = Slurmrestd(client, saved.version)
    poll = _Poll(facility, api, saved, client.clock.now())
    part = "partitions"
    try:
        await poll.take_partitions(await api.partitions())
        part = "nodes"  # before the reservations, so that a new reservation explains its flags
        nodes = await read_nodes(client, api, facility, full=full)
        poll.take_nodes(nodes)
        part = "reservations"
        reservations = await api.reservations()
        await poll.take_reservations(reservations, read_at=client.clock.now())
        return await poll.finish(nodes)
    except SourceError as failure:
        cause = likely_cause(failure, part, facility, poll.now)
        error = f"{part}: {failure}{f': {cause}' if cause else ''}"
        return Reading(checkpoint | {"version": api.version}, poll.now, errors=[error])


class _Poll:
    """Turns slurmrestd's lists into a reading."""

    def __init__(self, facility: Facility, api: Slurmrestd, saved: _Saved, now: datetime) -> None:
        self.now = now
        self._facility, self._api, self._saved = facility, api, saved
        self._reading, self._index = Reading({}, now), NodeIndex()
        self._schedule = ReservationSchedule(facility, now, saved.maintenance)
        self._partitions: list[Partition] = []
        self._maintenance: list[Reservation] = []
        self._rejected: list[Rejected] = []
        self._for_users: list[Reservation] = []

    async def take_partitions(self, listed: list[Any]) -> None:
        if not listed:
            raise Unusable("the list is empty; see PrivateData in slurm.conf")
        if len(listed) > _MOST_LISTED:
            raise Unusable(f"there are more than {_MOST_LISTED:,}")
        found: dict[str, Partition] = {}
        rejected = self._reading.listings[ObjectType.RESOURCE].rejected
        names = [items.read_id(items.read_object(item).get("name")) for item in listed]
        async for name, item in yielding(zip(names, listed, strict=True)):
            try:
                if name in found:
                    raise BadItem("it is listed twice")
                partition = read_partition(item, self._index)
                found[partition.name] = partition
            except BadItem as reason:
                rejected[name or digest(item)] = str(reason)
                if name:  # its last status must not stand
                    found[name] = Partition(name, is_readable=False)
        if None in names:  # an item without a name may be any partition that seems to have gone
            gone = [name for name in self._saved.changes if name not in found]
            found |= {name: Partition(name, is_readable=False) for name in gone}
        self._partitions = list(found.values())

    def take_nodes(self, nodes: NodeStates) -> None:
        if not nodes.count:  # that says nothing of which nodes exist
            self._reading.warnings.append(_NO_NODES)
            return
        listed, may_work = self._index.of_names(nodes.listed), self._api.may_omit_cloud_nodes
        self._partitions = [
            replace(each, unlisted=each.nodes & ~listed, unlisted_may_work=may_work)
            for each in self._partitions
        ]

    async def take_reservations(self, listed: list[Any], read_at: datetime) -> None:
        partitions, maintenance = self._partitions, []
        async for item in yielding(listed):
            if may_be_maintenance(item):
                maintenance.append(item)
            else:
                with suppress(BadItem):  # it could only have given a note
                    self._for_users.append(read_reservation(item, partitions, self._index))
        if len(maintenance) > (most := min(_MOST_LISTED, MOST_LINKS // (len(partitions) or 1))):
            raise Unusable(f"more than {most:,} are for maintenance")
        rejected, keys = self._reading.listings[ObjectType.INCIDENT].rejected, set()
        async for item in yielding(maintenance):
            try:
                if (key := key_of(item)) in keys:
                    raise BadItem("it is listed twice")
                keys.add(key)
                self._maintenance.append(read_reservation(item, partitions, self._index))
            except BadItem as reason:
                rejected[key] = str(reason)
                if remains := read_rejected(item, partitions, self._index):
                    self._rejected.append(remains)
        await self._schedule.follow(self._maintenance, partitions)
        self._schedule.keep(rejected)
        before = self._saved.time_limits
        kept = {key: before[key] for key in rejected if key in before}
        limits = await find_time_limits(self._maintenance, partitions, read_at, before)
        self._saved.time_limits = kept | limits

    async def finish(self, nodes: NodeStates) -> Reading:
        reading, saved = self._reading, self._saved
        incidents = [each async for each in self._schedule.incidents(self._uri("reservations"))]
        running = [each for each in incidents if each.resolution is Resolution.UNRESOLVED]
        saved.reserved_until = self._flagged_until(saved.reserved_until, self._maintenance, nodes)
        saved.set_aside_until = self._flagged_until(saved.set_aside_until, self._for_users, nodes)
        conditions = self._conditions(nodes)
        saved.changes = {
            partition.name: self._latest_change(partition, conditions, running)
            async for partition in yielding(self._partitions)
        }
        resources = [self._resource(each) async for each in yielding(self._partitions)]
        events = [saved.changes[r.source_id].event(r.source_id, r.source_uri) for r in resources]
        records: list[Record] = [*self._sites(), *resources, *incidents, *events]
        for record in records:
            reading.listings[record.kind].records[record.source_id] = record
        for kind, listing in reading.listings.items():
            listing.complete, listing.recent_only = (
                True,
                kind in (ObjectType.INCIDENT, ObjectType.EVENT),
            )
        await self._add_caveats()
        self._add_warnings(conditions)
        saved.version, saved.maintenance = self._api.version, self._schedule.listed
        reading.checkpoint = saved.model_dump(mode="json")
        return reading

    async def _add_caveats(self) -> None:
        listing, partitions = self._reading.listings[ObjectType.INCIDENT], self._partitions
        listing.has_all_rejected = True  # so these replace the last poll's
        listing.caveats = {key: [limit.caveat()] for key, limit in self._saved.time_limits.items()}
        for found in (
            self._schedule.caveats(partitions),
            caveats.of_rejected(self._rejected, partitions, self._facility, self.now),
            caveats.of_reserved(self._for_users, partitions, self._facility.timezone, self.now),
        ):
            async for key, caveat in found:
                listing.caveats.setdefault(key, []).append(caveat)

    def _add_warnings(self, nodes: NodeConditions) -> None:
        warnings, statuses = self._reading.warnings, self._saved.changes
        unknown = [p for p in self._partitions if statuses[p.name].status is Status.UNKNOWN]
        foreseen = (each.statuses.values() for each in self._schedule.listed.values())
        if any(each.is_unknown_without(nodes.out) for each in unknown) or any(
            Status.UNKNOWN in each for each in foreseen
        ):
            warnings.append(_UNLISTED_NODES)
        if any(each.is_privately_reserved(nodes) for each in unknown):
            warnings.append(_HIDDEN_RESERVATION)
        if self._schedule.is_cut:
            warnings.append(_SERIES_CUT)

    def _flagged_until(
        self, before: dict[str, datetime], reservations: list[Reservation], nodes: NodeStates
    ) -> dict[str, datetime]:
        """Return the host lists whose flags a reservation explains, if only by having just ended.

        Slurm flags the nodes of a floating reservation for as long as it exists.
        """
        until = {hosts: min(end, self.now) for hosts, end in before.items()}
        for each in reservations:
            if each.floats or each.start <= self.now:
                end = LATEST if each.floats else each.end or LATEST
                until[each.hostlist] = max(end, until.get(each.hostlist, end))
        return {hosts: end for hosts, end in until.items() if nodes.read_at - _FLAGS_LINGER < end}

    def _conditions(self, nodes: NodeStates) -> NodeConditions:
        """Work out which nodes are out, unclear or privately reserved.

        The nodes' flags come late and linger, so a reservation's own times overrule them.
        """
        index, saved = self._index, self._saved
        running = _union(each.nodes for each in self._maintenance if each.is_running(self.now))
        explained = _union(map(index.of_hostlist, saved.reserved_until))
        explained |= _union(each.nodes for each in self._maintenance if each.floats)
        flagged = index.of_names(nodes.in_maintenance) & ~explained
        shown = _union(each.nodes for each in self._maintenance)
        is_all_read = not self._reading.listings[ObjectType.INCIDENT].rejected
        if flagged & ~shown and is_all_read:
            self._reading.warnings.append(_HIDDEN_MAINTENANCE)
        shown |= explained | _union(map(index.of_hostlist, saved.set_aside_until))
        shown |= _union(each.nodes for each in self._for_users)
        unclear = index.of_names(nodes.unclear)
        if nodes.has_nameless:  # such a node may be any that seems to be unlisted
            unclear |= _union(each.unlisted for each in self._partitions)
        return NodeConditions(
            out=index.of_names(nodes.unusable) | running | flagged,
            unclear=unclear,
            privately_reserved=index.of_names(nodes.reserved) & ~shown,
            is_empty=not nodes.count,
        )

    def _latest_change(
        self, partition: Partition, nodes: NodeConditions, running: list[Incident]
    ) -> PartitionChange:
        status, why = partition.judge(nodes, self._facility)
        own = [incident for incident in running if partition.name in incident.resources]
        last = self._saved.changes.get(partition.name)
        return PartitionChange(status=status, at=self.now, why=why).after(last, own)

    def _resource(self, partition: Partition) -> Resource:
        return Resource(
            source_id=partition.name,
            source_uri=self._uri(f"partition/{items.segment(partition.name)}"),
            name=partition.name,
            resource_type=ResourceType.COMPUTE,
            current_status=self._saved.changes[partition.name].status,
            site=self._api.cluster,
            max_walltime=longest_job(partition, self._saved.time_limits),
        )

    def _sites(self) -> list[Site]:
        """Return the cluster as a site. Without its name, the cache makes a site instead."""
        if (name := self._api.cluster) is None:
            return []
        site = Site(
            source_id=name,
            source_uri=self._facility.address,
            name=name,
            short_name=name,
            operating_organization=self._facility.name or self._facility.id,
        )
        return [site]

    def _uri(self, name: str) -> str:
        return self._facility.address + self._api.path(name)


def _union(sets: Iterable[NodeSet]) -> NodeSet:
    return reduce(or_, sets, 0)
