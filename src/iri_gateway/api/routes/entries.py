"""Prepares incidents for the calendar and the feed."""

from collections.abc import AsyncIterator, Iterable
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from itertools import accumulate
from typing import Any

import orjson

from iri_gateway.api.call import Call
from iri_gateway.api.routes.objects import pieces_of
from iri_gateway.api.routes.targets import named_targets
from iri_gateway.availability.incidents import expected_status
from iri_gateway.batches import batches
from iri_gateway.cache.bodies import effective_end_of
from iri_gateway.cache.reading.filters import FILTERS
from iri_gateway.cache.reading.pages import Query, Sort, first_page
from iri_gateway.cache.reading.queries import resource_names, resources_by_events
from iri_gateway.model.kinds import Traits
from iri_gateway.model.records import IncidentType, ObjectType, Resolution, Status
from iri_gateway.model.times import parse_time

_LONGEST_TEXT = 5000  # the entry links to the whole
_LONGEST_LIST_OF_NAMES = 50_000  # in characters. Beyond it, a calendar entry has no CATEGORIES.


@dataclass(frozen=True, slots=True)
class IncidentEntry:
    """One incident, of bounded size. Its texts are still the facility's, and need escaping."""

    id: str
    facility: str
    name: str
    description: str
    type: str
    status: str
    resolution: Resolution
    start: datetime
    unreadable_start: str | None
    end: datetime | None  # None: it is open-ended
    modified: datetime
    resources: tuple[str, ...]  # their names
    names_all_resources: bool
    api_url: str
    page_url: str

    @property
    def title(self) -> str:
        """Return the title.

        It says "Cancelled", since some programs show such entries like any other.
        """
        prefix = "Cancelled: " if self.resolution is Resolution.CANCELLED else ""
        return f"{prefix}{self.facility}: {self.name}"

    @property
    def lines(self) -> list[str]:
        """Return the lines of text that follow its title and its times."""
        lines = [
            self.description,
            self.resources and f"{_shortened(', '.join(self.resources))}: {self.status}.",
            self.unreadable_start
            and f"This is not its start, which cannot be read: {self.unreadable_start}",
            None if self.end else "No end has been announced.",
        ]
        return [line for line in lines if line]


def gateway_name(call: Call) -> str:
    identity = call.selection.view.head.identity
    return identity.name if identity else ""


async def entries_of(
    call: Call, defaults: dict[str, Any], sort: Sort, limit: int
) -> AsyncIterator[IncidentEntry]:
    """Yield the first incidents that pass the request's filters and `defaults`, as entries."""
    query = Query(ObjectType.INCIDENT, defaults | await _filters(call), sort, limit=limit)
    page = await call.cache.read(partial(first_page, selection=call.selection, query=query))
    pieces = _only(page) if isinstance(page, bytes) else pieces_of(call, ObjectType.INCIDENT, page)
    async for piece in pieces:
        incidents = orjson.loads(call.finished(piece))
        concerned = await _resource_ids(call, incidents)
        ids = set[str]().union(*concerned.values())
        names = await call.cache.read(partial(resource_names, view=call.selection.view, ids=ids))
        async for batch in batches(incidents, 4):
            for incident in batch:
                own = (names[id] for id in concerned[incident["id"]] if id in names)
                yield _entry(call, incident, own)


async def _filters(call: Call) -> dict[str, Any]:
    filters = {
        name: value for name, value in call.query.items() if name in FILTERS[ObjectType.INCIDENT]
    }
    if "resource" in call.query:
        filters["bearing_on"] = (
            {resource.id for target in await named_targets(call) for resource in target.resources},
            [
                state.id
                for state in call.selection.facilities
                if state.member.traits.only_declares_downtime
            ],
        )
    return filters


async def _only(piece: bytes) -> AsyncIterator[bytes]:
    yield piece


async def _resource_ids(call: Call, incidents: list[dict[str, Any]]) -> dict[str, list[str]]:
    """Return each incident's resources: the ones that it lists, or else those of its events."""
    listed = {i["id"]: [link.rpartition("/")[2] for link in i["resource_uris"]] for i in incidents}
    silent = [id for id, resources in listed.items() if not resources]
    return listed | await call.cache.read(partial(resources_by_events, incident_ids=silent))


def _entry(call: Call, incident: dict[str, Any], resources: Iterable[str]) -> IncidentEntry:
    member = call.selection.view.states[incident["facility"]].member
    names = list(dict.fromkeys(resources))
    fitting = sum(size <= _LONGEST_LIST_OF_NAMES for size in accumulate(map(len, names)))
    dashboard = f"{call.root_url}/?incident={incident['id']}"
    return IncidentEntry(
        id=incident["id"],
        facility=incident["facility"],
        name=_shortened(incident["name"]),
        description=_shortened(incident.get("description", "")),
        type=incident["type"],
        status=_status(incident, member.traits, call.now),
        resolution=Resolution(incident["resolution"]),
        start=parse_time(incident["start"]),
        unreadable_start=incident.get("unreadable_start"),
        end=effective_end_of(incident, member.traits),
        modified=parse_time(incident["last_modified"]),
        resources=tuple(names[:fitting]),
        names_all_resources=fitting == len(names),
        api_url=incident["self_uri"],
        # The dashboard shows a restricted facility only in a tab that has been given a token.
        page_url=incident["self_uri"] if member.restricted else dashboard,
    )


def _status(incident: dict[str, Any], traits: Traits, now: datetime) -> Status:
    return expected_status(
        traits,
        IncidentType(incident["type"]),
        Status(incident["status"]),
        Resolution(incident["resolution"]),
        has_begun=parse_time(incident["start"]) <= now,
        is_added="added_by" in incident,
    )


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_TEXT else f"{text[:_LONGEST_TEXT]}…"
