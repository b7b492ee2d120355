"""Applies the rules for the present and the future. docs/verdicts.md shows each by example.

A facility reports two things that often disagree: each resource's status, and its incidents. Where
that leaves the truth unclear, the answer is unknown rather than a wrong yes.
"""

from collections.abc import Iterator
from datetime import datetime, timedelta

from iri_gateway.availability.declared import OUT_OF_SERVICE, declared_spans, downtime_spans
from iri_gateway.availability.incidents import expected_status, may_be_scheduled
from iri_gateway.availability.reports import reports_during
from iri_gateway.availability.spans import Cause, Span
from iri_gateway.model.caveats import ASSUMED_LENGTH, CaveatType
from iri_gateway.model.evidence import Evidence, KnownIncident
from iri_gateway.model.records import IncidentType, Resolution, Status
from iri_gateway.model.times import EARLIEST, LATEST

_FORGOTTEN_AFTER = timedelta(days=7)
_OVERRUN_LAPSES_AFTER = timedelta(hours=12)
_LONGEST_MAINTENANCE = timedelta(days=7)  # where notices are posted so, a longer one is a notice
_EXPLAINED_BY = {Status.DOWN: [Status.DOWN], Status.DEGRADED: [Status.DEGRADED, Status.DOWN]}


def _forgotten_at(incident: KnownIncident) -> datetime:
    length = ASSUMED_LENGTH if may_be_scheduled(incident) else _FORGOTTEN_AFTER
    return _unedited_for(length, incident, since=incident.start)


def _overrun_lapses_at(incident: KnownIncident) -> datetime:
    return _unedited_for(_OVERRUN_LAPSES_AFTER, incident, since=incident.end)


def _unedited_for(length: timedelta, incident: KnownIncident, since: datetime) -> datetime:
    touched = max(since, incident.source_last_modified or EARLIEST)
    return touched + min(length, LATEST - touched)


