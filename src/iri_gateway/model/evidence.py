"""Defines the input of a verdict, which is all that the cache knows of one resource."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

from iri_gateway.model.caveats import Caveat, Reach
from iri_gateway.model.kinds import Traits
from iri_gateway.model.records import AddedBy, IncidentType, Resolution, Status

# The present begins this long ago, so that a client may send its own "now".
RECENT = timedelta(minutes=1)


@dataclass(frozen=True, slots=True)
class KnownResource:
    """A resource, as far as verdicts and names need it."""

    id: str
    facility: str
    source_id: str
    name: str
    group: str | None
    site_id: str
    current_status: Status  # as served: unknown while it is stale or missing
    last_known_status: Status
    is_missing: bool  # withdrawn, or lacking from the latest reads
    withdrawn_at: datetime | None
    out_of_service: bool = False
    max_walltime: int | None = None  # in seconds
    source_name: str | None = None  # the facility's own name for it, if `rename` gave it another


@dataclass(frozen=True, slots=True)
class KnownIncident:
    """An incident, as far as verdicts need it."""

    id: str
    name: str
    status: Status
    type: IncidentType
    resolution: Resolution
    start: datetime
    end: datetime  # LATEST if it has none
    source_last_modified: datetime | None
    unreadable_start: str | None
    has_start: bool  # False: `start` is only a stand-in
    has_unreadable_end: bool
    has_unreadable_type: bool
    added_by: AddedBy | None
    is_withdrawn: bool

    @property
    def is_operators(self) -> bool:
        """Such an incident counts until it is closed, whatever is reported, at any age."""
        return self.added_by is AddedBy.OPERATOR


@dataclass(frozen=True, slots=True)
class KnownFacility:
    """The facts about a facility that affect the verdicts of all its resources."""

    traits: Traits
    blind_since: datetime | None  # its last success if it is stale, and EARLIEST if pending
    is_failing: bool  # its last poll failed, but it is not yet stale
    incidents: list[KnownIncident]  # those that concern no resource that the cache has
    caveats: list[Caveat]  # those that concern no resource that the cache has
    announces_maintenance: bool
    has_rejected_incidents: bool
    has_rejected_resources: bool
    next_event_at: datetime  # LATEST, unless it has dated an event in the future
    # For each incident that has begun, the statuses that its events and its resources show. It is
    # filled in only where a resource's status outranks its incidents.
    shown_statuses: dict[str, set[Status]]
    reach: Reach  # the time that its own list of incidents covers
    calendar_reach: Reach | None  # None: it has a `calendar` that has not been read
    blind_spells: list[tuple[datetime, datetime]]  # only for a question about the past


class StatusReport(NamedTuple):
    """A resource's status at one instant: an event, or a change that the gateway saw."""

    at: datetime
    status: Status
    incident_id: str | None = None


class Observation(NamedTuple):
    """A resource's status as the gateway first read it, or found it changed."""

    at: datetime
    status: Status
    read_before: datetime  # the previous poll, so the change happened after this


@dataclass(frozen=True, slots=True)
class Evidence:
    """One resource, with its facility, its incidents and its reports."""

    resource: KnownResource
    facility: KnownFacility
    incidents: list[KnownIncident]  # its own
    caveats: list[Caveat]  # its own
    events: list[StatusReport]  # at least those that bear on the period in question
    changes: list[StatusReport]
    observations: list[Observation]  # only for a question about the past
    explanation: str | None  # its latest event's description, if that has its current status
