"""The kinds of source. A new kind is one module and one line in the table."""

import logging
from typing import Protocol

from iri_gateway.config.settings import Facility
from iri_gateway.model.reading import Checkpoint, Reading
from iri_gateway.sources.client import Client
from iri_gateway.sources.iri.source import read_iri

log = logging.getLogger(__name__)


class Source(Protocol):
    async def __call__(
        self, client: Client, facility: Facility, checkpoint: Checkpoint, *, full: bool
    ) -> Reading:
        """Read what changed since `checkpoint`, or with `full` everything.

        The first checkpoint is empty. A failure goes into the reading's `errors`, beside
        whatever was read, with a checkpoint from which the rest will still be found.
        """


SOURCES: dict[str, Source] = {"iri": read_iri}


async def read_facility(
    client: Client, facility: Facility, checkpoint: Checkpoint, *, full: bool
) -> Reading:
    try:
        async with client:
            reading = await SOURCES[facility.kind](client, facility, checkpoint, full=full)
    except Exception as fault:
        reading = Reading(checkpoint, client.clock.now(), errors=[report_fault(facility, fault)])
    reading.retry_at = client.retry_at
    return reading


def report_fault(facility: Facility, fault: Exception) -> str:
    """A fault of ours must show like any other failure, and must not end the facility's loop."""
    log.error(
        "the poll met a fault in the gateway", exc_info=fault, extra={"facility": facility.id}
    )
    return f"a fault in the gateway ({type(fault).__name__}); its log has the details"
