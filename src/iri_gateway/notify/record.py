"""Step 5: stores what each receiver was sent in the cache, which the replicas share.

The table `told` has an entry for each subject, such as `resource:<id>`. The table `outbox` has the
messages that are not known to have arrived, and the entries of their subjects are `in_doubt`.
Both hold JSON, so the field names here are part of the cache's format.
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
    """What the receiver watched at the last comparison. What it gains later is no news."""

    kind: Literal["scope"] = "scope"
    names: tuple[str, ...] = ()
    source: str = ""  # the snapshot's, once the facility was scanned with it
    has_maintenance: bool = False
    resources: frozenset[str] = frozenset()  # the resources whose maintenance it is sent


class SentHealth(BaseModel, frozen=True):
    """Whether the facility is stale."""

    kind: Literal["facility"] = "facility"
    is_stale: bool
    in_doubt: bool = False


class SentVerdict(BaseModel, frozen=True):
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


class SentMaintenance(BaseModel, frozen=True):
    """One planned incident, or a recurring series of them."""

    kind: Literal["maintenance"] = "maintenance"
    name: str
    is_series: bool
    source: str  # the snapshot's, when it was first heard of
    occurrences: dict[str, Occurrence]  # by incident id
    horizon: Instant = EARLIEST  # the latest start so far; a series just goes on after it
    is_announced: bool = True
    in_doubt: tuple[str, ...] = ()  # incident ids
    ids: dict[str, str] = {}  # the present id of each occurrence that came back under a new one


class SentReminder(BaseModel, frozen=True):
    """The time up to which one incident's reminders were sent or skipped."""

    kind: Literal["reminder"] = "reminder"
    start: Instant
    done_until: Instant


class SentIncident(BaseModel, frozen=True):
    """An operator's incident that is open."""

    kind: Literal["incident"] = "incident"
    facts: str  # a digest of its message, status and names; empty while its delivery is unconfirmed


Entry = Annotated[
    Scope | SentHealth | SentVerdict | SentMaintenance | SentReminder | SentIncident,
    Field(discriminator="kind"),
]
Edits = dict[str, Entry | None]  # by subject; None: forget it

T = TypeVar("T")


class Part(BaseModel, frozen=True):
    """What a message says about one facility."""

    facility: str
    gists: dict[str, str]  # each subject's fingerprint; the message is resent while these hold
    outcome: Edits  # what to record when it arrives


class Unconfirmed(Part, frozen=True):
    """A message that is on its way, or has failed. No two such messages share a subject."""

    message: Message
    is_for_people: bool = False  # then it may have a form that webhooks do not know
    other_parts: tuple[Part, ...] = ()

    @property
    def parts(self) -> tuple[Part, ...]:
        return self, *self.other_parts


def entries_of(sent: Mapping[str, Entry], kind: type[T]) -> dict[str, T]:
    """Return the entries of one kind, by what follows the colon in their subjects."""
    return {
        subject.partition(":")[2]: entry for subject, entry in sent.items() if type(entry) is kind
    }


Outbox = dict[str, Unconfirmed]  # by message id, the oldest first

_ENTRY = TypeAdapter[Entry](Entry)
_OUTBOX = TypeAdapter(Outbox)


class SentLog:
    """What one receiver was sent. Each method that changes it commits, or raises CacheError."""

    def __init__(self, receiver: str, committer: Committer) -> None:
        self.sent: dict[str, dict[str, Entry]] = {}  # by facility and subject
        self.outbox: Outbox = {}
        self._receiver, self._committer = receiver, committer

    async def note(self, edits: Mapping[str, Edits]) -> None:
        """Store edits that need no message. They are given by facility."""
        await self._save(edits, self.outbox)

    async def begin(self, unconfirmed: Unconfirmed, while_sending: Mapping[str, Edits]) -> None:
        """Store a message before it is sent, so that no crash can hide that it may have arrived."""
        outbox = self.outbox | {unconfirmed.message.id: unconfirmed}
        await self._save(while_sending, outbox)

    async def confirm(self, id: str) -> Unconfirmed:
        """Record that a message has arrived, and return it."""
        arrived = self.outbox[id]
        await self._save({part.facility: part.outcome for part in arrived.parts}, self._without(id))
        return arrived

    async def abandon(self, id: str) -> None:
        """Drop a failed message that is no longer true. Its subjects stay unconfirmed."""
        await self._save({}, self._without(id))

    async def erase(self) -> None:
        await self._save({id: dict.fromkeys(sent) for id, sent in self.sent.items()}, {})

    def _without(self, id: str) -> Outbox:
        return {other: each for other, each in self.outbox.items() if other != id}

    async def _save(self, edits: Mapping[str, Edits], outbox: Outbox) -> None:
        await self._committer.commit_unstamped(partial(self._write, edits, outbox))
        self.outbox = outbox
        for facility, own in edits.items():
            sent = self.sent.pop(facility, {})
            for subject, entry in own.items():
                if entry:
                    sent[subject] = entry
                else:
                    sent.pop(subject, None)
            if sent:
                self.sent[facility] = sent

    def _write(self, edits: Mapping[str, Edits], outbox: Outbox, db: sqlite3.Connection) -> None:
        for facility, own in edits.items():
            key = self._receiver, facility
            sql = f"DELETE FROM told WHERE receiver = ? AND facility = ? AND subject {ANY_OF}"
            db.execute(sql, (*key, listed(own)))
            rows = [(*key, subject, _ENTRY.dump_json(e)) for subject, e in own.items() if e]
            insert(db, "INSERT INTO told", rows)
        if outbox is not self.outbox:
            db.execute("DELETE FROM outbox WHERE receiver = ?", (self._receiver,))
            if outbox:
                row = self._receiver, _OUTBOX.dump_json(outbox)
                db.execute("INSERT INTO outbox VALUES (?, ?)", row)


async def load_logs(committer: Committer) -> dict[str, SentLog]:
    """Return the stored log of each receiver, by its id. Raises CacheError."""

    def read() -> dict[str, SentLog]:
        sent = defaultdict[str, dict[str, dict[str, Entry]]](dict)
        for receiver, facility, subject, entry in committer.db.execute("SELECT * FROM told"):
            sent[receiver].setdefault(facility, {})[subject] = _ENTRY.validate_json(entry)
        outbox = dict(committer.db.execute("SELECT * FROM outbox"))
        logs = {receiver: SentLog(receiver, committer) for receiver in {*sent, *outbox}}
        for receiver, sent_log in logs.items():
            sent_log.sent = sent[receiver]
            if receiver in outbox:
                sent_log.outbox = _OUTBOX.validate_json(outbox[receiver])
        return logs

    async with committer.writing():
        return await committer.on_thread(read)
