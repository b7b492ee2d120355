"""Defines the records in which every source describes its facility.

Records refer to each other by the facility's own ids. The cache stores them as JSON, so renaming a
field here changes the cache's format.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum
from functools import cached_property
from typing import Any, ClassVar

from iri_gateway.model.kinds import Traits
from iri_gateway.model.times import EPOCH

# Where a name is repeated outside its own object, it is cut, so that its size does not multiply.
BORROWED_LENGTH = 200
NAMES_FIELD = "resource_names"  # in the `extra` of an operator's incident: the names as written
# In the `extra` of an incident: what the facility gave as its end or type, if that cannot be read.
UNREADABLE_END, UNREADABLE_TYPE = "unreadable_end", "unreadable_type"
TYPE_URN_PREFIX = "urn:doe-iri:resource:"


class ObjectType(StrEnum):
    """The four types of object that the gateway serves."""

    SITE = "site"
    RESOURCE = "resource"
    INCIDENT = "incident"
    EVENT = "event"

    @cached_property
    def plural(self) -> str:
        return f"{self}s"

    @cached_property
    def path(self) -> str:
        """Return the path at which the IRI API lists this type, below /api/v1 or /api/v2."""
        return "/facility/sites" if self is ObjectType.SITE else f"/status/{self}s"


class Status(StrEnum):
    UP = "up"
    DEGRADED = "degraded"
    DOWN = "down"
    UNKNOWN = "unknown"

    @cached_property
    def badness(self) -> int:
        """Rank this status, with higher for worse.

        `unknown` is worse than `degraded`, because it may be `down`.
        """
        return (Status.UP, Status.DEGRADED, Status.UNKNOWN, Status.DOWN).index(self)

    def is_better_than(self, other: "Status") -> bool:
        return self.badness < other.badness


def worst_status(statuses: Iterable[Status]) -> Status:
    """Return the worst of these statuses, or `up` if there are none."""
    return max(statuses, key=lambda status: status.badness, default=Status.UP)


class IncidentType(StrEnum):
    PLANNED = "planned"
    UNPLANNED = "unplanned"
    RESERVATION = "reservation"


class Resolution(StrEnum):
    UNRESOLVED = "unresolved"
    CANCELLED = "cancelled"
    COMPLETED = "completed"
    EXTENDED = "extended"
    PENDING = "pending"

    @property
    def is_open(self) -> bool:
        return self not in (Resolution.CANCELLED, Resolution.COMPLETED)


class AddedBy(StrEnum):
    """The configuration key that gave a facility an incident."""

    CALENDAR = "calendar"
    MAINTENANCE = "maintenance"
    OPERATOR = "operator"  # by way of `incidents_file`


class ResourceType(StrEnum):
    WEBSITE = "website"
    SERVICE = "service"
    COMPUTE = "compute"
    SYSTEM = "system"
    STORAGE = "storage"
    NETWORK = "network"
    UNKNOWN = "unknown"


@dataclass(kw_only=True, slots=True)
class Described:
    """The fields that every record has."""

    source_id: str
    source_uri: str
    source_last_modified: datetime | None = None
    name: str | None = None
    description: str | None = None
    extra: dict[str, Any] = field(default_factory=dict)  # served as it stands

    @property
    def name_to_lend(self) -> str | None:
        """Return the name, cut to the length at which other objects may repeat it."""
        return self.name and self.name[:BORROWED_LENGTH]


@dataclass(kw_only=True, slots=True)
class Event(Described):
    """A resource's status at one instant."""

    kind: ClassVar[ObjectType] = ObjectType.EVENT
    status: Status
    occurred_at: datetime
    resource: str
    incident: str | None = None


@dataclass(kw_only=True, slots=True)
class Incident(Described):
    """An outage, a maintenance or a reservation, over a span of time."""

    kind: ClassVar[ObjectType] = ObjectType.INCIDENT
    status: Status
    type: IncidentType
    resolution: Resolution
    start: datetime | None  # None: the facility gave none that can be read
    unreadable_start: str | None = None  # what it gave instead
    end: datetime | None = None
    resources: list[str] = field(default_factory=list)
    events: list[str] = field(default_factory=list)
    added_by: AddedBy | None = None  # None: the facility lists it itself

    @property
    def stated_end(self) -> datetime | None:
        """Return `end`, or None if it is impossible.

        Some servers write "no end" as 1970 or earlier.
        """
        is_impossible = self.end and (self.end <= EPOCH or self.end < (self.start or EPOCH))
        return None if is_impossible else self.end

    def effective_end(self, traits: Traits, served_start: datetime) -> datetime | None:
        """Return when it ends. `served_start` is its start, or the stand-in if it has none."""
        return effective_end(
            self.start,
            self.stated_end,
            self.resolution,
            last_edit=self.source_last_modified or served_start,
            is_declared=traits.only_declares_downtime or self.added_by is not None,
        )


def effective_end(
    start: datetime | None,
    end: datetime | None,
    resolution: Resolution,
    *,
    last_edit: datetime,
    is_declared: bool,
) -> datetime | None:
    """Return when an incident ends, or None if it has no end. Filters and verdicts both go by this.

    A completed incident with no end ended at its last edit. Live sources write "no end yet" as an
    end that equals the start, but a declared downtime may really have no length.
    """
    if end is None:
        return last_edit if resolution is Resolution.COMPLETED else None
    return None if end == start and resolution.is_open and not is_declared else end


@dataclass(kw_only=True, slots=True)
class Resource(Described):
    """A machine or a service, with its present status."""

    kind: ClassVar[ObjectType] = ObjectType.RESOURCE
    resource_type: ResourceType
    current_status: Status
    group: str | None = None
    site: str | None = None
    capabilities: dict[str, str] = field(default_factory=dict)  # id: link to the facility
    out_of_service: bool = False  # retired or not yet open, and so no member of its group or site
    # The facility's own URN for the type, or "" if it gave none. None means that nothing has looked
    # for one yet, as in records of cache format 1.
    urn: str | None = None
    max_walltime: int | None = None  # the time limit of one job, in seconds

    @property
    def type_urn(self) -> str:
        """Return the resource's type as an IRI v2 URN."""
        return self.urn or f"{TYPE_URN_PREFIX}{self.resource_type}"


@dataclass(kw_only=True, slots=True)
class Site(Described):
    """A place that has resources."""

    kind: ClassVar[ObjectType] = ObjectType.SITE
    short_name: str | None = None
    operating_organization: str | None = None
    resources: list[str] = field(default_factory=list)
    stand_in: bool = False  # made from the configuration, not listed by the facility


@dataclass(kw_only=True, slots=True)
class Profile(Described):
    """The facility's record of itself."""


Record = Event | Incident | Resource | Site
