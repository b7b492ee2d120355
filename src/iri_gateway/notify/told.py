"""What a receiver was told of one facility. Stored as JSON: field names are part of the format.

Each entry is about one subject, such as `resource:<id>`. It is `in_doubt` from just before a
message about it is sent until that is known to have arrived.
"""

from collections.abc import Mapping
from typing import Annotated, Literal, TypeVar

from pydantic import BaseModel, Field

from iri_gateway.availability.spans import Verdict
from iri_gateway.cache.state import Instant
from iri_gateway.model.records import Status
from iri_gateway.model.times import EARLIEST
from iri_gateway.notify.message import Message


class Scope(BaseModel, frozen=True):
    """What the receiver watched when it was last reviewed. What it gains later is no news."""

    kind: Literal["scope"] = "scope"
    names: tuple[str, ...] = ()
    source: str = ""  # the snapshot's, once the facility was scanned with it
    has_maintenance: bool = False
    resources: frozenset[str] = frozenset()  # of whose maintenance it hears


class ToldHealth(BaseModel, frozen=True):
    """Whether the facility is stale."""

    kind: Literal["facility"] = "facility"
    is_stale: bool
    in_doubt: bool = False


class ToldVerdict(BaseModel, frozen=True):
    """A resource's verdict, with enough to name it once the cache has forgotten it."""

    kind: Literal["resource"] = "resource"
    verdict: Verdict
    source_id: str
    name: str
    in_doubt: bool = False


class Occurrence(BaseModel, frozen=True):
    """The facts of one planned incident whose change is news."""

    start: Instant
    end: Instant
    status: Status
    resources: str  # a digest of their ids


class ToldMaintenance(BaseModel, frozen=True):
    """One planned incident, or a recurring series of them."""

    kind: Literal["maintenance"] = "maintenance"
    name: str
    is_series: bool
    source: str  # the snapshot's, when it was first heard of
    occurrences: dict[str, Occurrence]  # by incident id
    horizon: Instant = EARLIEST  # the latest start so far; a series just goes on after it
    is_announced: bool = True
    in_doubt: tuple[str, ...] = ()  # incident ids


class ToldReminder(BaseModel, frozen=True):
    """The time up to which one incident's reminders were sent, or had passed unknown."""

    kind: Literal["reminder"] = "reminder"
    start: Instant
    done_until: Instant


Told = Annotated[
    Scope | ToldHealth | ToldVerdict | ToldMaintenance | ToldReminder, Field(discriminator="kind")
]
Edits = dict[str, Told | None]  # by subject; None: forget it

T = TypeVar("T")


class Unconfirmed(BaseModel, frozen=True):
    """The message that is on its way, or has failed. No two share a subject."""

    facility: str
    message: Message
    gists: dict[str, str]  # by subject: while these hold, a retry is the same message
    outcome: Edits  # of its arrival


def entries_of(told: Mapping[str, Told], kind: type[T]) -> dict[str, T]:
    """Those of one kind, by what follows the colon in their subjects."""
    return {
        subject.partition(":")[2]: entry for subject, entry in told.items() if type(entry) is kind
    }
