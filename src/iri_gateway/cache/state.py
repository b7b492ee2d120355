"""Defines what the cache knows beside its objects.

It is stored as JSON, so field names are part of the format.
"""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Annotated, Self
from uuid import uuid4

from pydantic import AfterValidator, BaseModel, Field, model_validator

from iri_gateway.model.adjustments import Adjustments
from iri_gateway.model.caveats import Reach
from iri_gateway.model.kinds import FORECAST_LENGTH, KINDS, Traits
from iri_gateway.model.reading import Checkpoint
from iri_gateway.model.records import ObjectType, Profile
from iri_gateway.model.times import EARLIEST, EPOCH

_CLOCK_JITTER = timedelta(seconds=2)

# Times compare many times faster when they share their zone object, which pydantic's do not.
Instant = Annotated[datetime, AfterValidator(lambda moment: moment.astimezone(UTC))]
InUtc = AfterValidator(
    lambda reach: Reach(reach.since.astimezone(UTC), reach.until.astimezone(UTC))
)


class Identity(BaseModel, frozen=True):
    """What the configuration says about the gateway itself."""

    name: str
    public_url: str | None
    grants: tuple[tuple[str, ...], ...]  # each reader's facilities, without its token
    token_marks: tuple[str, ...] = ()  # each reader's: enough to notice a new token, not to find it

    @property
    def readers(self) -> tuple[object, ...]:
        return self.grants, self.token_marks

    def granted_since(self, before: "Identity") -> set[str]:
        """Return the facilities that an existing reader has been granted since `before`."""
        known = set(before.token_marks)
        return {id for mark, id in self._rights() - before._rights() if mark in known}

    def _rights(self) -> set[tuple[str, str]]:
        readers = zip(self.token_marks, self.grants, strict=False)
        return {(mark, id) for mark, ids in readers for id in ids}


class Mark(BaseModel, frozen=True):
    """One commit's place in time and among the changes."""

    at: Instant
    seq: int


class Term(BaseModel, frozen=True):
    """A run of commits by one process.

    Terms distinguish a cache that is behind from one that has diverged.
    """

    id: str
    first_commit: int
    after_seq: int


class Head(BaseModel):
    """The state of the cache as a whole."""

    cache_id: str = Field(default_factory=lambda: uuid4().hex)
    format: int = 1  # the format that the rows have reached; see upgrade.py
    commits: int = 0
    terms: tuple[Term, ...] = ()  # only the most recent terms
    is_shared: bool = False  # other replicas may be at a later commit
    seq: int = 0  # of the latest change
    committed_at: Instant = EPOCH  # whole seconds, later with every commit
    ready: bool = False  # the first load has ended
    identity: Identity | None = None
    described_at: Instant = EPOCH  # when `identity` last changed
    moved_at: Instant = EPOCH  # when its public_url did, and with it every link
    regranted_at: Instant = EPOCH  # when its readers did

    def is_same_commit(self, other: "Head") -> bool:
        return (self.commits, self.terms) == (other.commits, other.terms)

    def term_of(self, seq: int) -> str:
        """Return the id of the term that made this change, or "" if that is no longer known."""
        return next((term.id for term in reversed(self.terms) if term.after_seq < seq), "")

    def leads_to(self, later: "Head") -> bool:
        """Return whether all of this cache's commits are among those of `later`."""
        if not self.terms or self.terms[-1] not in later.terms:
            return False
        following = later.terms[later.terms.index(self.terms[-1]) + 1 :]
        return self.commits < (following[0].first_commit if following else later.commits + 1)


class Member(BaseModel, frozen=True):
    """What the configuration says about a facility, without anything secret."""

    id: str
    name: str | None
    kind: str
    address: str
    path_mark: str = ""  # of a secret path: enough to notice a new one, not to find it
    calendar_mark: str = ""  # likewise, of the address of its `calendar`
    interpretation: str  # the other settings on which a checkpoint depends
    enabled: bool
    restricted: bool
    redacted: bool  # its source leaves out what only readers may see
    stale_after: timedelta
    retention: timedelta
    adjustments: Adjustments = Adjustments()
    declared_only: bool = False
    depends_on: tuple[tuple[str, tuple[str, ...]], ...] = ()  # each key, with its names

    @property
    def traits(self) -> Traits:
        traits = KINDS[self.kind].traits
        return replace(traits, only_declares_downtime=True) if self.declared_only else traits


class Tally(BaseModel):
    """The count and the versions of one facility's objects of one type."""

    count: int = 0
    changed_at: Instant = EPOCH  # the last commit that altered any answer about them
    newest: Instant = EPOCH  # the latest last_modified, a removal counting as one


