"""Finds what a resource has reported of itself since an incident began."""

from collections.abc import Iterable
from datetime import datetime

from iri_gateway.model.evidence import Evidence, KnownIncident, Report
from iri_gateway.model.records import Status


def in_order(reports: Iterable[Report]) -> list[Report]:
    """One for each instant: of several, the worst."""
    ordered = sorted(reports, key=lambda report: (report.at, report.status.badness))
    return list({report.at: report for report in ordered}.values())


def reports_during(incident: KnownIncident, evidence: Evidence, now: datetime) -> list[Report]:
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
