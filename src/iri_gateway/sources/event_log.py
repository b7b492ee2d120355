"""One poll of an upstream that is only a log of recent events."""

from collections.abc import Awaitable, Callable
from contextlib import suppress

from pydantic import BaseModel

from iri_gateway.config.settings import Facility
from iri_gateway.model.reading import Reading
from iri_gateway.sources.client import Client
from iri_gateway.sources.collector import Collector
from iri_gateway.sources.errors import SourceError
from iri_gateway.sources.timeline import Timeline


class LogCheckpoint(BaseModel):
    timeline: Timeline = Timeline()


async def read_log(
    client: Client,
    facility: Facility,
    saved: LogCheckpoint,
    read: Callable[[Collector, bool], Awaitable[None]],
    *,
    full: bool,
) -> Reading:
    """`read` collects everything, or only what is new, and folds it into the timeline."""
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
