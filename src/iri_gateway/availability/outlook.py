"""A resource's outlook: every reason and note, from which all its verdicts follow."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from iri_gateway.availability import windows
from iri_gateway.availability.past import spans_before
from iri_gateway.availability.present import Present
from iri_gateway.availability.spans import Cause, Span, Verdict
from iri_gateway.model.evidence import Evidence, KnownResource

# The present begins this long ago, so that a client may send its own "now".
RECENT = timedelta(minutes=1)

_KNOWN_BY_THEIR_OWN_START = (Cause.STALE, Cause.PENDING, Cause.REJECTED_INCIDENTS)


@dataclass(frozen=True)
class Outlook:
    resource: KnownResource
    reasons: list[Span]
    notes: list[Span]

    def verdict(self, start: datetime, end: datetime) -> Verdict:
        return windows.worst(span.verdict for span in windows.touching(self.reasons, start, end))

    def next_outage(self, now: datetime) -> Span | None:
        """The first reason that has yet to begin."""
        ahead = (span for span in self.reasons if span.start > now)
        return min(ahead, key=lambda span: span.start, default=None)


def reaches_the_past(start: datetime, now: datetime) -> bool:
    return start < now - RECENT


def outlook_of(evidence: Evidence, start: datetime, now: datetime) -> Outlook:
    """It holds from `start` on."""
    since = min(max(start, now - RECENT), now)
    spans: Iterable[Span] = Present(evidence, since, now).spans()
    if reaches_the_past(start, now):
        spans = _joined(spans_before(evidence, since), spans, at=since)
    lasting = [span for span in spans if span.start < span.end]
    return Outlook(
        evidence.resource,
        reasons=[span for span in lasting if span.verdict is not Verdict.AVAILABLE],
        notes=[span for span in lasting if span.status is None],
    )


def _joined(past: Iterable[Span], present: Iterable[Span], at: datetime) -> Iterator[Span]:
    """An incident that has the same effect on both sides of that moment is one span."""
    reaching = {}
    for span in past:
        if span.incident and span.start < span.end == at:
            reaching[span.cause, span.incident.id, span.status] = span
        else:
            yield span
    for span in present:
        if span.incident and (
            earlier := reaching.pop((span.cause, span.incident.id, span.status), None)
        ):
            yield replace(span, start=earlier.start)
        elif span.cause in _KNOWN_BY_THEIR_OWN_START:
            yield span
        else:
            yield replace(span, start=max(span.start, at))
    yield from reaching.values()
