"""Polls an upstream that is only a log of recent events."""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from typing import TypeVar

from pydantic import BaseModel

from iri_gateway.config.settings import Facility
from iri_gateway.model.reading import Checkpoint, Reading
from iri_gateway.sources.http.client import Client
from iri_gateway.sources.http.errors import SourceError
from iri_gateway.sources.translation.budget import in_parts_warning
from iri_gateway.sources.translation.collector import Collector
from iri_gateway.sources.translation.timeline import Timeline

_STILL_UNREAD = "events: some are still unread; the next poll goes on"


class LogCheckpoint(BaseModel):
    """What every such source remembers between polls."""

    timeline: Timeline = Timeline()
    oversized: bool = False  # a read did not fit in one poll, and no scan has since
    is_behind: bool = False  # the part that it left has events that were never read


Saved = TypeVar("Saved", bound=LogCheckpoint)


async def read_log(
    checkpoint_type: type[Saved],
    read_events: Callable[[Client, Facility, Saved, Collector, bool], Awaitable[None]],
    client: Client,
    facility: Facility,
    checkpoint: Checkpoint,
    *,
    full: bool,
) -> Reading:
    """Poll a log. With its first two arguments bound, this is a Source.

    `read_events` collects everything, or only what is new, and folds it into the timeline.
    """
    saved = checkpoint_type.model_validate(checkpoint)
    read = partial(read_events, client, facility, saved)
    reading = Reading({}, client.clock.now())
    has_read_before = bool(saved.timeline.resources)
    collector = Collector(reading)
    with collector.noting_failure("events"):
        await read(collector, full)
    if reading.errors and full and has_read_before:
        with suppress(SourceError):  # a scan that keeps failing must not hold back the new
            await read(collector, False)
    if saved.is_behind:  # so the statuses may be wrong
        reading.errors.append(_STILL_UNREAD)
    if saved.oversized:
        reading.warnings.append(in_parts_warning("events"))
    now, is_whole = client.clock.now(), full and not (reading.errors or saved.oversized)
    saved.timeline.note_lost(collector.lost_events, reading, now, is_whole=is_whole)
    saved.timeline.complete(reading, now, facility.retention)
    reading.checkpoint = saved.model_dump(mode="json")
    return reading
