"""Applies the rules for declared downtime: a federation's, a calendar's, or the configuration's.

Nothing is measured there, so a downtime counts as it is dated, in the past as in the future. The
sources work out such resources' statuses and events by these same rules.
"""

from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta

from iri_gateway.availability.spans import Cause, Span
from iri_gateway.model.evidence import KnownIncident
from iri_gateway.model.records import Resolution, Status
from iri_gateway.model.times import EARLIEST, LATEST

_TRUSTED_WITHOUT_END = timedelta(days=30)  # after which such a downtime may just be forgotten
OUT_OF_SERVICE = Span(EARLIEST, LATEST, Status.UNKNOWN, Cause.OUT_OF_SERVICE)


def downtime_spans(downtime: KnownIncident, since: datetime, now: datetime) -> Iterator[Span]:
    """Yield the spans that one downtime gives its resources.

    If its start is unreadable, they are unknown from `since` on.
    """
    start, end = downtime.start, downtime.end
    if downtime.resolution is Resolution.CANCELLED:
        return
    if not downtime.resolution.is_open:
        end = min(end, now)
    if downtime.unreadable_start:
        if downtime.resolution.is_open:
            yield Span(since, end, Status.UNKNOWN, Cause.UNREADABLE_INCIDENT, downtime)
    elif end == LATEST and downtime.status is not Status.UP and not downtime.is_operators:
        unknown_from = start + min(_TRUSTED_WITHOUT_END, LATEST - start)
        yield Span(start, unknown_from, downtime.status, Cause.INCIDENT, downtime)
        yield Span(unknown_from, LATEST, Status.UNKNOWN, Cause.INCIDENT, downtime)
    else:
        yield Span(start, end, downtime.status, Cause.INCIDENT, downtime)


def declared_spans(
    downtimes: Iterable[KnownIncident], since: datetime, now: datetime
) -> Iterator[Span]:
    """Yield what a source that only declares downtime says of one resource, for all time."""
    for downtime in downtimes:
        yield from downtime_spans(downtime, since, now)
    yield Span(EARLIEST, LATEST, None, Cause.DECLARED_ONLY)
