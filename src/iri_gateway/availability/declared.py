"""The rules for declared downtime: a federation's, a calendar's, or the configuration's.

Nothing is measured there, so a downtime counts as it is dated, in the past as in the future.
"""

from collections.abc import Iterator
from datetime import datetime, timedelta

from iri_gateway.availability.spans import Cause, Span
from iri_gateway.model.evidence import Evidence, KnownIncident
from iri_gateway.model.records import Status
from iri_gateway.model.times import EARLIEST, LATEST

TRUSTED_WITHOUT_END = timedelta(days=30)  # after which such a downtime may just be forgotten


def downtime_spans(downtime: KnownIncident, since: datetime, now: datetime) -> Iterator[Span]:
    start, end = downtime.start, downtime.end
    if not downtime.resolution.is_open:
        end = min(end, now)
    if downtime.unreadable_start:
        if downtime.resolution.is_open:
            yield Span(since, end, Status.UNKNOWN, Cause.UNREADABLE_INCIDENT, downtime)
    elif end == LATEST and downtime.status is not Status.UP:
        doubted_from = start + min(TRUSTED_WITHOUT_END, LATEST - start)
        yield Span(start, doubted_from, downtime.status, Cause.INCIDENT, downtime)
        yield Span(doubted_from, LATEST, Status.UNKNOWN, Cause.INCIDENT, downtime)
    else:
        yield Span(start, end, downtime.status, Cause.INCIDENT, downtime)


def declared_spans(evidence: Evidence, since: datetime, now: datetime) -> Iterator[Span]:
    """What a source that only declares downtime says of one resource, for all time."""
    downtimes = [span for each in evidence.incidents for span in downtime_spans(each, since, now)]
    yield from downtimes
    if evidence.resource.out_of_service:
        yield from _out_of_service_between(downtimes)
    yield Span(EARLIEST, evidence.facility.read_from, Status.UNKNOWN, Cause.NO_HISTORY)
    yield Span(evidence.facility.read_until, LATEST, Status.UNKNOWN, Cause.BEYOND_FORECAST)
    yield Span(EARLIEST, LATEST, None, Cause.DECLARED_ONLY)


def _out_of_service_between(downtimes: list[Span]) -> Iterator[Span]:
    free_from = EARLIEST
    for span in sorted(downtimes, key=lambda span: span.start):
        if span.status is not Status.UP and span.start < span.end:
            yield Span(free_from, span.start, Status.UNKNOWN, Cause.OUT_OF_SERVICE)
            free_from = max(free_from, span.end)
    yield Span(free_from, LATEST, Status.UNKNOWN, Cause.OUT_OF_SERVICE)
