"""Interval logic. Intervals include their start and not their end; an empty one is an instant."""

from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta

from iri_gateway.availability.spans import Span, Verdict
from iri_gateway.model.times import LATEST


def worst(verdicts: Iterable[Verdict]) -> Verdict:
    return max(verdicts, key=lambda verdict: verdict.badness, default=Verdict.AVAILABLE)


def touching(spans: Iterable[Span], start: datetime, end: datetime) -> list[Span]:
    found = [s for s in spans if start < s.end and (s.start < end or s.start <= start)]
    return found and sorted(found, key=lambda span: span.start)


def obstacles(spans: Iterable[Span], *, allow_degraded: bool) -> list[Span]:
    return [span for span in spans if not span.verdict.is_yes(allow_degraded=allow_degraded)]


def windows(
    spans: Iterable[Span], start: datetime, end: datetime, duration: timedelta
) -> Iterator[tuple[datetime, datetime]]:
    """Each longest stretch that no span touches and that lasts `duration`, earliest first."""
    free_from = start
    for blocked_from, blocked_until in [
        *((s.start, s.end) for s in touching(spans, start, end)),
        (end, end),
    ]:
        if free_from < blocked_from and blocked_from - free_from >= duration:
            yield free_from, blocked_from
        free_from = max(free_from, blocked_until)


def next_available(spans: Iterable[Span], start: datetime, duration: timedelta) -> datetime | None:
    return next((begin for begin, _ in windows(spans, start, LATEST, duration)), None)