class Present:
    """Works out one resource's reasons and notes.

    Those with no start of their own begin at `since`.
    """

    def __init__(self, evidence: Evidence, since: datetime, now: datetime) -> None:
        self._evidence, self._since, self._now = evidence, since, now
        self._resource, self._facility = evidence.resource, evidence.facility
        self._traits = evidence.facility.traits
        self._expiries = [c for c in evidence.caveats if c.type is CaveatType.STALE]

    def spans(self) -> Iterator[Span]:
        is_declared = self._traits.only_declares_downtime
        if is_declared:
            yield from declared_spans(self._evidence.incidents, self._since, self._now)
        else:
            for incident in filter(self._still_counts, self._evidence.incidents):
                yield from self._of_own(incident)
        for incident in filter(self._still_counts, self._facility.incidents):
            yield from self._of_facility(incident)
        if self._traits.closes_maintenance:
            yield from self._of_overruns()
        if self._resource.out_of_service:
            yield OUT_OF_SERVICE
        if self._resource.is_missing or self._facility.blind_since:
            yield from self._of_silence()
        elif old := next((each for each in self._expiries if each.start <= self._now), None):
            start = min(old.start, self._since)
            yield Span(start, LATEST, Status.UNKNOWN, Cause.STALE, subject=old.subject)
        elif not is_declared:
            yield self._of_current_status()

    def holds_until(self) -> datetime:
        """Return the next moment at which the passing of time may change the verdicts."""
        moments = [self._facility.next_event_at, *(change.at for change in self._evidence.changes)]
        moments += (expiry.start for expiry in self._expiries)
        for incident in (*self._evidence.incidents, *self._facility.incidents):
            moments += incident.start, incident.end, _forgotten_at(incident)
            if self._traits.closes_maintenance:
                moments.append(_overrun_lapses_at(incident))
        return min((moment for moment in moments if moment >= self._now), default=LATEST)

    def _still_counts(self, incident: KnownIncident) -> bool:
        return incident.resolution.is_open and self._now < incident.end

    def _of_current_status(self) -> Span:
        """Return the span of the current status.

        It lasts as long as the incidents that explain it. An incident with no start explains
        nothing, since it may not have begun.
        """
        status = self._resource.current_status
        explaining = [
            incident
            for incident in filter(self._still_counts, self._evidence.incidents)
            if incident.has_start
            and incident.start <= self._now
            and incident.status in _EXPLAINED_BY.get(status, [])
        ]
        last = max(explaining, key=lambda incident: incident.end, default=None)
        end = last.end if last else LATEST
        return Span(
            self._since, end, status, Cause.CURRENT_STATUS, last, self._evidence.explanation
        )

    def _of_silence(self) -> Iterator[Span]:
        """Yield the reasons for a resource that is missing, or whose facility is stale
        or pending.
        """
        if blind_since := self._facility.blind_since:
            cause = Cause.PENDING if blind_since == EARLIEST else Cause.STALE
            yield Span(min(blind_since, self._since), LATEST, Status.UNKNOWN, cause)
        if self._resource.withdrawn_at or not blind_since:
            yield Span(self._since, LATEST, Status.UNKNOWN, Cause.MISSING)

    def _of_own(self, incident: KnownIncident) -> Iterator[Span]:
        """Yield the spans of an incident that concerns this resource."""
        start, end = incident.start, incident.end
        if incident.unreadable_start:
            yield self._unreadable(incident)
        elif incident.added_by:
            yield from downtime_spans(incident, self._since, self._now)
        elif self._is_forgotten(incident):
            yield Span(start, end, None, Cause.OPEN_INCIDENT, incident)
        elif self._is_scheduled(incident):
            yield Span(start, end, self._expected_status(incident), Cause.INCIDENT, incident)
        else:
            status = self._last_reported(incident)
            if status is not incident.status:
                start = max(start, self._since)
            is_better = status.is_better_than(incident.status)
            if is_better and may_be_scheduled(incident):
                yield Span(start, end, Status.UNKNOWN, Cause.UNREADABLE_INCIDENT, incident)
                return
            yield Span(start, end, status, Cause.INCIDENT, incident)
            if is_better:
                yield Span(start, end, None, Cause.OPEN_INCIDENT, incident)

    def _of_facility(self, incident: KnownIncident) -> Iterator[Span]:
        """Yield the spans of an incident that names no resource, and so may be about any."""
        status = self._expected_status(incident)
        if incident.unreadable_start and not self._is_about_a_federation(incident):
            yield self._unreadable(incident)
        elif status is not Status.UP:
            effect = None if self._is_only_a_note(incident, status) else Status.UNKNOWN
            yield Span(incident.start, incident.end, effect, Cause.FACILITY_INCIDENT, incident)

    def _of_overruns(self) -> Iterator[Span]:
        """Yield a reason for each maintenance still in progress after its end, as it may go on."""
        of_all = (i for i in self._facility.incidents if not self._is_only_a_note(i, i.status))
        for incident in (*self._evidence.incidents, *of_all):
            is_in_progress = (
                incident.type is IncidentType.PLANNED
                and incident.resolution is Resolution.UNRESOLVED
                and not (incident.added_by or incident.is_withdrawn)
            )
            is_late = incident.end <= self._now < _overrun_lapses_at(incident)
            if is_in_progress and is_late and incident.status is not Status.UP:
                yield Span(incident.end, LATEST, Status.UNKNOWN, Cause.OVERRUN, incident)

    def _is_only_a_note(self, incident: KnownIncident, status: Status) -> bool:
        """Return whether an incident that names no resource is only a note.

        Any other such incident makes all the facility's resources unknown.
        """
        return not self._traits.incidents_must_name_resources and (
            status is Status.DEGRADED
            or self._is_about_a_federation(incident)
            or self._is_forgotten(incident)
            or self._is_general_notice(incident)
        )

    def _is_about_a_federation(self, incident: KnownIncident) -> bool:
        """Return whether a federation itself lists the incident.

        A federation's centres are independent, so one outage cannot be about them all.
        """
        may_name_none = not (incident.added_by or self._traits.incidents_must_name_resources)
        return self._traits.only_declares_downtime and may_name_none

    def _unreadable(self, incident: KnownIncident) -> Span:
        return Span(self._since, incident.end, Status.UNKNOWN, Cause.UNREADABLE_INCIDENT, incident)

    def _is_forgotten(self, incident: KnownIncident) -> bool:
        """Return whether nobody has closed or edited an endless incident, though the resource is
        up.
        """
        return (
            incident.end == LATEST
            and _forgotten_at(incident) < self._now
            and self._resource.last_known_status is Status.UP
        )

    def _is_general_notice(self, incident: KnownIncident) -> bool:
        return (
            self._traits.posts_notices_as_maintenance
            and not incident.added_by
            and incident.type is IncidentType.PLANNED
            and incident.end < LATEST
            and incident.end - incident.start > _LONGEST_MAINTENANCE
        )

    def _is_scheduled(self, incident: KnownIncident) -> bool:
        """Return whether the incident's times overrule what the resource reports."""
        is_planned = incident.type is not IncidentType.UNPLANNED
        has_times = self._now < incident.start or (is_planned and incident.end < LATEST)
        return has_times or self._expected_status(incident) is not incident.status

    def _expected_status(self, incident: KnownIncident) -> Status:
        return expected_status(
            self._traits,
            IncidentType.PLANNED if incident.has_unreadable_type else incident.type,
            incident.status,
            incident.resolution,
            has_begun=incident.start <= self._now,
            is_added=bool(incident.added_by),
        )

    def _last_reported(self, incident: KnownIncident) -> Status:
        """Return the status that the resource last reported during a running incident."""
        if self._traits.incidents_outrank_status:
            return incident.status
        if not self._traits.status_outranks_incidents:
            reports = reports_during(incident, self._evidence, self._now)
            return reports[-1].status if reports else incident.status
        # An outage that shows on none of its resources may be on any of them.
        shown = self._facility.shown_statuses.get(incident.id, set())
        if incident.status is Status.DOWN and shown <= {Status.UP}:
            return Status.UNKNOWN
        return self._resource.last_known_status
