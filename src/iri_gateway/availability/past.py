"""The past, which is judged by a resource's events and by its incidents as they were dated."""

from collections.abc import Iterator
from datetime import datetime
from itertools import groupby, pairwise

from iri_gateway.availability.reports import in_order, is_better, reports_during
from iri_gateway.availability.spans import Cause, Span
from iri_gateway.model.evidence import Evidence, Report
from iri_gateway.model.records import IncidentType, Resolution, Status
from iri_gateway.model.times import EARLIEST


def spans_before(evidence: Evidence, end: datetime) -> Iterator[Span]:
    yield from _by_incidents(evidence, end)
    yield from _by_events(evidence, end)


def _by_incidents(evidence: Evidence, end: datetime) -> Iterator[Span]:
    for incident in evidence.incidents:
        if incident.resolution is Resolution.CANCELLED or incident.unreadable_start:
            continue
        ends = [incident.end, end]
        if incident.type is IncidentType.UNPLANNED:
            reports = reports_during(incident, evidence, end)
            ends += (report.at for report in reports if is_better(report.status, incident.status))
        yield Span(incident.start, min(ends), incident.status, Cause.INCIDENT, incident)


def _by_events(evidence: Evidence, end: datetime) -> Iterator[Span]:
    events = in_order(event for event in evidence.events if event.at < end)
    changes = [next(run) for _, run in groupby(events, key=lambda event: event.status)]
    changes.append(Report(end, Status.UP))
    yield Span(EARLIEST, changes[0].at, Status.UNKNOWN, Cause.NO_HISTORY)
    for change, following in pairwise(changes):
        yield Span(change.at, following.at, change.status, Cause.PAST_STATUS)