class FacilityState(BaseModel):
    """All that the cache knows of one facility, beside its objects."""

    member: Member
    removed_at: Instant | None = None  # when it left the configuration
    profile: Profile | None = None
    checkpoint: Checkpoint = {}
    last_success: Instant | None = None
    last_full_scan: Instant | None = None
    last_error: str | None = None
    warning: str | None = None  # for the admin, from a poll that need not have failed
    fresh: bool = False  # its resources are stored with their own status, not as unknown
    retry_at: Instant | None = None
    rejected: int = 0
    incident_reads_owed: int = 0  # this many more polls must list every incident
    has_backlog: bool = False
    tallies: dict[ObjectType, Tally] = Field(
        default_factory=lambda: {kind: Tally() for kind in ObjectType}
    )
    described_at: Instant = EPOCH  # when `member` or `profile` last changed
    updated_at: Instant = EPOCH  # when anything here last changed
    urns_arrived_at: Instant = EPOCH  # when resources of format 1 got theirs: a change in v2 alone
    seq: int = 0  # of its latest change
    horizon: int = 0  # a follower of changes from before this seq has missed some for good
    has_other_origins: bool = False  # it holds restricted data from an earlier url or kind
    concealed: Mark | None = None  # when it last went from public to restricted
    reach: Annotated[Reach, InUtc] = Reach()  # of its own list of incidents
    calendar_reach: Annotated[Reach, InUtc] | None = Reach()  # None: unread at its present address
    is_calendar_presumed: bool = False  # an upgrade took it for read, with no entry to show it
    caveats_changed_at: Instant = EPOCH  # when `caveats`, `unread` or `rejections` last changed

    @model_validator(mode="after")
    def _with_the_reach_of_older_formats(self) -> Self:
        """Fill in the reach of formats 1 and 2, which stored none, from when the facility was read.

        Any facility may have had a `calendar` or `maintenance`, so at first its forecast has an
        end. upgrade.py knows the configuration, and lifts that limit where it does not apply.
        """
        if "reach" not in self.model_fields_set and self.last_success:
            kind, scanned = KINDS[self.member.kind], self.last_full_scan or self.last_success
            since = scanned - min(self.member.retention, scanned - EARLIEST)
            self.reach = Reach(
                since if kind.reads_back_to_retention else EARLIEST,
                scanned + (kind.forecast_in_format_2 or FORECAST_LENGTH),
            )
        return self

    @property
    def id(self) -> str:
        return self.member.id

    @property
    def name(self) -> str:
        return self.member.name or (self.profile and self.profile.name) or self.id

    @property
    def visible(self) -> bool:
        return self.member.enabled and self.removed_at is None

    @property
    def object_count(self) -> int:
        return sum(tally.count for tally in self.tallies.values())

    @property
    def fresh_span(self) -> tuple[datetime, datetime]:
        """Return the times between which the last success counts as fresh.

        The span has a start, because once the clock steps back past a success, its age is unknown.
        """
        success = self.last_success or EPOCH
        return success - _CLOCK_JITTER, success + self.member.stale_after

    def editable(self) -> Self:
        """Return a copy to edit.

        Only the tallies are copied deeply, as no other part is edited in place.
        """
        tallies = {kind: tally.model_copy() for kind, tally in self.tallies.items()}
        return self.model_copy(update={"tallies": tallies})

    def as_concealed(self) -> "FacilityState | None":
        """Return the state as shown to clients that have lost access: only that it went, and when.

        Return None if the facility never went from public to restricted.
        """
        if (mark := self.concealed) is None:
            return None
        return FacilityState(
            member=self.member,
            removed_at=mark.at,
            tallies={kind: Tally(changed_at=mark.at, newest=mark.at) for kind in ObjectType},
            updated_at=mark.at,
            seq=mark.seq,
            horizon=mark.seq,
        )

    def forget_calendar(self) -> None:
        """Mark the facility's `calendar`, if it has one, as unread."""
        self.calendar_reach = None if self.member.calendar_mark else Reach()
        self.is_calendar_presumed = False

    def move_validators(self, at: datetime) -> None:
        """Change the validators of every answer about this facility's objects."""
        for tally in self.tallies.values():
            tally.changed_at = at

    def is_stale_by_clock(self, now: datetime) -> bool:
        """Return whether the facility is stale by the clock, though no commit has said so yet."""
        start, end = self.fresh_span
        return self.fresh and not start <= now <= end

    def is_expired(self, now: datetime) -> bool:
        """Return whether the facility was removed more than its retention ago, and is not yet
        purged.
        """
        expired = self.removed_at is not None and self.removed_at + self.member.retention <= now
        return expired and self.object_count > 0
