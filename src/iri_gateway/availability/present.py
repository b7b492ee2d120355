"""The rules for the present and the future. docs/schedulers.md shows each by example.

A facility tells two things that often disagree: each resource's status, and its incidents.
Where that leaves a doubt, the answer is unknown rather than a wrong yes.
"""

from collections.abc import Iterator
from datetime import datetime, timedelta

from iri_gateway.availability.declared import declared_spans, downtime_spans
from iri_gateway.availability.reports import reports_during
from iri_gateway.availability.spans import Cause, Span
from iri_gateway.model.evidence import Evidence, KnownIncident
from iri_gateway.model.kinds import Traits
from iri_gateway.model.records import AddedBy, IncidentType, Resolution, Status
from iri_gateway.model.times import EARLIEST, LATEST

_FORGOTTEN_AFTER = timedelta(days=7)
_LONGEST_MAINTENANCE = timedelta(days=7)  # on Statuspage, a longer one is a standing notice
_HORIZON_MOVES_AFTER = timedelta(minutes=15)  # a calendar's, with polls that change no object
_EXPLAINED_BY = {Status.DOWN: [Status.DOWN], Status.DEGRADED: [Status.DEGRADED, Status.DOWN]}


def _forgotten_at(incident: KnownIncident) -> datetime:
    touched = max(incident.start, incident.source_last_modified or EARLIEST)
    return touched + min(_FORGOTTEN_AFTER, LATEST - touched)


def has_yet_to_tell(
    traits: Traits,
    type: IncidentType,
    status: Status,
    resolution: Resolution,
    *,
    has_begun: bool,
    is_added: bool,
) -> bool:
    """An IRI incident's status is only its present effect, which is none until the work begins."""
    return (
        traits.incidents_give_present_effect
        and not is_added
        and type is not IncidentType.UNPLANNED
        and status is Status.UP
        and resolution.is_open
        and (resolution is Resolution.PENDING or not has_begun)
    )


