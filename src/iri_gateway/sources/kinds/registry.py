"""The kinds of source. A new kind is one module and one line in the table."""

import logging
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from functools import partial
from typing import Protocol

from iri_gateway.config.settings import DEFAULT_PATHS, Facility
from iri_gateway.model.reading import Checkpoint, Reading
from iri_gateway.model.records import Incident
from iri_gateway.sources.http.client import Client
from iri_gateway.sources.kinds.astra import read_astra
from iri_gateway.sources.kinds.federations.access import Access, answers_as_access
from iri_gateway.sources.kinds.federations.gocdb import Gocdb, answers_as_gocdb
from iri_gateway.sources.kinds.federations.osg import Osg, answers_as_osg
from iri_gateway.sources.kinds.federations.source import read_federation
from iri_gateway.sources.kinds.hermes import read_hermes
from iri_gateway.sources.kinds.ical import answers_as_ical, read_ical
from iri_gateway.sources.kinds.iri.source import read_iri
from iri_gateway.sources.kinds.onapi import read_onapi
from iri_gateway.sources.kinds.slurm.api import answers_as_slurm
from iri_gateway.sources.kinds.slurm.source import read_slurm
from iri_gateway.sources.kinds.stashboard import read_stashboard
from iri_gateway.sources.kinds.statuspage import read_statuspage
from iri_gateway.sources.translation.items import read_object, read_objects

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
    # How `check --probe` knows this kind. It may raise SourceError.
    answers_as_it: Callable[[Client], Awaitable[bool]]
    usual_url: str  # completes "the url ..."
    redacts: bool = False  # it reads less for a public facility than for a restricted one
    # A poll that lists every incident, where the usual one would not show that an open one is gone.
    read_all_incidents: Source | None = None


def _landmark(path: str, key: str, **params: object) -> Callable[[Client], Awaitable[bool]]:
    """A kind is known by a key in the JSON at this path, or in its items."""

    async def is_there(client: Client) -> bool:
        answer = await client.get(path, params)
        return any(key in item for item in (read_object(answer), *read_objects(answer)))

    return is_there


def _usual_path(kind: str) -> str:
    return f"ends in {DEFAULT_PATHS[kind]}"


SOURCES = {
    "iri": SourceKind(
        read_iri,
        _landmark("/status/resources", "current_status"),
        _usual_path("iri"),
        read_all_incidents=partial(read_iri, all_incidents=True),
    ),
    "stashboard": SourceKind(
        read_stashboard,
        _landmark("/services", "services"),
        _usual_path("stashboard"),
        read_all_incidents=partial(read_stashboard, all_incidents=True),
    ),
    "hermes": SourceKind(
        read_hermes, _landmark("/events", "total", limit=1), _usual_path("hermes")
    ),
    "astra": SourceKind(
        read_astra,
        _landmark("/events", "items", limit=1),
        "ends in /accounts/ID/core/v1",
        redacts=True,
    ),
    "onapi": SourceKind(read_onapi, _landmark("/events/", "objectType"), _usual_path("onapi")),
    "statuspage": SourceKind(
        read_statuspage,
        _landmark("/api/v2/summary.json", "components"),
        "is the status page's own address",
    ),
    "osg": SourceKind(partial(read_federation, Osg), answers_as_osg, "is the server's root"),
    "gocdb": SourceKind(partial(read_federation, Gocdb), answers_as_gocdb, _usual_path("gocdb")),
    "access": SourceKind(
        partial(read_federation, Access), answers_as_access, _usual_path("access")
    ),
    "slurm": SourceKind(read_slurm, answers_as_slurm, "is slurmrestd's root, without /slurm"),
    "ical": SourceKind(read_ical, answers_as_ical, "is the address of the calendar's .ics file"),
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
