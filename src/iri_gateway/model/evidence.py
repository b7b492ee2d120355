"""What a verdict is judged by: all that the cache knows of one resource."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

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
    added_by: AddedBy | None


@dataclass(frozen=True, slots=True)
class KnownFacility:
    """What bears on the verdicts of all of a facility's resources."""

    traits: Traits
    blind_since: datetime | None  # its last success if it is stale, and EARLIEST if pending
    incidents: list[KnownIncident]  # those that concern no resource that the cache has
    announces_maintenance: bool
    has_rejected_incidents: bool
    next_event_at: datetime  # LATEST, unless it has dated one in the future
    # On Statuspage: incidents of which no component is, or ever was said to be, anything but up.
    unconfirmed: set[str]
    read_from: datetime  # for a source that only declares downtime: the span that it was read for
    read_until: datetime


class Report(NamedTuple):
    """A resource's status at one instant: an event, or a change that the gateway saw."""

    at: datetime
    status: Status
    incident_id: str | None = None


@dataclass(frozen=True, slots=True)
class Evidence:
    """One resource, with its facility, its incidents and its reports."""

    resource: KnownResource
    facility: KnownFacility
    incidents: list[KnownIncident]  # its own
    events: list[Report]  # at least those that bear on the period in question
    changes: list[Report]
    explanation: str | None  # its latest event's description, if that has its current status
