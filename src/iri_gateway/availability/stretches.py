"""Flattens a resource's reasons, which overlap, into one verdict for each stretch of time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from heapq import heappop, heappush
from itertools import pairwise
from operator import itemgetter

from iri_gateway.availability.spans import Cause, Span, Verdict
from iri_gateway.availability.windows import touching
from iri_gateway.model.steps import Steps, list_of


@dataclass(slots=True)
class Stretch:
    """A time in which one reason decides the verdict."""

    start: datetime
    end: datetime
    reason: Span


def weight(reason: Span) -> tuple[int, bool, bool, datetime]:
    """Return a sort key that puts the deciding reason last.

    That is the worst reason and, among equally bad ones, the most informative.
    """
    is_incident = reason.cause is Cause.INCIDENT
    return reason.verdict.badness, bool(reason.incident), is_incident, reason.start


def stretches(reasons: list[Span], start: datetime, end: datetime) -> Steps[list[Stretch]]:
    """Return a period's stretches, earliest first. Between them the resource is available."""
    pieces = (
        Stretch(max(r.start, start), min(r.end, end), r) for r in touching(reasons, start, end)
    )
    return _flattened(pieces)


def time_in_each(exact: list[Stretch], length: timedelta) -> dict[Verdict, timedelta]:
    """Return how long each verdict held, in a period of this length that has these stretches."""
    times = dict.fromkeys(Verdict, timedelta())
    for each in exact:
        times[each.reason.verdict] += each.end - each.start
    return times | {Verdict.AVAILABLE: length - sum(times.values(), timedelta())}


def rounded(
    exact: list[Stretch], start: datetime, end: datetime, steps: int
) -> Steps[list[Stretch]]:
    """Round stretches to `steps` equal steps of the period.

    Each step gets the worst that touches it.
    """
    length = end - start

    def widened() -> Iterator[Stretch]:
        for each in exact:
            first = (each.start - start) * steps // length
            last = -((start - each.end) * steps // length)
            yield Stretch(
                start + length * first / steps, start + length * last / steps, each.reason
            )

    return _flattened(widened())


def _flattened(overlapping: Iterable[Stretch]) -> Steps[list[Stretch]]:
    """Turn overlapping pieces into consecutive ones, in each of which the heaviest
    reason decides.
    """
    weighed = yield from list_of((weight(piece.reason), piece) for piece in overlapping)
    pieces = [piece for _, piece in sorted(weighed, key=itemgetter(0), reverse=True)]
    yield
    waiting = sorted(range(len(pieces)), key=lambda rank: pieces[rank].start, reverse=True)
    begun: list[int] = []  # a heap of ranks
    flat: list[Stretch] = []
    yield
    edges = dict.fromkeys(
        edge for rank in waiting for edge in (pieces[rank].end, pieces[rank].start)
    )
    for start, end in pairwise(sorted(edges)):
        yield
        while waiting and pieces[waiting[-1]].start <= start:
            heappush(begun, waiting.pop())
        while begun and pieces[begun[0]].end <= start:
            heappop(begun)
        if not begun:
            continue
        reason = pieces[begun[0]].reason
        if flat and flat[-1].end == start and _reads_alike(flat[-1].reason, reason):
            flat[-1].end, flat[-1].reason = end, reason
        else:
            flat.append(Stretch(start, end, reason))
    return flat


def _reads_alike(one: Span, other: Span) -> bool:
    def wording(span: Span) -> object:
        return span.verdict, span.cause, span.incident, span.origin and span.origin.name

    return wording(one) == wording(other)
