"""The past, which is judged by a resource's events and by its incidents as they were dated."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from itertools import groupby, pairwise
from operator import attrgetter

from iri_gateway.availability.reports import in_order, reports_during
from iri_gateway.availability.spans import Cause, Span
from iri_gateway.model.evidence import Evidence, KnownIncident, Report
from iri_gateway.model.records import IncidentType, Resolution, Status
from iri_gateway.model.times import EARLIEST

_time = attrgetter("at")


def spans_before(evidence: Evidence, end: datetime) -> Iterator[Span]:
    yield from _by_incidents(evidence, end)
    yield from _by_events(evidence, end)


def _by_incidents(evidence: Evidence, end: datetime) -> Iterator[Span]:
    events = defaultdict[str | None, list[Report]](list)
    for event in sorted(evidence.events, key=_time):
        events[event.incident_id].append(event)
    changes = sorted(evidence.changes, key=_time)
    for incident in evidence.incidents:
        if incident.resolution is Resolution.CANCELLED or incident.unreadable_start:
            continue
        ends = [incident.end, end]
        if incident.type is IncidentType.UNPLANNED:
            # Only what can concern it, or each incident would go through every event.
            own = events[incident.id] + _within(incident, events[None])
            near = replace(evidence, events=own, changes=_within(incident, changes))
            reports = reports_during(incident, near, end)
            ends += (
                report.at for report in reports if report.status.is_better_than(incident.status)
            )
        yield Span(incident.start, min(ends), incident.status, Cause.INCIDENT, incident)


def _within(incident: KnownIncident, reports: list[Report]) -> list[Report]:
    first = bisect_left(reports, incident.start, key=_time)
    return reports[first : bisect_right(reports, incident.end, key=_time)]


def _by_events(evidence: Evidence, end: datetime) -> Iterator[Span]:
    events = in_order(event for event in evidence.events if event.at < end)
    changes = [next(run) for _, run in groupby(events, key=lambda event: event.status)]
    changes.append(Report(end, Status.UP))
    yield Span(EARLIEST, changes[0].at, Status.UNKNOWN, Cause.NO_HISTORY)
    for change, following in pairwise(changes):
        yield Span(change.at, following.at, change.status, Cause.PAST_STATUS)
