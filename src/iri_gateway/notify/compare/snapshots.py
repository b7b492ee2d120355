"""Takes snapshots of facilities, and keeps each until a commit or the clock can alter it."""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial

from iri_gateway.availability.names import NameIndex
from iri_gateway.availability.outlook import Outlook
from iri_gateway.availability.spans import Cause, Span, Verdict
from iri_gateway.availability.windows import touching, worst
from iri_gateway.cache.reading.left_out import left_out_ids
from iri_gateway.cache.reading.operator_incidents import operator_incidents
from iri_gateway.cache.reading.planned_incidents import PlannedIncident, maintenance_by_id
from iri_gateway.cache.reading.queries import changed_since_the_view
from iri_gateway.cache.reading.reader import CacheReader
from iri_gateway.cache.state import FacilityState
from iri_gateway.cache.view import Health, View
from iri_gateway.model.evidence import KnownResource
from iri_gateway.model.ids import gateway_id
from iri_gateway.model.records import Incident, IncidentType, ObjectType, Status
from iri_gateway.model.times import EARLIEST, LATEST
from iri_gateway.notify.message import digest
from iri_gateway.verdicts.dependencies import with_dependencies
from iri_gateway.verdicts.outlooks import Verdicts, version_of

_MOST_REASONS = 10  # of one resource
WITHDRAWN = Span(EARLIEST, LATEST, Status.UNKNOWN, Cause.MISSING)


