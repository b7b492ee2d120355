"""Judges resources by what the cache has. Every verdict that the gateway gives comes from here."""

from collections import defaultdict
from collections.abc import AsyncIterator, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from typing import NamedTuple

from cachetools import LRUCache

from iri_gateway.availability.members import members
from iri_gateway.availability.names import Names
from iri_gateway.availability.outlook import Outlook, outlook_of, reaches_the_past
from iri_gateway.availability.present import Present
from iri_gateway.batches import batches
from iri_gateway.cache.reading.evidence import evidence_for
from iri_gateway.cache.reading.reader import CacheReader
from iri_gateway.cache.reading.resources import known_resources, site_names
from iri_gateway.cache.view import View
from iri_gateway.model.evidence import Evidence, KnownResource
from iri_gateway.model.records import Kind

_RESOURCES_KEPT = 50_000
_INCIDENTS_KEPT_PER_RESOURCE = 5
_MOST_SPANS_KEPT = 20  # in one resource's outlook


class _Judged(NamedTuple):
    """One resource's evidence and outlook, and the times between which they hold."""

    since: datetime
    until: datetime
    evidence: Evidence
    outlook: Outlook | None  # None: it must be made from the evidence each time


@dataclass
class _Facility:
    """What is kept of one version of a facility."""

    version: Hashable
    resources: list[KnownResource]
    judged: dict[str, _Judged] = field(default_factory=dict)  # by resource
    names: tuple[int, Names] | None = None  # with the number of resources that it knows
    incidents_held: int = 0  # each read makes its own copies

    def make_room_for(self, evidence: list[Evidence]) -> bool:
        """Returns whether it may be kept."""
        own = {id(item) for each in evidence for item in (*each.incidents, *each.caveats)}
        count = len(own) + len(evidence[0].facility.incidents) + len(evidence[0].facility.caveats)
        room = _INCIDENTS_KEPT_PER_RESOURCE * (len(self.resources) + 40)
        if self.incidents_held + count > room:
            self.judged, self.incidents_held = {}, 0
        if count <= room:
            self.incidents_held += count
        return count <= room


class Verdicts:
    """Keeps resources and their outlooks until a commit, or the time, can alter them."""

    def __init__(self, cache: CacheReader) -> None:
        self._cache = cache
        self._facilities: LRUCache[str, _Facility] = LRUCache(
            _RESOURCES_KEPT, lambda facility: min(len(facility.resources) + 1, _RESOURCES_KEPT)
        )

    async def listed(self, view: View, facilities: Sequence[str]) -> list[KnownResource]:
        """Return the resources that are not withdrawn, for a display of all that there is."""
        return [
            r async for own in self._of_each(view, facilities) for r in own if not r.withdrawn_at
        ]

    async def members(
        self, view: View, facilities: Sequence[str], now: datetime
    ) -> list[KnownResource]:
        """Return the resources that a question about these facilities can select."""
        return [r async for own in self._of_each(view, facilities) for r in members(own, now)]

    async def names(self, view: View, id: str, now: datetime) -> Names:
        facility = await self._at(view, id)
        own = members(facility.resources, now)
        if facility.names is None or facility.names[0] != len(own):
            sites = await self._cache.read(partial(site_names, facility=id))
            places_first = view.states[id].member.traits.names_mean_places_first
            facility.names = len(own), Names(id, own, sites, is_federation=places_first)
        return facility.names[1]

    async def outlooks(
        self, view: View, resources: Iterable[KnownResource], start: datetime, now: datetime
    ) -> AsyncIterator[list[Outlook]]:
        """Each one's, from `start` on, a few at a time."""
        by_facility = defaultdict(list)
        for resource in resources:
            by_facility[resource.facility].append(resource)
        judge = self._with_the_past if reaches_the_past(start, now) else self._from_now_on
        async for (own,) in batches(list(by_facility.values()), 1):
            async for outlooks in judge(view, own, start, now):
                yield outlooks

    async def of_facility(
        self, view: View, id: str, now: datetime
    ) -> AsyncIterator[tuple[Outlook, datetime]]:
        """Each resource's outlook, even if it is withdrawn, and when time alone may alter it."""
        if resources := (await self._at(view, id)).resources:
            async for batch in batches(await self._judged(view, resources, now), 100):
                for each in batch:
                    yield each.outlook or outlook_of(each.evidence, now, now), each.until

    async def _of_each(
        self, view: View, facilities: Sequence[str]
    ) -> AsyncIterator[list[KnownResource]]:
        async for batch in batches(facilities, 4):
            for id in batch:
                yield (await self._at(view, id)).resources

    async def _from_now_on(
        self, view: View, resources: list[KnownResource], start: datetime, now: datetime
    ) -> AsyncIterator[list[Outlook]]:
        async for batch in batches(await self._judged(view, resources, now), 100):
            yield [each.outlook or outlook_of(each.evidence, start, now) for each in batch]

    async def _judged(
        self, view: View, resources: list[KnownResource], now: datetime
    ) -> list[_Judged]:
        facility = await self._at(view, resources[0].facility)
        kept = [facility.judged.get(resource.id) for resource in resources]
        judged = [each for each in kept if each and each.since <= now < each.until]
        if len(judged) < len(resources):
            known = {each.evidence.resource.id for each in judged}
            others = [resource for resource in resources if resource.id not in known]
            evidence = await self._evidence(view, others, now, None)
            has_room = facility.make_room_for(evidence)
            async for some in batches(evidence, 25):
                judged += (new := {e.resource.id: _judge(e, now) for e in some}).values()
                if has_room:
                    facility.judged |= new
        return judged

    async def _with_the_past(
        self, view: View, resources: list[KnownResource], start: datetime, now: datetime
    ) -> AsyncIterator[list[Outlook]]:
        async for (evidence,) in batches(await self._evidence(view, resources, now, start), 1):
            yield [outlook_of(evidence, start, now)]

    async def _evidence(
        self, view: View, resources: list[KnownResource], now: datetime, past: datetime | None
    ) -> list[Evidence]:
        return await self._cache.read(lambda db: evidence_for(db, view, resources, now, past))

    async def _at(self, view: View, id: str) -> _Facility:
        version = version_of(view, id)
        if (facility := self._facilities.get(id)) is None or facility.version != version:
            resources = await self._cache.read(partial(known_resources, selection=view.only({id})))
            facility = self._facilities[id] = _Facility(version, resources)
        return facility


def version_of(view: View, facility: str) -> Hashable:
    """It moves whenever anything but the time can have altered a verdict there."""
    state = view.states[facility]
    resources_changed_at = state.tallies[Kind.RESOURCE].changed_at
    return (
        view.head.cache_id,
        state.seq,
        resources_changed_at,
        state.rejected,
        state.caveats_changed_at,
        state.reach,
        state.calendar_reach,
        view.health(state),
        view.blind_since(state),
    )


def _judge(evidence: Evidence, now: datetime) -> _Judged:
    until = Present(evidence, now, now).holds_until()
    if (
        sum(len(e.incidents) + len(e.caveats) for e in (evidence, evidence.facility))
        > _MOST_SPANS_KEPT
    ):
        return _Judged(now, until, evidence, None)
    outlook = outlook_of(evidence, now, now)
    return _Judged(now, until, evidence, None if outlook.is_dated(now) else outlook)
