"""Applies the rules for the past.

The past is judged by a resource's events, by the statuses that the gateway saw, and by its
incidents as they were dated.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from enum import IntEnum, auto
from heapq import merge
from itertools import chain, groupby, pairwise
from operator import attrgetter, itemgetter

from iri_gateway.availability.incidents import may_be_scheduled
from iri_gateway.availability.reports import in_order, reports_during
from iri_gateway.availability.spans import Cause, Span
from iri_gateway.model.evidence import Evidence, KnownIncident, StatusReport
from iri_gateway.model.records import IncidentType, Resolution, Status, worst_status
from iri_gateway.model.steps import Steps, list_of
from iri_gateway.model.times import EARLIEST, LATEST

_time = attrgetter("at")


def spans_before(evidence: Evidence, end: datetime) -> Steps[list[Span]]:
    by_incidents = yield from list_of(_by_incidents(evidence, end))
    statuses = yield from list_of(_statuses(evidence))
    return by_incidents + (yield from list_of(_by_statuses(statuses, end)))


def _by_incidents(evidence: Evidence, end: datetime) -> Iterator[Span]:
    events = defaultdict[str | None, list[StatusReport]](list)
    for event in sorted(evidence.events, key=_time):
        events[event.incident_id].append(event)
    changes = sorted(evidence.changes, key=_time)
    for incident in evidence.incidents:
        if incident.resolution is Resolution.CANCELLED or incident.unreadable_start:
            continue
        ends = [incident.end, end]
        is_firm = incident.is_operators or evidence.facility.traits.incidents_outrank_status
        if incident.type is IncidentType.UNPLANNED and not is_firm:
            # Only what can concern it, or each incident would go through every event.
            own = events[incident.id] + _within(incident, events[None])
            near = replace(evidence, events=own, changes=_within(incident, changes))
            reports = reports_during(incident, near, end)
            ends += (
                report.at for report in reports if report.status.is_better_than(incident.status)
            )
        yield Span(incident.start, min(ends), incident.status, Cause.INCIDENT, incident)
        if may_be_scheduled(incident):
            rest = min(ends), min(incident.end, end)
            yield Span(*rest, Status.UNKNOWN, Cause.UNREADABLE_INCIDENT, incident)


def _within(incident: KnownIncident, reports: list[StatusReport]) -> list[StatusReport]:
    first = bisect_left(reports, incident.start, key=_time)
    return reports[first : bisect_right(reports, incident.end, key=_time)]


class _Step(IntEnum):
    """What can happen at one instant, in the order in which it applies."""

    OBSERVATION = auto()
    LAST_READ = auto()  # the next poll will find another status
    EVENT = auto()
    BLIND = auto()
    SEEING = auto()


def _by_statuses(statuses: list[tuple[datetime, Status | None]], end: datetime) -> Iterator[Span]:
    last = {at: status for at, status in statuses if at < end}  # of each instant
    changes = (next(run) for _, run in groupby(last.items(), key=itemgetter(1)))
    for (start, status), (until, _) in pairwise(chain(changes, [(end, None)])):
        cause = Cause.PAST_STATUS if status else Cause.NO_HISTORY
        yield Span(start, until, status or Status.UNKNOWN, cause)


def _statuses(evidence: Evidence) -> Iterator[tuple[datetime, Status | None]]:
    """Yield each time at which the status may change, and the status, or None if none is known.

    Where both an event and the gateway's own observation are in force, the worse one counts. An
    event stays in force until the next, or until the gateway sees a change to another status.
    """
    events = ((event.at, _Step.EVENT, event.status) for event in in_order(evidence.events))
    steps: list[tuple[datetime, _Step, Status | None]] = []
    for each in evidence.observations:
        steps.append((each.at, _Step.OBSERVATION, each.status))
        if each.read_before < each.at:
            steps.append((each.read_before, _Step.LAST_READ, None))
    for start, end in evidence.facility.blind_spells:
        steps += (start, _Step.BLIND, None), (end, _Step.SEEING, None)
    if blind_since := evidence.facility.blind_since:
        steps.append((blind_since, _Step.BLIND, None))
    steps.sort(key=itemgetter(0, 1))
    reported = seen = None
    changing_since, blind_spells = LATEST, 0
    yield EARLIEST, None
    for at, step, status in merge(steps, events, key=itemgetter(0, 1)):
        if step is _Step.LAST_READ:
            changing_since = at
        elif step is _Step.OBSERVATION:
            seen, changing_since = status, LATEST
            reported = reported if status in (reported, Status.UNKNOWN) else None
        elif step is _Step.EVENT:
            # An event between two polls dates a change more exactly than the later poll does.
            reported, seen = status, None if at > changing_since else seen
        else:
            blind_spells += 1 if step is _Step.BLIND else -1
        if blind_spells and evidence.facility.traits.keeps_no_history:
            yield at, None
        elif reported and seen and not blind_spells:
            yield at, worst_status([reported, seen])
        else:
            yield at, reported or (None if blind_spells else seen)
