"""Reads events from builds that list them only under their incident."""

import asyncio
from collections.abc import Callable
from datetime import datetime, timedelta

from iri_gateway.model.records import Incident, ObjectType
from iri_gateway.sources.http import limits
from iri_gateway.sources.http.errors import SourceError, Unreachable
from iri_gateway.sources.kinds.iri.checkpoint import Bookmark
from iri_gateway.sources.kinds.iri.links import path_of
from iri_gateway.sources.kinds.iri.paging import Pager, RouteMissing, Sink

# How long after its stated end an open incident is still asked for new events.
_OVERRUN = timedelta(days=7)

OpenIncidents = dict[str, datetime | None]  # each one's stated end
# The incidents whose events are unread, each with where to go on, or None for the start.
UnreadIncidents = dict[str, Bookmark | None]


def still_open(known: OpenIncidents, changed: list[Incident], now: datetime) -> OpenIncidents:
    ends = known | {incident.source_id: incident.end for incident in changed}
    closed = {incident.source_id for incident in changed if not incident.resolution.is_open}
    return {
        id: end
        for id, end in ends.items()
        if id not in closed and (not end or now - end < _OVERRUN)
    }


async def read_nested_events(
    pager: Pager, asks: dict[str, datetime | Bookmark | None], sink_of: Callable[[str], Sink]
) -> tuple[set[str], UnreadIncidents]:
    """Ask each incident for its events since that time, or from that bookmark.

    Returns those that have no such route, and those for which the poll had no room.
    """
    waiting = iter(asks.items())
    failures: list[SourceError] = []
    missing = set()
    unread: UnreadIncidents = {}

    async def work() -> None:
        for id, start in waiting:
            since = start if isinstance(start, datetime) else None
            resume = start if isinstance(start, Bookmark) else None
            path, sink = f"{path_of(ObjectType.INCIDENT, id)}/events", sink_of(id)
            try:
                if sink.is_full():
                    unread[id] = resume
                elif bookmark := await pager.walk(path, sink, since, resume):
                    unread[id] = None if since else bookmark
            except RouteMissing:
                missing.add(id)
            except SourceError as failure:
                failures.append(failure.bare())
                if failure.transient or isinstance(failure, Unreachable):
                    return

    async with asyncio.TaskGroup() as workers:
        for _ in range(limits.REQUESTS_AT_ONCE):
            workers.create_task(work())
    if failures:
        raise failures[0].bare()
    return missing, {id: unread[id] for id in asks if id in unread}  # in turn, so that none starves
