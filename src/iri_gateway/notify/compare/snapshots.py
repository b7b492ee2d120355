"""Takes snapshots of facilities, and keeps each until a commit or the clock can alter it."""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial

from iri_gateway.availability.names import Names
from iri_gateway.availability.outlook import Outlook
from iri_gateway.availability.spans import Cause, Span, Verdict
from iri_gateway.availability.windows import touching, worst
from iri_gateway.cache.reading.maintenance import Maintenance, maintenance_by_id
from iri_gateway.cache.reading.reader import CacheReader
from iri_gateway.cache.state import FacilityState
from iri_gateway.cache.view import Health, View
from iri_gateway.model.evidence import KnownResource
from iri_gateway.model.records import IncidentType, Status
from iri_gateway.model.times import EARLIEST, LATEST
from iri_gateway.notify.message import digest
from iri_gateway.verdicts.outlooks import Verdicts, version_of

_MOST_REASONS = 10  # of one resource
WITHDRAWN = Span(EARLIEST, LATEST, Status.UNKNOWN, Cause.MISSING)


@dataclass(frozen=True, slots=True)
class Standing:
    """One resource's present verdict."""

    resource: KnownResource
    verdict: Verdict
    reasons: list[Span]  # the worst first
    since: datetime | None  # None: since before the first snapshot


@dataclass(frozen=True, eq=False)
class Snapshot:
    """All that notifications tell of one facility, for a span of time."""

    version: Hashable
    since: datetime
    until: datetime
    source: str  # a digest of the settings that decide what is read
    is_scanned: bool  # since those last changed
    is_stale: bool
    is_failing: bool
    is_restoring: bool  # some of its resources may still be stored as stale
    names: Names
    standings: dict[str, Standing]  # by resource, withdrawn ones too
    blocking: dict[str, set[str]]  # each planned incident's resources that it blocks or degrades
    maintenance: dict[str, Maintenance]  # those, and any that were told of
    undated: set[str]  # those whose start only stands for when they were last edited


@dataclass
class _Trial:
    """A facility's chance to be read, before staleness is its doing and not the gateway's."""

    origin: tuple[str, ...]
    ends: float


class Observer:
    """Watches facilities for the notifier."""

    def __init__(self, cache: CacheReader, told_of: Callable[[str], Iterable[str]]) -> None:
        """`told_of` gives a facility's incidents of which any receiver has heard."""
        self._cache, self._verdicts, self._told_of = cache, Verdicts(cache), told_of
        self._snapshots: dict[str, Snapshot] = {}
        self._trials: dict[str, _Trial] = {}

    def note_poll(self, state: FacilityState) -> None:
        self._trials[state.id] = _Trial(_origin(state), ends=0)

    async def observe(self, view: View, ids: Collection[str], now: datetime) -> dict[str, Snapshot]:
        """Of those of these facilities of which something can be said. Raises CacheError."""
        self._trials = {id: trial for id, trial in self._trials.items() if id in view.visible}
        self._snapshots = {id: old for id, old in self._snapshots.items() if id in ids}
        found = {}
        for state in (view.visible[id] for id in ids if id in view.visible):
            health = view.health(state)
            is_on_trial = self._is_on_trial(state)
            if health is Health.PENDING or (health is Health.STALE and is_on_trial):
                continue
            old, version = self._snapshots.get(state.id), _version(view, state)
            if old is None or old.version != version or not old.since <= now < old.until:
                self._snapshots[state.id] = await self._take(view, state, old, now)
            found[state.id] = self._snapshots[state.id]
        return found

    def _is_on_trial(self, state: FacilityState) -> bool:
        ticks, trial = self._cache.clock.monotonic(), self._trials.get(state.id)
        if trial is None or trial.origin != _origin(state):
            ends = ticks + state.member.stale_after.total_seconds()
            trial = self._trials[state.id] = _Trial(_origin(state), ends)
        return ticks < trial.ends

    async def _take(
        self, view: View, state: FacilityState, old: Snapshot | None, now: datetime
    ) -> Snapshot:
        standings, blocking, judged, until = {}, defaultdict(set), {}, LATEST
        async for outlook, holds_until in self._verdicts.of_facility(view, state.id, now):
            edges = (at for span in outlook.reasons for at in (span.start, span.end) if now < at)
            id, until = outlook.resource.id, min(until, holds_until, *edges)
            standings[id] = _standing(outlook, old, now)
            for span in () if outlook.resource.withdrawn_at else outlook.reasons:
                is_planned = span.incident and span.incident.type is IncidentType.PLANNED
                if span.incident and is_planned and now < min(span.end, span.incident.end):
                    blocking[span.incident.id].add(id)
                    judged[span.incident.id] = span.incident
        wanted = {*blocking, *self._told_of(state.id)}
        stored = await self._cache.read(partial(maintenance_by_id, ids=wanted))
        both = judged.keys() & stored.keys()
        return Snapshot(
            version=_version(view, state),
            since=now,
            until=until,
            source=_source(state),
            is_scanned=state.last_full_scan is not None,
            is_stale=view.health(state) is Health.STALE,
            is_failing=view.health(state) is Health.FAILING,
            is_restoring=state.has_backlog,
            names=await self._verdicts.names(view, state.id, now),
            standings=standings,
            blocking={id: blocking[id] for id in both},
            maintenance=stored | {id: replace(stored[id], end=judged[id].end) for id in both},
            undated={id for id in both if stored[id].start == judged[id].source_last_modified},
        )


def _origin(state: FacilityState) -> tuple[str, ...]:
    return state.member.kind, state.member.address, state.member.path_mark


def _source(state: FacilityState) -> str:
    return digest([*_origin(state), state.member.interpretation])


def _version(view: View, state: FacilityState) -> Hashable:
    scan = _origin(state), state.member.interpretation, state.last_full_scan is None
    return version_of(view, state.id), scan


def _standing(outlook: Outlook, old: Snapshot | None, now: datetime) -> Standing:
    resource = outlook.resource
    reasons = [WITHDRAWN] if resource.withdrawn_at else touching(outlook.reasons, now, now)
    reasons.sort(key=lambda span: (span.verdict.badness, span.end), reverse=True)
    verdict = worst(span.verdict for span in reasons)
    before = old.standings.get(resource.id) if old else None
    since = (before.since if before.verdict is verdict else now) if before else None
    return Standing(resource, verdict, reasons[:_MOST_REASONS], since)