class Present:
    """One resource's reasons and notes. Those that have no start of their own begin at `since`."""

    def __init__(self, evidence: Evidence, since: datetime, now: datetime) -> None:
        self._evidence, self._since, self._now = evidence, since, now
        self._resource, self._facility = evidence.resource, evidence.facility

    def spans(self) -> Iterator[Span]:
        is_declared = self._facility.traits.only_declares_downtime
        if is_declared:
            yield from declared_spans(self._evidence, self._since, self._now)
        else:
            for incident in filter(self._still_counts, self._evidence.incidents):
                yield from self._of_own(incident)
        for incident in filter(self._still_counts, self._facility.incidents):
            if not is_declared or incident.added_by is AddedBy.MAINTENANCE:
                yield from self._of_facility(incident)
        if self._resource.is_missing or self._facility.blind_since:
            yield from self._of_silence()
        elif not is_declared:
            yield self._of_current_status()
        if self._facility.has_rejected_incidents:
            yield Span(EARLIEST, LATEST, None, Cause.REJECTED_INCIDENTS)

    def holds_until(self) -> datetime:
        """The next moment at which time alone may change the evidence, or which rules apply."""
        moments = [self._facility.next_event_at, *(change.at for change in self._evidence.changes)]
        if self._facility.read_until < LATEST:
            moments.append(self._now + _HORIZON_MOVES_AFTER)
        for incident in (*self._evidence.incidents, *self._facility.incidents):
            moments += incident.start, incident.end, _forgotten_at(incident)
        return min((moment for moment in moments if moment >= self._now), default=LATEST)

    def _still_counts(self, incident: KnownIncident) -> bool:
        return incident.resolution.is_open and self._now < incident.end

    def _of_current_status(self) -> Span:
        status = self._resource.current_status
        explaining = [
            incident
            for incident in filter(self._still_counts, self._evidence.incidents)
            if incident.start <= self._now
            and not incident.unreadable_start
            and incident.status in _EXPLAINED_BY.get(status, [])
        ]
        last = max(explaining, key=lambda incident: incident.end, default=None)
        end = last.end if last else LATEST
        return Span(
            self._since, end, status, Cause.CURRENT_STATUS, last, self._evidence.explanation
        )

    def _of_silence(self) -> Iterator[Span]:
        if blind_since := self._facility.blind_since:
            cause = Cause.PENDING if blind_since == EARLIEST else Cause.STALE
            yield Span(min(blind_since, self._since), LATEST, Status.UNKNOWN, cause)
        if self._resource.withdrawn_at or not blind_since:
            yield Span(self._since, LATEST, Status.UNKNOWN, Cause.MISSING)

    def _of_own(self, incident: KnownIncident) -> Iterator[Span]:
        start, end = incident.start, incident.end
        if incident.unreadable_start:
            yield self._unreadable(incident)
        elif incident.added_by:
            yield from downtime_spans(incident, self._since, self._now)
        elif self._is_forgotten(incident):
            yield Span(start, end, None, Cause.OPEN_INCIDENT, incident)
        elif self._is_scheduled(incident):
            yield Span(start, end, self._scheduled_status(incident), Cause.INCIDENT, incident)
        else:
            status = self._last_reported(incident)
            if status is not incident.status:
                start = max(start, self._since)
            yield Span(start, end, status, Cause.INCIDENT, incident)
            if status.is_better_than(incident.status):
                yield Span(start, end, None, Cause.OPEN_INCIDENT, incident)

    def _of_facility(self, incident: KnownIncident) -> Iterator[Span]:
        """It names no resource, so it may be about any."""
        is_scheduled = self._is_scheduled(incident)
        status = self._scheduled_status(incident) if is_scheduled else incident.status
        if incident.unreadable_start:
            yield self._unreadable(incident)
        elif status is not Status.UP:
            is_note = (
                status is Status.DEGRADED
                or self._is_forgotten(incident)
                or self._is_standing_notice(incident)
            )
            effect = None if is_note else Status.UNKNOWN
            yield Span(incident.start, incident.end, effect, Cause.FACILITY_INCIDENT, incident)

    def _unreadable(self, incident: KnownIncident) -> Span:
        return Span(self._since, incident.end, Status.UNKNOWN, Cause.UNREADABLE_INCIDENT, incident)

    def _is_forgotten(self, incident: KnownIncident) -> bool:
        """Nobody closed it, and the resource has moved on."""
        return (
            incident.end == LATEST
            and _forgotten_at(incident) < self._now
            and self._resource.last_known_status is Status.UP
        )

    def _is_standing_notice(self, incident: KnownIncident) -> bool:
        return (
            self._facility.traits.posts_notices_as_maintenance
            and not incident.added_by
            and incident.type is IncidentType.PLANNED
            and incident.end < LATEST
            and incident.end - incident.start > _LONGEST_MAINTENANCE
        )

    def _is_scheduled(self, incident: KnownIncident) -> bool:
        """Its times overrule what the resource reports."""
        is_planned = incident.type is not IncidentType.UNPLANNED
        has_times = self._now < incident.start or (is_planned and incident.end < LATEST)
        return has_times or self._has_yet_to_tell(incident)

    def _scheduled_status(self, incident: KnownIncident) -> Status:
        return Status.UNKNOWN if self._has_yet_to_tell(incident) else incident.status

    def _has_yet_to_tell(self, incident: KnownIncident) -> bool:
        return has_yet_to_tell(
            self._facility.traits,
            incident.type,
            incident.status,
            incident.resolution,
            has_begun=incident.start <= self._now,
            is_added=bool(incident.added_by),
        )

    def _last_reported(self, incident: KnownIncident) -> Status:
        if not self._facility.traits.status_outranks_incidents:
            reports = reports_during(incident, self._evidence, self._now)
            return reports[-1].status if reports else incident.status
        if incident.status is Status.DOWN and incident.id in self._facility.unconfirmed:
            return Status.UNKNOWN
        return self._resource.last_known_status
