"""Builds a resource's outlook: every reason and note, from which all its verdicts follow."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import lru_cache

from iri_gateway.availability import windows
from iri_gateway.availability.gaps import gap_spans
from iri_gateway.availability.past import spans_before
from iri_gateway.availability.present import Present
from iri_gateway.availability.spans import Cause, Span, Verdict
from iri_gateway.availability.stretches import weight
from iri_gateway.availability.time_limits import TimeLimits
from iri_gateway.model.evidence import RECENT, Evidence, KnownResource
from iri_gateway.model.steps import Steps, list_of
from iri_gateway.model.times import LATEST

_NEEDS_FORECAST_AFTER = timedelta(hours=1)

_KNOWN_BY_THEIR_OWN_START = (Cause.STALE, Cause.PENDING, Cause.OVERRUN)


@dataclass(frozen=True, slots=True)
class Outlook:
    """One resource's reasons and notes, each over a span of time."""

    resource: KnownResource
    reasons: list[Span]
    fixed_notes: list[Span]
    has_forecast: bool
    time_limits: TimeLimits | None
    depends_on: tuple[str, ...] = ()  # the configured names, but for those of restricted facilities

    def notes(self, now: datetime) -> list[Span]:
        if self.has_forecast:
            return self.fixed_notes
        return [*self.fixed_notes, no_forecast(now)]

    def is_dated(self, now: datetime) -> bool:
        """Return whether the outlook holds only for this `now`, since something in it
        begins then.
        """
        return any(span.start == now for span in (*self.reasons, *self.fixed_notes))

    def verdict(self, start: datetime, end: datetime) -> Verdict:
        return windows.worst(span.verdict for span in windows.touching(self.reasons, start, end))

    def back_at(self, now: datetime) -> datetime | None:
        """Return when it is next available, through all outages that overlap or touch.

        That is None if it is available now, or if no such time is known.
        """
        (blocked := windows.Blocked()).add((span.start, span.end) for span in self.reasons)
        back_at = blocked.next_available(now, timedelta())
        return None if back_at == now else back_at

    def deciding_reason(self, now: datetime) -> Span | None:
        """Return the reason that decides the present verdict, unless that is `available`."""
        return max(windows.touching(self.reasons, now, now), key=weight, default=None)

    def coming(self, now: datetime) -> list[Span]:
        """Return the reasons of all incidents that have not begun, earliest and worst first."""
        ahead = (span for span in self.reasons if span.incident and span.incident.start > now)
        return sorted(ahead, key=lambda span: (span.start, -span.verdict.badness))

    def upcoming(self, now: datetime) -> Iterator[Span]:
        """Yield the next incident's reason, and each later one that is worse than all before."""
        worst = Verdict.AVAILABLE
        for span in self.coming(now):
            if span.verdict.badness > worst.badness:
                worst = span.verdict
                yield span

    def next_outage(self, now: datetime) -> Span | None:
        return next(self.upcoming(now), None)


@lru_cache(maxsize=1)
def no_forecast(now: datetime) -> Span:
    return Span(now + _NEEDS_FORECAST_AFTER, LATEST, None, Cause.NO_FORECAST)


def reaches_the_past(start: datetime, now: datetime) -> bool:
    return start < now - RECENT


def outlook_of(evidence: Evidence, start: datetime, now: datetime) -> Outlook:
    """Build a resource's outlook, which holds from `start` on unless that reaches the past."""
    return _outlook(evidence, Present(evidence, min(max(start, now - RECENT), now), now).spans())


def outlook_with_the_past(evidence: Evidence, now: datetime) -> Steps[Outlook]:
    """Build a resource's outlook, which holds from as far back as the evidence was gathered."""
    if evidence.facility.traits.only_declares_downtime:
        return outlook_of(evidence, now - RECENT, now)
    past = yield from spans_before(evidence, now)
    spans = yield from list_of(_joined(past, Present(evidence, now, now).spans(), at=now))
    return _outlook(evidence, spans)


def _outlook(evidence: Evidence, spans: Iterable[Span]) -> Outlook:
    lasting = [span for span in (*spans, *gap_spans(evidence)) if span.start < span.end]
    return Outlook(
        evidence.resource,
        reasons=[span for span in lasting if span.verdict is not Verdict.AVAILABLE],
        fixed_notes=[span for span in lasting if span.status is None],
        has_forecast=evidence.facility.announces_maintenance,
        time_limits=TimeLimits.of(evidence),
    )


def _joined(past: Iterable[Span], present: Iterable[Span], at: datetime) -> Iterator[Span]:
    """Join the past's spans to the present's.

    An incident that has the same effect on both sides of `at` becomes one span.
    """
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
