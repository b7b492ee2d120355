"""The kinds of source. A new kind is one module and one line in the table."""

import logging
from dataclasses import dataclass
from functools import partial
from typing import Protocol

from iri_gateway.config.settings import Facility
from iri_gateway.model.reading import Checkpoint, Reading
from iri_gateway.model.records import Incident
from iri_gateway.sources.http.client import Client
from iri_gateway.sources.kinds.astra import read_astra
from iri_gateway.sources.kinds.hermes import read_hermes
from iri_gateway.sources.kinds.iri.source import read_iri
from iri_gateway.sources.kinds.onapi import read_onapi
from iri_gateway.sources.kinds.stashboard import read_stashboard
from iri_gateway.sources.kinds.statuspage import read_statuspage

log = logging.getLogger(__name__)


class Source(Protocol):
    """Polls one kind of upstream."""

    async def __call__(
        self, client: Client, facility: Facility, checkpoint: Checkpoint, *, full: bool
    ) -> Reading:
        """Read what changed since `checkpoint`, or with `full` everything.

        The first checkpoint is empty. A failure goes into the reading's `errors`, beside
        whatever was read, with a checkpoint from which the rest will still be found.
        """


@dataclass(frozen=True)
class SourceKind:
    """A kind's source, and what the rest of the gateway needs to know of it."""

    read: Source
    # How `check --probe` knows this kind: a path, and a key in what it answers or in its items.
    landmark: str
    key: str
    redacts: bool = False  # it reads less for a public facility than for a restricted one
    # A poll that lists every incident, where the usual one would not show that an open one is gone.
    read_all_incidents: Source | None = None


SOURCES = {
    "iri": SourceKind(
        read_iri,
        "/status/resources",
        "current_status",
        read_all_incidents=partial(read_iri, all_incidents=True),
    ),
    "stashboard": SourceKind(
        read_stashboard,
        "/services",
        "services",
        read_all_incidents=partial(read_stashboard, all_incidents=True),
    ),
    "hermes": SourceKind(read_hermes, "/events", "total"),
    "astra": SourceKind(read_astra, "/events", "items", redacts=True),
    "onapi": SourceKind(read_onapi, "/events/", "objectType"),
    "statuspage": SourceKind(read_statuspage, "/api/v2/summary.json", "components"),
}


async def read_facility(
    client: Client,
    facility: Facility,
    checkpoint: Checkpoint,
    *,
    full: bool,
    all_incidents: bool = False,
) -> Reading:
    kind = SOURCES[facility.kind]
    read = (kind.read_all_incidents if all_incidents else None) or kind.read
    try:
        async with client:
            reading = await read(client, facility, checkpoint, full=full)
    except Exception as fault:
        reading = Reading(checkpoint, client.clock.now(), errors=[report_fault(facility, fault)])
    if not reading.errors:
        client.forget_unasked()
    reading.retry_at = client.retry_at
    return reading


def report_fault(facility: Facility, fault: Exception) -> str:
    """Log a fault of ours, and word it as a poll's error: it must not end the facility's loop."""
    log.error(
        "the poll met a fault in the gateway", exc_info=fault, extra={"facility": facility.id}
    )
    return f"a fault in the gateway ({type(fault).__name__}); its log has the details"


def unreadable_start(incident: Incident, client: Client) -> str:
    id, text = map(client.credentials.quote, (incident.source_id, incident.unreadable_start or ""))
    return (
        f"incident {id} has a start that cannot be read: '{text}'; "
        "if it names a zone, set the facility's timezone"
    )
