"""Polls a federation gently: everything on a full scan, and between scans only recent downtimes.

The rest is remembered, so that each poll can work out every status and event by the clock. A scan
also follows a restart, a downtime that names a new resource, and any removal. A read that fails, or
that lists no resource, withdraws nothing.
"""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from iri_gateway.config.settings import Facility
from iri_gateway.model.caveats import Reach
from iri_gateway.model.reading import Checkpoint, Listing, Reading
from iri_gateway.model.records import Incident, ObjectType
from iri_gateway.model.times import EARLIEST, EPOCH, LATEST
from iri_gateway.sources.http.client import Client
from iri_gateway.sources.http.errors import Unusable
from iri_gateway.sources.kinds.federations.base import Federation
from iri_gateway.sources.kinds.federations.sites import keep_only
from iri_gateway.sources.translation.collector import Collector
from iri_gateway.sources.translation.downtimes import declare, whole_id

# Downtimes are declared, and lengthened, days after they have ended.
_LOOK_BACK = timedelta(days=7)
_CLOCK_SLACK = timedelta(days=1)


@dataclass(frozen=True)
class _Known:
    """All that the federation is known to list."""

    sites: Listing
    resources: Listing
    downtimes: Listing
    read_at: datetime
    needs_scan: bool = False  # a downtime names a resource that is not among these


async def read_federation(
    reader: type[Federation],
    client: Client,
    facility: Facility,
    checkpoint: Checkpoint,
    *,
    full: bool,
) -> Reading:
    federation, now = reader(client, facility, checkpoint), client.clock.now()
    poll = _Poll(federation, facility, now, client.wants_history)
    before = client.memory if isinstance(client.memory, _Known) else None
    known = None
    if before is None:
        known = await poll.scan(await client.stored.begun_incidents())
    # Only a second real read may withdraw what has gone.
    elif full or before.needs_scan or await client.stored.is_any_missing():
        known = await poll.scan(before.downtimes.of(Incident))
    if before and not known:  # also after a failed scan, which must not hold back the news
        known = await poll.update(before)
    if known:
        client.memory = known
        await poll.publish(known)
    return poll.reading


class _Poll:
    """One poll of a federation."""

    def __init__(
        self, federation: Federation, facility: Facility, now: datetime, wants_history: bool
    ) -> None:
        self.reading = Reading(federation.checkpoint, now)
        self._collector = Collector(self.reading)
        self._federation, self._facility, self._now = federation, facility, now
        self._retained_from = now - min(facility.retention, now - EPOCH)
        is_limited = facility.source_kind.reads_back_to_retention
        self._history_from = self._retained_from if is_limited else None
        if not wants_history:
            self._history_from = max(self._history_from or EARLIEST, now - _LOOK_BACK)

    async def scan(self, before: list[Incident]) -> _Known | None:
        """Read the whole inventory and its downtimes. Return None if that fails."""
        found = Collector(Reading({}, self._now))
        sites, resources, downtimes = (
            found.reading.listings[kind]
            for kind in (ObjectType.SITE, ObjectType.RESOURCE, ObjectType.INCIDENT)
        )
        with self._collector.noting_failure("resources"):
            await self._federation.read_inventory(found)
            if not resources.records:
                reasons = "; ".join(sorted(set(resources.rejected.values())))
                raise Unusable(f"none can be read ({reasons})" if reasons else "the list is empty")
        if not self.reading.errors:
            with self._collector.noting_failure("downtimes"):
                await self._federation.read_downtimes(found, self._history_from, resources.records)
        if self.reading.errors:
            return None
        self._carry_over(before, downtimes, self._history_from or EARLIEST)
        downtimes.reach = Reach(since=self._history_from or EARLIEST)
        return _Known(sites, resources, downtimes, self._now)

    async def update(self, before: _Known) -> _Known | None:
        """Read the recent downtimes, and merge them with `before`. Return None if that fails."""
        found, resources = Collector(Reading({}, self._now)), before.resources.records
        downtimes = found.reading.listings[ObjectType.INCIDENT]
        since = min(before.read_at, self._now) - _LOOK_BACK
        with self._collector.noting_failure("downtimes"):
            await self._federation.read_downtimes(found, since, resources)
            new = (d for d in downtimes.of(Incident) if d.source_id not in before.downtimes.records)
            names_a_new_resource = any(id not in resources for d in new for id in d.resources)
            for id in before.downtimes.rejected.keys() - downtimes.records.keys():
                downtimes.rejected.setdefault(id, before.downtimes.rejected[id])
                downtimes.caveats.setdefault(id, before.downtimes.caveats.get(id, []))
            downtimes.reach = before.downtimes.reach
            self._carry_over(before.downtimes.of(Incident), downtimes, since + _CLOCK_SLACK)
            needs_scan = before.needs_scan or names_a_new_resource
            return replace(before, downtimes=downtimes, read_at=self._now, needs_scan=needs_scan)
        return None

    async def publish(self, known: _Known) -> None:
        """Fill the reading from all that is known, with statuses and events as of now."""
        reading = self.reading
        reading.checkpoint = self._federation.checkpoint
        listed = {ObjectType.SITE: known.sites, ObjectType.RESOURCE: known.resources}
        for kind, listing in (listed | {ObjectType.INCIDENT: known.downtimes}).items():
            reading.listings[kind] = Listing(dict(listing.records), listing.rejected)
        if self._facility.sites:
            keep_only(self._facility.sites, reading)
        for listing in reading.listings.values():
            listing.complete = not reading.errors
        downtimes, resources = (
            reading.listings[ObjectType.INCIDENT],
            reading.listings[ObjectType.RESOURCE],
        )
        downtimes.recent_only = not self._federation.keeps_history
        downtimes.reach, downtimes.has_all_rejected = known.downtimes.reach, True
        downtimes.caveats = {
            id: [c for c in own if not c.resources or resources.records.keys() & c.resources]
            for id, own in known.downtimes.caveats.items()
        }
        await declare(self._collector, self._now, self._history_from or EARLIEST)

    def _carry_over(self, before: list[Incident], found: Listing, since: datetime) -> None:
        """Add to `found` the earlier downtimes whose absence from a read does not mean deletion.

        A server that keeps no history may drop a downtime that has ended, so that one is kept.
        """
        listed = set(map(whole_id, found.of(Incident)))
        for downtime in before:
            id, end = whole_id(downtime), downtime.end or LATEST
            if id in listed:
                continue
            if id in found.rejected:
                is_kept = True
            elif self._federation.keeps_history:
                is_kept = end <= since
            else:
                is_kept = self._retained_from < end <= self._now
            if is_kept:
                found.records[downtime.source_id] = downtime
