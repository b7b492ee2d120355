"""What a receiver was told of one facility. Stored as JSON: field names are part of the format.

Each entry is about one subject, such as `resource:<id>`. It is `in_doubt` from just before a
message about it is sent until that is known to have arrived.
"""

import sqlite3
from collections import defaultdict
from collections.abc import Mapping
from functools import partial
from typing import Annotated, Literal, TypeVar

from pydantic import BaseModel, Field, TypeAdapter

from iri_gateway.availability.spans import Verdict
from iri_gateway.cache.sql import ANY_OF, insert, listed
from iri_gateway.cache.state import Instant
from iri_gateway.cache.writing.committer import Committer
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


Outbox = dict[str, Unconfirmed]  # by message id, the oldest first

_TOLD = TypeAdapter[Told](Told)
_OUTBOX = TypeAdapter(Outbox)


class Ledger:
    """One receiver's entries. Each method that changes them commits, or raises CacheError."""

    def __init__(self, receiver: str, committer: Committer) -> None:
        self.told: dict[str, dict[str, Told]] = {}  # by facility and subject
        self.outbox: Outbox = {}
        self._receiver, self._committer = receiver, committer

    async def note(self, edits: Mapping[str, Edits]) -> None:
        """Takes edits by facility."""
        await self._save(edits, self.outbox)

    async def begin(self, unconfirmed: Unconfirmed, doubts: Edits) -> None:
        """Before a message is sent, so that no crash can hide that it may have arrived."""
        outbox = self.outbox | {unconfirmed.message.id: unconfirmed}
        await self._save({unconfirmed.facility: doubts}, outbox)

    async def confirm(self, id: str) -> Unconfirmed:
        """Once that message has arrived. Returns it."""
        arrived = self.outbox[id]
        await self._save({arrived.facility: arrived.outcome}, self._without(id))
        return arrived

    async def abandon(self, id: str) -> None:
        """That message is no longer true. Its subjects stay in doubt."""
        await self._save({}, self._without(id))

    async def erase(self) -> None:
        await self._save({id: dict.fromkeys(told) for id, told in self.told.items()}, {})

    def _without(self, id: str) -> Outbox:
        return {other: each for other, each in self.outbox.items() if other != id}

    async def _save(self, edits: Mapping[str, Edits], outbox: Outbox) -> None:
        await self._committer.commit_unstamped(partial(self._write, edits, outbox))
        self.outbox = outbox
        for facility, own in edits.items():
            told = self.told.pop(facility, {})
            for subject, entry in own.items():
                if entry:
                    told[subject] = entry
                else:
                    told.pop(subject, None)
            if told:
                self.told[facility] = told

    def _write(self, edits: Mapping[str, Edits], outbox: Outbox, db: sqlite3.Connection) -> None:
        for facility, own in edits.items():
            key = self._receiver, facility
            sql = f"DELETE FROM told WHERE receiver = ? AND facility = ? AND subject {ANY_OF}"
            db.execute(sql, (*key, listed(own)))
            rows = [(*key, subject, _TOLD.dump_json(e)) for subject, e in own.items() if e]
            insert(db, "INSERT INTO told", rows)
        if outbox is not self.outbox:
            db.execute("DELETE FROM outbox WHERE receiver = ?", (self._receiver,))
            if outbox:
                row = self._receiver, _OUTBOX.dump_json(outbox)
                db.execute("INSERT INTO outbox VALUES (?, ?)", row)


async def load_ledgers(committer: Committer) -> dict[str, Ledger]:
    """Of every receiver that has one. Raises CacheError."""

    def read() -> dict[str, Ledger]:
        told = defaultdict[str, dict[str, dict[str, Told]]](dict)
        for receiver, facility, subject, entry in committer.db.execute("SELECT * FROM told"):
            told[receiver].setdefault(facility, {})[subject] = _TOLD.validate_json(entry)
        outbox = dict(committer.db.execute("SELECT * FROM outbox"))
        ledgers = {receiver: Ledger(receiver, committer) for receiver in {*told, *outbox}}
        for receiver, ledger in ledgers.items():
            ledger.told = told[receiver]
            if receiver in outbox:
                ledger.outbox = _OUTBOX.validate_json(outbox[receiver])
        return ledgers

    async with committer.writing():
        return await committer.on_thread(read)
