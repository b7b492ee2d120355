"""Defines the result of one poll, which a source hands to the cache."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple, TypeVar

from iri_gateway.model.caveats import Caveat, Reach
from iri_gateway.model.records import (
    AddedBy,
    Incident,
    ObjectType,
    Profile,
    Record,
    Resource,
    Status,
)

R = TypeVar("R", bound=Record)

Checkpoint = dict[str, Any]  # JSON that only the source that wrote it understands


class ResourceName(NamedTuple):
    """The labels by which a calendar or a setting may refer to a resource."""

    source_id: str
    name: str | None
    group: str | None

    @classmethod
    def of(cls, resource: Resource) -> "ResourceName":
        return cls(resource.source_id, resource.name, resource.group)


@dataclass
class LeftOutIncident:
    """What is remembered of an incident that is not served. The cache stores it as JSON."""

    resources: list[str]  # the source ids of those that it concerns
    ignored_as: str | None = None  # its entry in `ignore_incidents`


@dataclass
class LeftOut:
    """The records that `include`, `exclude` and `ignore_incidents` leave out, by source id."""

    resources: dict[str, Resource] = field(default_factory=dict)
    incidents: dict[str, LeftOutIncident] = field(default_factory=dict)
    # What was left out once, but is no longer listed, or is now to be kept.
    lapsed: set[tuple[ObjectType, str]] = field(default_factory=set)


class Stored:
    """Answers a source's questions about what the cache holds.

    Only sources whose statuses follow the clock need it. This base class stands for an empty cache.
    """

    async def begun_incidents(self, added_by: AddedBy | None = None) -> list[Incident]:
        """Return the incidents that have begun, and were open and listed when last stored."""
        return []

    async def incidents_made_of(self, ids: list[str], added_by: AddedBy | None) -> list[Incident]:
        """Return the open incidents whose source id is one of these, alone or before a colon."""
        return []

    async def is_any_missing(self) -> bool:
        """Return whether the last poll lacked a site, a resource or an incident.

        The next poll withdraws it if it is still missing.
        """
        return False


@dataclass
class Listing:
    """The records of one object type that a poll read, and how complete that list is."""

    records: dict[str, Record] = field(default_factory=dict)  # by source id
    rejected: dict[str, str] = field(default_factory=dict)  # source id, or a digest: the reason
    repeats: set[str] = field(default_factory=set)  # records that must not replace a stored copy
    complete: bool = False  # the facility lists nothing else, so absence means removal
    is_final: bool = False  # no second read will soon follow, so one absence is enough
    may_be_cut: bool = False  # it was read to its end, but at a cap, or over several polls
    # It lists only what is recent or still open. Other events and incidents are then not
    # withdrawn for being absent, but purged once they have not been seen for the retention.
    recent_only: bool = False
    # For events: it has all those of the listed incidents, so they go when their incident does.
    follows_incidents: bool = False
    # ids that the configuration excludes, which count as absent even if they have ended
    left_out: set[str] = field(default_factory=set)
    has_all_rejected: bool = False  # it has every rejected item, even if it is recent_only
    reach: Reach = field(default_factory=Reach)  # for incidents and events: the time that was read
    # For incidents: caveats by the source id of the rejected item or the series that each is
    # about. A listing that has every rejected item has every caveat too.
    caveats: dict[str, list[Caveat]] = field(default_factory=dict)

    def of(self, record_type: type[R]) -> list[R]:
        return [record for record in self.records.values() if isinstance(record, record_type)]


@dataclass
class Reading:
    """The result of one poll: the records that were read, and what failed."""

    checkpoint: Checkpoint
    as_of: datetime  # when the resources' statuses were true: freshness counts from here
    listings: dict[ObjectType, Listing] = field(
        default_factory=lambda: {k: Listing() for k in ObjectType}
    )
    profile: Profile | None = None
    errors: list[str] = field(default_factory=list)  # empty after a full success
    only_history_failed: bool = False  # the errors left no status and no incident unread
    warnings: list[str] = field(default_factory=list)  # for the admin; the poll still succeeds
    # Warnings of configured names that match nothing. These also fail `check --probe`.
    unmatched: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)  # which only `check --probe` shows
    retry_at: datetime | None = None  # the facility asked to be left alone until then
    # Incidents that the configuration gives the facility, and why its `calendar` was not read.
    added: dict[AddedBy, Listing] = field(default_factory=dict)
    calendar_error: str | None = None
    left_out: LeftOut = field(default_factory=LeftOut)  # taken out of the listings
    # Nobody has read the facility since then, so a new status may be as old as that.
    unwatched_since: datetime | None = None

    def shows_all(self, kind: ObjectType) -> bool:
        """Return whether this type's list is complete, so that an absent object was removed.

        Some servers turn a backend failure into empty lists and unknown resources, so an empty list
        counts only while some resource has a known status.
        """
        listing, resources = self.listings[kind], self.listings[ObjectType.RESOURCE]
        backend_works = resources.complete and any(
            resource.current_status is not Status.UNKNOWN for resource in resources.of(Resource)
        )
        return listing.complete and (
            kind is ObjectType.RESOURCE or bool(listing.records) or backend_works
        )

    @property
    def record_count(self) -> int:
        return sum(len(each.records) for each in (*self.listings.values(), *self.added.values()))

    @property
    def has_the_present(self) -> bool:
        """Return whether the facility's statuses and its own incidents were all brought
        up to date.
        """
        return not self.errors or self.only_history_failed

    @property
    def error(self) -> str | None:
        return "; ".join(filter(None, [*self.errors, self.calendar_error])) or None
