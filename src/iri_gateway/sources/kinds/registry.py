"""Registers the code that reads each kind of source. model/kinds.py has the facts about each."""

import logging
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from functools import partial
from typing import Protocol

from iri_gateway.config.settings import Facility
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
from iri_gateway.sources.kinds.pages.document import answers_as_document, fetch_document
from iri_gateway.sources.kinds.pages.instatus import answers_as_instatus, fetch_instatus
from iri_gateway.sources.kinds.pages.source import read_page
from iri_gateway.sources.kinds.pages.statusio import answers_as_statusio, fetch_statusio
from iri_gateway.sources.kinds.pages.statuspal import fetch_statuspal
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
class Implementation:
    """The functions that talk to one kind of upstream."""

    read: Source
    # How `check --probe` knows this kind. It may raise SourceError.
    answers_as_it: Callable[[Client], Awaitable[bool]]
    # A poll that lists every incident, where the usual one would not show that an open one is gone.
    read_all_incidents: Source | None = None


def _has_key(path: str, key: str, **params: object) -> Callable[[Client], Awaitable[bool]]:
    """Return a test that recognises a kind by a key in the JSON at this path, or in its items."""

    async def is_there(client: Client) -> bool:
        answer = await client.get(path, params)
        return any(key in item for item in (read_object(answer), *read_objects(answer)))

    return is_there


SOURCES = {
    "iri": Implementation(
        read_iri,
        _has_key("/status/resources", "current_status"),
        read_all_incidents=partial(read_iri, all_incidents=True),
    ),
    "stashboard": Implementation(
        read_stashboard,
        _has_key("/services", "services"),
        read_all_incidents=partial(read_stashboard, all_incidents=True),
    ),
    "hermes": Implementation(read_hermes, _has_key("/events", "total", limit=1)),
    "astra": Implementation(read_astra, _has_key("/events", "items", limit=1)),
    "onapi": Implementation(read_onapi, _has_key("/events/", "objectType")),
    "statuspage": Implementation(read_statuspage, _has_key("/api/v2/summary.json", "components")),
    "osg": Implementation(partial(read_federation, Osg), answers_as_osg),
    "gocdb": Implementation(partial(read_federation, Gocdb), answers_as_gocdb),
    "access": Implementation(partial(read_federation, Access), answers_as_access),
    "slurm": Implementation(read_slurm, answers_as_slurm),
    "ical": Implementation(read_ical, answers_as_ical),
    "json": Implementation(partial(read_page, fetch_document), answers_as_document),
    "statuspal": Implementation(
        partial(read_page, fetch_statuspal), _has_key("/summary", "status_page")
    ),
    "instatus": Implementation(partial(read_page, fetch_instatus), answers_as_instatus),
    "statusio": Implementation(partial(read_page, fetch_statusio), answers_as_statusio),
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
