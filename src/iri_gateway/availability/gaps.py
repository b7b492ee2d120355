"""Makes a verdict `unknown` wherever something that could say no was not read or understood.

These rules hold for every kind of source, in the past as in the future.
"""

from collections.abc import Iterator

from iri_gateway.availability.spans import Cause, Span
from iri_gateway.model.caveats import CaveatType
from iri_gateway.model.evidence import Evidence
from iri_gateway.model.records import Status
from iri_gateway.model.times import EARLIEST, LATEST


def gap_spans(evidence: Evidence) -> Iterator[Span]:
    """Yield a reason for each gap in what was read, and a note for each lesser caveat."""
    facility = evidence.facility
    yield Span(EARLIEST, facility.reach.since, Status.UNKNOWN, Cause.NO_HISTORY)
    forecast_ends = facility.reach.until
    if facility.calendar_reach is None:
        yield Span(EARLIEST, LATEST, Status.UNKNOWN, Cause.UNREAD_INCIDENTS, subject="calendar")
    else:
        forecast_ends = min(forecast_ends, facility.calendar_reach.until)
    yield Span(forecast_ends, LATEST, Status.UNKNOWN, Cause.BEYOND_FORECAST)
    for caveat in (*facility.caveats, *evidence.caveats):
        # A time limit depends on the question, and staleness on when it is asked.
        if caveat.type not in (CaveatType.TIME_LIMIT, CaveatType.STALE):
            status = None if caveat.type is CaveatType.RESERVED else Status.UNKNOWN
            yield Span(caveat.start, caveat.end, status, Cause(caveat.type), subject=caveat.subject)
    if facility.has_rejected_incidents:
        yield Span(EARLIEST, LATEST, None, Cause.REJECTED_INCIDENTS)
    if facility.has_rejected_resources:  # only a note, or one junk item would block every yes
        yield Span(EARLIEST, LATEST, None, Cause.REJECTED_RESOURCES)
    if facility.is_failing:
        yield Span(EARLIEST, LATEST, None, Cause.FAILING)
