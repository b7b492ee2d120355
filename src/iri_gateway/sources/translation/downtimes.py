"""Turns declared downtimes into incidents, events and statuses, all of which follow the clock."""

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import datetime

from iri_gateway.availability.declared import OUT_OF_SERVICE, downtime_spans
from iri_gateway.availability.incidents import as_known
from iri_gateway.model.kinds import Traits
from iri_gateway.model.records import (
    Event,
    Incident,
    ObjectType,
    Resolution,
    Resource,
    Status,
    worst_status,
)
from iri_gateway.model.times import EARLIEST, LATEST
from iri_gateway.sources.translation.budget import memory_of
from iri_gateway.sources.translation.collector import Collector, yielding

MOST_EVENTS = 100_000  # every poll makes them all, and a few lines of a calendar can ask for more

_DECLARED = Traits(only_declares_downtime=True)


def split(downtime: Incident, statuses: Mapping[str, Status]) -> list[Incident]:
    """Split a downtime into one incident for each status that it gives its resources.

    The worst keeps the source id.
    """
    by_status = defaultdict(list)
    for resource, status in statuses.items():
        by_status[status].append(resource)
    found = sorted(by_status, key=lambda status: -status.badness)
    return [
        replace(
            downtime,
            source_id=downtime.source_id + ("" if status is found[0] else f":{status}"),
            status=status,
            resources=by_status[status],
        )
        for status in found
    ] or [downtime]


def whole_id(part: Incident) -> str:
    """Return the source id of the downtime that this was split from, or else its own."""
    return part.source_id.removesuffix(f":{part.status}")


def by_the_clock(downtime: Incident, now: datetime) -> Incident:
    """Return the downtime with the resolution that its times give it, unless it is
    closed already.
    """
    if not downtime.resolution.is_open:
        return downtime
    if _end_of(downtime) <= now:
        resolution = Resolution.COMPLETED
    else:
        is_ahead = downtime.start and now < downtime.start
        resolution = Resolution.PENDING if is_ahead else Resolution.UNRESOLVED
    if resolution is downtime.resolution:
        return downtime
    return replace(downtime, resolution=resolution)


async def declare(collector: Collector, now: datetime, since: datetime = EARLIEST) -> None:
    """Add statuses and events to a reading that has all its resources and downtimes.

    The downtimes are those that end after `since`. Records are replaced, never edited.
    """
    listings = collector.reading.listings
    resources, incidents = listings[ObjectType.RESOURCE], listings[ObjectType.INCIDENT]
    downtimes = [by_the_clock(each, now) async for each in yielding(incidents.of(Incident))]
    incidents.records = {downtime.source_id: downtime for downtime in downtimes}

    own = defaultdict(list)
    async for downtime in yielding(downtimes):
        for id in downtime.resources:
            own[id].append(downtime)
    histories = {}
    async for resource in yielding(resources.of(Resource)):
        history = histories[resource.source_id] = _History(resource, own[resource.source_id], now)
        resources.records[resource.source_id] = replace(resource, current_status=history.at(now))

    events, is_full = listings[ObjectType.EVENT], collector.budget.allowance()
    events.complete, events.recent_only = incidents.complete, incidents.recent_only
    events.follows_incidents = True
    async for event in yielding(_events(downtimes, histories, now)):
        if is_full() or len(events.records) >= MOST_EVENTS:
            events.complete = False
            collector.reading.warnings.append(
                f"one poll can hold only {len(events.records):,} of its events, "
                "so its oldest downtimes have none"
            )
            break
        collector.budget.spend(memory_of(event))
        events.records[event.source_id] = event
        if event.occurred_at < since:  # what else was in force then may no longer be listed
            events.repeats.add(event.source_id)


class _History:
    """One resource's status at any time: the worst of the downtimes then in force."""

    def __init__(self, resource: Resource, downtimes: list[Incident], now: datetime) -> None:
        steps = defaultdict[datetime, Counter[Status]](Counter)
        spans = [OUT_OF_SERVICE] if resource.out_of_service else []
        for downtime in downtimes:
            spans += downtime_spans(as_known(downtime, _DECLARED, now), now, now)
        for span in spans:
            if span.status and span.start < span.end:
                steps[span.start][span.status] += 1
                steps[span.end][span.status] -= 1
        self._times, self._statuses = sorted(steps), [Status.UP]
        in_force = Counter[Status]()
        for time in self._times:
            in_force.update(steps[time])
            self._statuses.append(worst_status(+in_force))

    def at(self, time: datetime) -> Status:
        return self._statuses[bisect_right(self._times, time)]


def _end_of(downtime: Incident) -> datetime:
    return downtime.effective_end(_DECLARED, downtime.start or LATEST) or LATEST


def _events(
    downtimes: list[Incident], histories: Mapping[str, _History], now: datetime
) -> Iterator[Event]:
    """Yield an event for each past start and end of a downtime, newest downtime first.

    An id has the edge's name and not its time, since an edit can move the edge.
    """
    for downtime in sorted(downtimes, key=_end_of, reverse=True):
        start, end = downtime.start, _end_of(downtime)
        if start in (None, end) or downtime.resolution is Resolution.CANCELLED:
            continue
        for edge, time in (("start", start), ("end", end)):
            if time and time <= now:
                yield from (
                    Event(
                        source_id=f"{downtime.source_id}:{id}:{edge}",
                        source_uri=downtime.source_uri,
                        description=f"A declared downtime {edge}s.",
                        status=histories[id].at(time),
                        occurred_at=time,
                        resource=id,
                        incident=downtime.source_id,
                    )
                    for id in downtime.resources
                    if id in histories
                )
