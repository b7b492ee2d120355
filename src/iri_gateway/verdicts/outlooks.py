"""Judges resources by what the cache has. Every verdict that the gateway gives comes from here."""

import sqlite3
from collections import defaultdict
from collections.abc import AsyncIterator, Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from typing import NamedTuple, TypeVar

from cachetools import LRUCache

from iri_gateway.availability.dependencies import Dependencies
from iri_gateway.availability.members import members
from iri_gateway.availability.names import NameIndex
from iri_gateway.availability.outlook import (
    Outlook,
    outlook_of,
    outlook_with_the_past,
    reaches_the_past,
)
from iri_gateway.availability.present import Present
from iri_gateway.batches import batches, paced
from iri_gateway.cache.reading.evidence import evidence_for
from iri_gateway.cache.reading.reader import CacheReader
from iri_gateway.cache.reading.resources import known_resources, site_names
from iri_gateway.cache.view import View
from iri_gateway.model.audience import Audience
from iri_gateway.model.evidence import Evidence, KnownResource
from iri_gateway.model.records import ObjectType
from iri_gateway.model.times import LATEST
from iri_gateway.verdicts.dependencies import dependencies_of, with_dependencies
from iri_gateway.work_queue import become_costly, unqueued

T = TypeVar("T")

_MOST_CHEAP_RESOURCES = 200  # in a question about the present
_MOST_CHEAP_REPORTS = 1000  # in one resource's past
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
    names: tuple[int, NameIndex] | None = None  # with the number of resources that it knows
    incidents_held: int = 0  # each read makes its own copies

    def make_room_for(self, evidence: list[Evidence]) -> bool:
        """Drop kept evidence if this needs the room, and return whether this may be kept."""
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

    def __init__(
        self, cache: CacheReader, audience: Callable[[], Audience | None] = lambda: None
    ) -> None:
        """Start with nothing kept.

        `audience` returns the latest settings' audience, because a restriction holds before it is
        committed.
        """
        self._cache, self.audience = cache, audience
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

    async def names(self, view: View, id: str, now: datetime) -> NameIndex:
        facility = await self._at(view, id)
        own = members(facility.resources, now)
        if facility.names is None or facility.names[0] != len(own):
            sites = await self._read_the_present(partial(site_names, facility=id))
            places_first = view.states[id].member.traits.names_mean_places_first
            facility.names = len(own), NameIndex(id, own, sites, is_federation=places_first)
        return facility.names[1]

    async def outlooks(
        self, view: View, resources: Iterable[KnownResource], start: datetime, now: datetime
    ) -> AsyncIterator[list[Outlook]]:
        """Yield each resource's outlook from `start` on, a few of one facility at a time."""
        resources = list(resources)
        if len(resources) > (1 if reaches_the_past(start, now) else _MOST_CHEAP_RESOURCES):
            await become_costly()
        async for (own,) in batches(_by_facility(resources), 1):
            inherit = await self._inheritance(view, own, start, now)
            async for outlooks in self._own_outlooks(view, own, start, now):
                yield inherit(outlooks)

    async def of_facility(
        self, view: View, id: str, now: datetime
    ) -> AsyncIterator[tuple[Outlook, datetime]]:
        """Yield each resource's outlook, with the time at which it may expire.

        Withdrawn resources are included.
        """
        if not (resources := (await self._at(view, id)).resources):
            return
        inherit, until = await self._inheritance(view, resources, now, now), LATEST
        if dependencies := await self._dependencies(view, id, now):
            for needed in _by_facility(dependencies.needed_by(resources)):
                until = min(until, *(each.until for each in await self._judged(view, needed, now)))
        async for batch in batches(await self._judged(view, resources, now), 100):
            outlooks = [each.outlook or outlook_of(each.evidence, now, now) for each in batch]
            for outlook, each in zip(inherit(outlooks), batch, strict=True):
                yield outlook, min(until, each.until)

    async def _dependencies(self, view: View, id: str, now: datetime) -> Dependencies | None:
        if not view.states[id].member.depends_on:
            return None
        return await dependencies_of(view, [id], self.names, now, self.audience())

    async def _inheritance(
        self, view: View, resources: list[KnownResource], start: datetime, now: datetime
    ) -> Callable[[list[Outlook]], list[Outlook]]:
        """Return a function that adds to their outlooks their dependencies' reasons."""
        if not (dependencies := await self._dependencies(view, resources[0].facility, now)):
            return list
        needed = {
            outlook.resource.id: outlook
            for some in _by_facility(dependencies.needed_by(resources))
            async for outlooks in self._own_outlooks(view, some, start, now)
            for outlook in outlooks
        }
        return partial(dependencies.applied_to, needed=needed)

    def _own_outlooks(
        self, view: View, resources: list[KnownResource], start: datetime, now: datetime
    ) -> AsyncIterator[list[Outlook]]:
        judge = self._with_the_past if reaches_the_past(start, now) else self._from_now_on
        return judge(view, resources, start, now)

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
            evidence = await self._read_the_present(
                lambda db: evidence_for(db, view, others, now, None)
            )
            has_room = facility.make_room_for(evidence)
            async for some in batches(evidence, 25):
                judged += (new := {e.resource.id: _judge(e, now) for e in some}).values()
                if has_room:
                    facility.judged |= new
        return judged

    async def _with_the_past(
        self, view: View, resources: list[KnownResource], start: datetime, now: datetime
    ) -> AsyncIterator[list[Outlook]]:
        async for some in batches(resources, 25):
            read = partial(evidence_for, view=view, resources=list(some), now=now, past=start)
            async for (evidence,) in batches(await self._cache.read(read), 1):
                if len(evidence.events) + len(evidence.observations) > _MOST_CHEAP_REPORTS:
                    await become_costly()
                yield [await paced(outlook_with_the_past(evidence, now))]

    async def _read_the_present(self, query: Callable[[sqlite3.Connection], T]) -> T:
        """Run a query outside the queue of costly requests.

        A cheap question about one machine may be waiting for its result.
        """
        with unqueued():
            return await self._cache.read(query)

    async def _at(self, view: View, id: str) -> _Facility:
        version = _own_version(view, id)
        if (facility := self._facilities.get(id)) is None or facility.version != version:
            read = partial(known_resources, selection=view.only({id}))
            resources = await self._read_the_present(read)
            facility = self._facilities[id] = _Facility(version, resources)
        return facility


def version_of(view: View, facility: str) -> Hashable:
    """Return the version of a facility's verdicts.

    It changes whenever anything but the passing of time may have altered them.
    """
    if not view.states[facility].member.depends_on:
        return _own_version(view, facility)
    ids = with_dependencies(view, [facility])
    parts = ((id, view.states[id].member.depends_on, _own_version(view, id)) for id in ids)
    return view.audience, *parts


def _own_version(view: View, facility: str) -> Hashable:
    state = view.states[facility]
    resources_changed_at = state.tallies[ObjectType.RESOURCE].changed_at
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


def _by_facility(resources: Iterable[KnownResource]) -> list[list[KnownResource]]:
    by_facility = defaultdict(list)
    for resource in resources:
        by_facility[resource.facility].append(resource)
    return list(by_facility.values())


def _judge(evidence: Evidence, now: datetime) -> _Judged:
    until = Present(evidence, now, now).holds_until()
    spans = sum(len(each.incidents) + len(each.caveats) for each in (evidence, evidence.facility))
    if spans > _MOST_SPANS_KEPT:
        return _Judged(now, until, evidence, None)
    outlook = outlook_of(evidence, now, now)
    return _Judged(now, until, evidence, None if outlook.is_dated(now) else outlook)
