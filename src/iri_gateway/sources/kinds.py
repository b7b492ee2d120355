"""The kinds of source. A new kind is one module and one line in the table."""

from typing import Protocol

from iri_gateway.config.settings import Facility
from iri_gateway.model.reading import Checkpoint, Reading
from iri_gateway.sources.client import Client
from iri_gateway.sources.iri.source import read_iri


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
    async with client:
        return await SOURCES[facility.kind](client, facility, checkpoint, full=full)
