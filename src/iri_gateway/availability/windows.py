"""Finds the free windows among intervals.

An interval includes its start and not its end, and an empty one is an instant.
"""

from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta

from iri_gateway.availability.spans import Span, Verdict
from iri_gateway.model.times import LATEST

Interval = tuple[datetime, datetime]


def worst(verdicts: Iterable[Verdict]) -> Verdict:
    return max(verdicts, key=lambda verdict: verdict.badness, default=Verdict.AVAILABLE)


def touches(span: Span, start: datetime, end: datetime) -> bool:
    """Return whether a span overlaps a period, or contains an instant."""
    return start < span.end and (span.start < end or span.start <= start)


def touching(spans: Iterable[Span], start: datetime, end: datetime) -> list[Span]:
    """Return the spans that touch a period, sorted by start."""
    found = [span for span in spans if touches(span, start, end)]
    return found and sorted(found, key=lambda span: span.start)


class Blocked:
    """The times at which the answer is no: a union of intervals, merged as it grows."""

    def __init__(self) -> None:
        self._intervals: list[Interval] = []
        self._merge_at = 1000

    def add(self, intervals: Iterable[Interval]) -> None:
        self._intervals += intervals
        if len(self._intervals) > self._merge_at:
            self._intervals = list(self)
            self._merge_at = 2 * len(self._intervals) + 1000

    def include(self, other: "Blocked") -> None:
        self.add(other._intervals)

    def __iter__(self) -> Iterator[Interval]:
        """Yield the merged intervals, earliest first."""
        merged: list[Interval] = []
        for start, end in sorted(self._intervals):
            if not merged or merged[-1][1] < start:
                merged.append((start, end))
            elif merged[-1][1] < end:
                merged[-1] = merged[-1][0], end
        return iter(merged)

    def windows(self, start: datetime, end: datetime, duration: timedelta) -> Iterator[Interval]:
        """Yield each longest free stretch that lasts at least `duration`, earliest first."""
        free_from = start
        for blocked_from, blocked_until in [*self, (end, end)]:
            free_until = min(blocked_from, end)
            if free_from < free_until and free_until - free_from >= duration:
                yield free_from, free_until
            free_from = max(free_from, blocked_until)

    def next_available(self, start: datetime, duration: timedelta) -> datetime | None:
        return next((begin for begin, _ in self.windows(start, LATEST, duration)), None)
