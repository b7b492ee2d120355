"""One poll of an upstream that is only a log of recent events."""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from typing import TypeVar

from pydantic import BaseModel

from iri_gateway.config.settings import Facility
from iri_gateway.model.reading import Checkpoint, Reading
from iri_gateway.sources.http.client import Client
from iri_gateway.sources.http.errors import SourceError
from iri_gateway.sources.translation.collector import Collector
from iri_gateway.sources.translation.timeline import Timeline


class LogCheckpoint(BaseModel):
    timeline: Timeline = Timeline()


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
    """A source, once it is given the first two.

    `read_events` collects everything, or only what is new, and folds it into the timeline.
    """
    saved = checkpoint_type.model_validate(checkpoint)
    read = partial(read_events, client, facility, saved)
    reading = Reading({}, client.clock.now())
    has_read_before = bool(saved.timeline.resources)
    with (collector := Collector(reading)).noting_failure("events"):
        try:
            await read(collector, full)
        except SourceError:
            if full and has_read_before:  # a scan that keeps failing must not hold back the new
                with suppress(SourceError):
                    await read(Collector(reading), False)
            raise
    saved.timeline.complete(reading, client.clock.now(), facility.retention)
    reading.checkpoint = saved.model_dump(mode="json")
    return reading
