"""What the cache knows beside its objects. Stored as JSON: field names are part of the format."""

from datetime import UTC, datetime, timedelta
from typing import Annotated, Self
from uuid import uuid4

from pydantic import AfterValidator, BaseModel, Field, model_validator

from iri_gateway.model.adjustments import Adjustments
from iri_gateway.model.caveats import Reach
from iri_gateway.model.kinds import FORECAST_LENGTH, KINDS, Traits
from iri_gateway.model.reading import Checkpoint
from iri_gateway.model.records import Kind, Profile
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
        """The facilities that a reader whom both know has gained."""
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
    """A run of commits by one process. Terms tell a cache that is behind from one that differs."""

    id: str
    first_commit: int
    after_seq: int


class Head(BaseModel):
    """The cache as a whole."""

    cache_id: str = Field(default_factory=lambda: uuid4().hex)
    format: int = 1  # that which the rows have reached; see upgrade.py
    commits: int = 0
    terms: tuple[Term, ...] = ()  # the latest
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
        """The id of the term that made this change, or nothing if that is no longer known."""
        return next((term.id for term in reversed(self.terms) if term.after_seq < seq), "")

    def leads_to(self, later: "Head") -> bool:
        """Whether all of this cache's commits are among that one's."""
        if not self.terms or self.terms[-1] not in later.terms:
            return False
        following = later.terms[later.terms.index(self.terms[-1]) + 1 :]
        return self.commits < (following[0].first_commit if following else later.commits + 1)


class Member(BaseModel, frozen=True):
    """What the configuration says about a facility, less anything secret."""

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
    depends_on: tuple[tuple[str, tuple[str, ...]], ...] = ()  # each key, with its names

    @property
    def traits(self) -> Traits:
        return KINDS[self.kind].traits


class Tally(BaseModel):
    """One facility's objects of one kind."""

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
    incident_reads_owed: int = 0  # so many polls must list every incident
    has_backlog: bool = False
    tallies: dict[Kind, Tally] = Field(default_factory=lambda: {kind: Tally() for kind in Kind})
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
    caveats_changed_at: Instant = EPOCH  # the last commit that changed `caveats` or `unread`

    @model_validator(mode="after")
    def _with_the_reach_of_older_formats(self) -> Self:
        """Formats 1 and 2 stored no reach, but it follows from when the facility was read.

        Any facility may have had a `calendar` or `maintenance`, so at first its forecast ends.
        upgrade.py knows the configuration, and lifts that limit where it does not apply.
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
        """It has a start too: once the clock steps back past a success, its age is unknown."""
        success = self.last_success or EPOCH
        return success - _CLOCK_JITTER, success + self.member.stale_after

    def editable(self) -> Self:
        """A copy. Of its parts, only the tallies are ever edited in place."""
        tallies = {kind: tally.model_copy() for kind, tally in self.tallies.items()}
        return self.model_copy(update={"tallies": tallies})

    def as_concealed(self) -> "FacilityState | None":
        """All that is left of it for those who may not read it: that it went, and when."""
        if (mark := self.concealed) is None:
            return None
        return FacilityState(
            member=self.member,
            removed_at=mark.at,
            tallies={kind: Tally(changed_at=mark.at, newest=mark.at) for kind in Kind},
            updated_at=mark.at,
            seq=mark.seq,
            horizon=mark.seq,
        )

    def forget_calendar(self) -> None:
        """Its `calendar`, if it has one, then counts as unread."""
        self.calendar_reach = None if self.member.calendar_mark else Reach()
        self.is_calendar_presumed = False

    def move_validators(self, at: datetime) -> None:
        for tally in self.tallies.values():
            tally.changed_at = at

    def is_overdue(self, now: datetime) -> bool:
        """Stale by the clock, though not yet by any commit."""
        start, end = self.fresh_span
        return self.fresh and not start <= now <= end

    def is_expired(self, now: datetime) -> bool:
        """Out of the configuration for longer than its retention, and not yet purged."""
        expired = self.removed_at is not None and self.removed_at + self.member.retention <= now
        return expired and self.object_count > 0
