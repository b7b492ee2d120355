"""What is known of one resource, as the spans of time in which it is not simply available."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import StrEnum
from functools import cached_property
from itertools import groupby, pairwise

from iri_gateway.model.records import Status
from iri_gateway.model.times import EARLIEST, LATEST

# After its last event, a resource's current status also speaks for the last moments, so that a
# client that sends its own "now" gets the same answer as one that sends none.
RECENT = timedelta(minutes=1)


class Verdict(StrEnum):
    """From best to worst."""

    AVAILABLE = "available"
    DEGRADED = "degraded"
    UNKNOWN = "unknown"
    UNAVAILABLE = "unavailable"

    @cached_property
    def badness(self) -> int:
        return list(Verdict).index(self)


class Cause(StrEnum):
    INCIDENT = "incident"
    CURRENT_STATUS = "current_status"
    PAST_STATUS = "past_status"
    NO_HISTORY = "no_history"
    STALE = "stale"
    PENDING = "pending"


VERDICTS = {
    Status.UP: Verdict.AVAILABLE,
    Status.DEGRADED: Verdict.DEGRADED,
    Status.UNKNOWN: Verdict.UNKNOWN,
    Status.DOWN: Verdict.UNAVAILABLE,
}


@dataclass(frozen=True)
class Outage:
    """An incident that is not cancelled."""

    id: str
    name: str
    status: Status
    start: datetime
    end: datetime  # LATEST while it is open


@dataclass(frozen=True)
class Situation:
    current_status: Status
    outages: list[Outage]
    events: list[tuple[datetime, Status]]
    blind_since: datetime | None = None  # a stale facility's last success; EARLIEST if pending


@dataclass(frozen=True)
class Span:
    start: datetime
    end: datetime  # exclusive
    status: Status
    cause: Cause
    outage: Outage | None = None

    @property
    def verdict(self) -> Verdict:
        return VERDICTS[self.status]


def spans_of(situation: Situation, now: datetime) -> list[Span]:
    spans = [
        *(Span(o.start, o.end, o.status, Cause.INCIDENT, o) for o in situation.outages),
        *_past(situation, now),
        _from_now_on(situation, now),
    ]
    return [span for span in spans if span.status is not Status.UP and span.start < span.end]


def _past(situation: Situation, now: datetime) -> Iterator[Span]:
    # Of several events at one instant, the worst comes last and so stays in force.
    events = sorted(situation.events, key=lambda event: (event[0], VERDICTS[event[1]].badness))
    past = [event for event in events if event[0] < now]
    changes = [next(run) for _, run in groupby(past, key=lambda event: event[1])]
    changes.append((max(now - RECENT, past[-1][0] if past else EARLIEST), situation.current_status))
    yield Span(EARLIEST, changes[0][0], Status.UNKNOWN, Cause.NO_HISTORY)
    for (start, status), (end, _) in pairwise([*changes, (now, Status.UP)]):
        yield Span(start, end, status, Cause.PAST_STATUS)


def _from_now_on(situation: Situation, now: datetime) -> Span:
    if (since := situation.blind_since) is not None:
        cause = Cause.PENDING if since == EARLIEST else Cause.STALE
        return Span(min(since, now), LATEST, Status.UNKNOWN, cause)
    status = situation.current_status
    explaining = {Status.DOWN: [Status.DOWN], Status.DEGRADED: [Status.DEGRADED, Status.DOWN]}
    running = [
        outage
        for outage in situation.outages
        if outage.start <= now < outage.end and outage.status in explaining.get(status, [])
    ]
    last = max(running, key=lambda outage: outage.end, default=None)
    return Span(now, last.end if last else LATEST, status, Cause.CURRENT_STATUS, last)