@dataclass(frozen=True, slots=True)
class ResourceState:
    """One resource's present verdict."""

    resource: KnownResource
    verdict: Verdict
    reasons: list[Span]  # the worst first
    since: datetime | None  # None: since before the first snapshot


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The facts of one facility that messages are made from. They hold until `until`."""

    version: Hashable
    since: datetime
    until: datetime
    source: str  # a digest of the settings that decide what is read
    is_scanned: bool  # whether it was read whole since those settings last changed
    is_stale: bool
    is_failing: bool  # or a facility that it depends on is
    is_restoring: bool  # some of its resources may still be stored as stale
    is_partly_stored: bool  # a poll has stored a part of its reading, and has not ended
    names: NameIndex
    resources: dict[str, ResourceState]  # by resource, withdrawn ones too
    blocking: dict[str, set[str]]  # each planned incident's resources that it blocks or degrades
    maintenance: dict[str, PlannedIncident]  # those incidents, and any that a receiver knows of
    undated: set[str]  # incidents that give no start, so that their last edit stands in for it
    left_out: frozenset[str]  # resources and incidents that the configuration leaves out, or did
    operator_incidents: dict[str, tuple[Incident, bool]]  # by id, with whether it is withdrawn
    # The rest differs by receiver, and is filled in by `under_announced_ids`.
    current_ids: dict[str, str] = field(default_factory=dict)  # by announced id, where they differ
    series_keys: dict[str, str] = field(default_factory=dict)  # each known series' key in the log
    duplicates: set[str] = field(default_factory=set)  # withdrawn, but a known copy goes on


@dataclass
class _GracePeriod:
    """The time in which a facility is not called stale, because no poll of it has ended yet."""

    origin: tuple[str, ...]
    ends: float


class Observer:
    """Keeps the current snapshot of each watched facility."""

    def __init__(self, cache: CacheReader, sent_incidents: Callable[[str], Iterable[str]]) -> None:
        """`sent_incidents` gives the ids of a facility's incidents that any receiver knows of."""
        self._cache, self._verdicts, self._sent_incidents = cache, Verdicts(cache), sent_incidents
        self._snapshots: dict[str, Snapshot] = {}
        self._grace_periods: dict[str, _GracePeriod] = {}
        self._caveats_at_last_poll: dict[str, datetime] = {}
        self.poll_ended_at: dict[str, float] = {}  # by facility, on the monotonic clock

    def note_poll(self, state: FacilityState) -> None:
        self._grace_periods[state.id] = _GracePeriod(_origin(state), ends=0)
        self._caveats_at_last_poll[state.id] = state.caveats_changed_at
        self.poll_ended_at[state.id] = self._cache.clock.monotonic()

    async def observe(self, view: View, ids: Collection[str], now: datetime) -> dict[str, Snapshot]:
        """Return the facilities' snapshots by id. Raises CacheError.

        A facility is left out if it was never read, or if it or a facility that it depends on is
        stale but in its grace period.
        """
        self._grace_periods = {
            id: grace for id, grace in self._grace_periods.items() if id in view.visible
        }
        self._snapshots = {id: old for id, old in self._snapshots.items() if id in ids}
        found = {}
        for state in (view.visible[id] for id in ids if id in view.visible):
            involved = (view.states[id] for id in with_dependencies(view, [state.id]))
            unread = [s for s in involved if self._is_in_grace_period(s) and view.blind_since(s)]
            if unread or view.health(state) is Health.PENDING:
                continue
            old, version = self._snapshots.get(state.id), _version(view, state)
            if old and old.is_partly_stored and not self._may_be_storing(state):
                old = self._snapshots[state.id] = replace(old, is_partly_stored=False)
            if old is None or old.version != version or not old.since <= now < old.until:
                self._snapshots[state.id] = await self._take(view, state, old, now)
            found[state.id] = self._snapshots[state.id]
        return found

    def _may_be_storing(self, state: FacilityState) -> bool:
        """Whether resources may have been marked as unread since the last poll ended."""
        return self._caveats_at_last_poll.get(state.id) != state.caveats_changed_at

    def _is_in_grace_period(self, state: FacilityState) -> bool:
        ticks, grace = self._cache.clock.monotonic(), self._grace_periods.get(state.id)
        if grace is None or grace.origin != _origin(state):
            ends = ticks + state.member.stale_after.total_seconds()
            grace = self._grace_periods[state.id] = _GracePeriod(_origin(state), ends)
        return ticks < grace.ends

    async def _take(
        self, view: View, state: FacilityState, old: Snapshot | None, now: datetime
    ) -> Snapshot:
        resources, blocking, judged, until = {}, defaultdict(set), {}, LATEST
        has_unread = False
        async for outlook, holds_until in self._verdicts.of_facility(view, state.id, now):
            edges = (at for span in outlook.reasons for at in (span.start, span.end) if now < at)
            id, until = outlook.resource.id, min(until, holds_until, *edges)
            resources[id] = _resource_state(outlook, old, now)
            for span in () if outlook.resource.withdrawn_at else outlook.reasons:
                if span.origin and span.origin.facility != state.id:
                    continue  # a maintenance is announced by its own facility
                has_unread |= span.cause is Cause.UNREAD_INCIDENTS and not span.subject
                is_planned = span.incident and span.incident.type is IncidentType.PLANNED
                if span.incident and is_planned and now < min(span.end, span.incident.end):
                    blocking[span.incident.id].add(id)
                    judged[span.incident.id] = span.incident
        wanted = {*blocking, *self._sent_incidents(state.id)}
        stored = await self._cache.read(partial(maintenance_by_id, ids=wanted))
        both = judged.keys() & stored.keys()
        left_out = await self._cache.read(partial(left_out_ids, facility=state.id))
        of_operator = {
            gateway_id(state.id, ObjectType.INCIDENT, pair[0].source_id): pair
            for pair in await self._cache.read(partial(operator_incidents, facility=state.id))
        }
        if old and (left_out, of_operator) != (old.left_out, old.operator_incidents):
            # These explain changes of verdict, so both must come from the same commit.
            selection = view.only({state.id})
            if await self._cache.read(partial(changed_since_the_view, selection=selection)):
                return old
        return Snapshot(
            version=_version(view, state),
            since=now,
            until=until,
            source=_source(state),
            is_scanned=state.last_full_scan is not None,
            is_stale=view.health(state) is Health.STALE,
            is_failing=any(
                view.health(view.states[id]) is Health.FAILING
                for id in with_dependencies(view, [state.id])
            ),
            is_restoring=state.has_backlog,
            is_partly_stored=has_unread and self._may_be_storing(state),
            names=await self._verdicts.names(view, state.id, now),
            resources=resources,
            blocking={id: blocking[id] for id in both},
            maintenance=stored | {id: replace(stored[id], end=judged[id].end) for id in both},
            undated={id for id in both if stored[id].start == judged[id].source_last_modified},
            left_out=left_out,
            operator_incidents=of_operator,
        )


def _origin(state: FacilityState) -> tuple[str, ...]:
    return state.member.kind, state.member.address, state.member.path_mark


def _source(state: FacilityState) -> str:
    adjusted = *state.member.adjustments.filters, *state.member.adjustments.rename
    return digest([*_origin(state), state.member.interpretation, *adjusted])


def _version(view: View, state: FacilityState) -> Hashable:
    scan = _source(state), state.last_full_scan is None
    return version_of(view, state.id), scan


def _resource_state(outlook: Outlook, old: Snapshot | None, now: datetime) -> ResourceState:
    resource = outlook.resource
    reasons = [WITHDRAWN] if resource.withdrawn_at else touching(outlook.reasons, now, now)
    reasons.sort(key=lambda span: (span.verdict.badness, span.end), reverse=True)
    verdict = worst(span.verdict for span in reasons)
    before = old.resources.get(resource.id) if old else None
    since = (before.since if before.verdict is verdict else now) if before else None
    return ResourceState(resource, verdict, reasons[:_MOST_REASONS], since)
