"""One poll of a Slurm cluster. A partition is a resource, and a MAINT reservation an incident."""

from datetime import datetime, timedelta
from functools import reduce
from operator import or_
from typing import Any

from pydantic import BaseModel

from iri_gateway.config.settings import Facility
from iri_gateway.model.reading import Checkpoint, Reading
from iri_gateway.model.records import (
    Incident,
    Kind,
    Record,
    Resolution,
    Resource,
    ResourceType,
    Site,
)
from iri_gateway.model.times import LATEST
from iri_gateway.sources.http.client import Client
from iri_gateway.sources.http.errors import SourceError, Unusable
from iri_gateway.sources.kinds.slurm.api import Slurmrestd, likely_cause
from iri_gateway.sources.kinds.slurm.changes import Change
from iri_gateway.sources.kinds.slurm.hostlists import NodeIndex, NodeSet
from iri_gateway.sources.kinds.slurm.maintenance import HORIZON, MOST_LINKS, Maintenance, Schedule
from iri_gateway.sources.kinds.slurm.nodes import NodeStates, read_nodes
from iri_gateway.sources.kinds.slurm.partitions import Partition, read_partition
from iri_gateway.sources.kinds.slurm.reservations import (
    Reservation,
    is_maintenance,
    key_of,
    read_reservation,
)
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
_SERIES_CUT = f"there are too many recurring reservations to repeat each for {HORIZON.days} days"


class _Saved(BaseModel):
    """The checkpoint."""

    version: str | None = None
    maintenance: dict[str, Maintenance] = {}
    reserved_until: dict[str, datetime] = {}  # by host list, for maintenance that has begun
    changes: dict[str, Change] = {}


async def read_slurm(
    client: Client, facility: Facility, checkpoint: Checkpoint, *, full: bool
) -> Reading:
    """A status needs all three lists, so a poll that fails stores nothing."""
    saved = _Saved.model_validate(checkpoint)
    api = Slurmrestd(client, saved.version)
    poll = _Poll(facility, api, saved, client.clock.now())
    part = "partitions"
    try:
        await poll.take_partitions(await api.partitions())
        part = "nodes"  # before the reservations, so that a new one's flags are not a riddle
        nodes = await read_nodes(client, api, facility, full=full)
        part = "reservations"
        await poll.take_reservations(await api.reservations())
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
        self._schedule = Schedule(facility, now, saved.maintenance)
        self._partitions: list[Partition] = []
        self._reservations: list[Reservation] = []

    async def take_partitions(self, listed: list[Any]) -> None:
        if not listed:
            raise Unusable("the list is empty; see PrivateData in slurm.conf")
        if len(listed) > _MOST_LISTED:
            raise Unusable(f"there are more than {_MOST_LISTED:,}")
        async for item in yielding(listed):
            try:
                self._partitions.append(read_partition(item, self._index))
            except BadItem as reason:
                name = items.read_id(items.read_object(item).get("name")) or digest(item)
                self._reading.listings[Kind.RESOURCE].rejected[name] = str(reason)

    async def take_reservations(self, listed: list[Any]) -> None:
        listed = [item async for item in yielding(listed) if is_maintenance(item)]
        if len(listed) > (most := min(_MOST_LISTED, MOST_LINKS // (len(self._partitions) or 1))):
            raise Unusable(f"more than {most:,} are for maintenance")
        rejected = self._reading.listings[Kind.INCIDENT].rejected
        async for item in yielding(listed):
            try:
                self._reservations.append(read_reservation(item, self._partitions, self._index))
            except BadItem as reason:
                rejected[key_of(item)] = str(reason)
        await self._schedule.follow(self._reservations, self._partitions)
        self._schedule.keep(rejected)

    async def finish(self, nodes: NodeStates) -> Reading:
        reading, saved = self._reading, self._saved
        incidents = [each async for each in self._schedule.incidents(self._uri("reservations"))]
        running = [each for each in incidents if each.resolution is Resolution.UNRESOLVED]
        saved.reserved_until = self._reserved_until(nodes)
        out = self._nodes_out(nodes)
        saved.changes = {
            partition.name: self._latest_change(partition, out, nodes, running)
            async for partition in yielding(self._partitions)
        }
        resources = [self._resource(*entry) for entry in saved.changes.items()]
        events = [saved.changes[r.source_id].event(r.source_id, r.source_uri) for r in resources]
        records: list[Record] = [*self._sites(), *resources, *incidents, *events]
        for record in records:
            reading.listings[record.kind].records[record.source_id] = record
        for kind, listing in reading.listings.items():
            listing.complete, listing.recent_only = True, kind in (Kind.INCIDENT, Kind.EVENT)
        if not nodes.count:
            reading.warnings.append(_NO_NODES)
        if self._schedule.is_cut:
            reading.warnings.append(_SERIES_CUT)
        saved.version, saved.maintenance = self._api.version, self._schedule.listed
        reading.checkpoint = saved.model_dump(mode="json")
        return reading

    def _reserved_until(self, nodes: NodeStates) -> dict[str, datetime]:
        """The nodes whose MAINTENANCE flag a reservation accounts for, if only by having ended."""
        until = {hosts: min(end, self.now) for hosts, end in self._saved.reserved_until.items()}
        begun = (each for each in self._reservations if each.start <= self.now and not each.floats)
        for each in sorted(begun, key=lambda reservation: reservation.end or LATEST):
            until[each.hostlist] = each.end or LATEST
        return {hosts: end for hosts, end in until.items() if nodes.read_at - _FLAGS_LINGER < end}

    def _nodes_out(self, nodes: NodeStates) -> NodeSet:
        """Flags come late and linger, so a reservation's own times overrule them."""
        reserved = reduce(or_, (r.nodes for r in self._reservations if r.is_running(self.now)), 0)
        accounted_for = reduce(or_, map(self._index.of_hostlist, self._saved.reserved_until), 0)
        flagged = self._index.of_names(nodes.in_maintenance) & ~accounted_for
        if flagged & ~reduce(or_, (each.nodes for each in self._reservations), 0):
            self._reading.warnings.append(_HIDDEN_MAINTENANCE)
        return self._index.of_names(nodes.unusable) | reserved | flagged

    def _latest_change(
        self, partition: Partition, out: NodeSet, nodes: NodeStates, running: list[Incident]
    ) -> Change:
        status, why = partition.judge(out, self._facility, sees_nodes=bool(nodes.count))
        own = [incident for incident in running if partition.name in incident.resources]
        last = self._saved.changes.get(partition.name)
        return Change(status=status, at=self.now, why=why).after(last, own)

    def _resource(self, name: str, change: Change) -> Resource:
        return Resource(
            source_id=name,
            source_uri=self._uri(f"partition/{items.segment(name)}"),
            name=name,
            resource_type=ResourceType.COMPUTE,
            current_status=change.status,
            site=self._api.cluster,
        )

    def _sites(self) -> list[Site]:
        """Without the cluster's name, the cache makes a site from the configuration."""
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
