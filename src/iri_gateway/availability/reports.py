"""Finds what a resource has reported of itself since an incident began."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import groupby
from operator import attrgetter

from iri_gateway.model.evidence import Evidence, KnownIncident, StatusReport
from iri_gateway.model.records import Status

_time, _badness = attrgetter("at"), attrgetter("status.badness")


def in_order(reports: Iterable[StatusReport]) -> Iterator[StatusReport]:
    """Yield one for each instant: of several, the worst."""
    for _, together in groupby(sorted(reports, key=_time), key=_time):
        yield sorted(together, key=_badness)[-1]


def reports_during(
    incident: KnownIncident, evidence: Evidence, now: datetime
) -> list[StatusReport]:
    """Return the resource's reports since an incident began, oldest first.

    An `up` at the very start is left out, because it is the status from before the incident.
    """
    events = (
        event
        for event in evidence.events
        if event.incident_id in (None, incident.id)
        and incident.start <= event.at <= now
        and not (event.at == incident.start and event.status is Status.UP)
    )
    changes = (change for change in evidence.changes if incident.start < change.at <= now)
    by_instant = {report.at: report for report in (*changes, *in_order(events))}
    return sorted(by_instant.values())
