"""The ways in which the present can differ from what a receiver was last sent."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from iri_gateway.availability.spans import Span, Verdict
from iri_gateway.model.records import Incident
from iri_gateway.model.times import LATEST
from iri_gateway.notify.message import MessageType
from iri_gateway.notify.record import Edits, Entry, Occurrence, SentVerdict


@dataclass(frozen=True, kw_only=True)
class Change:
    """A difference in one subject that calls for a message."""

    type: MessageType
    fingerprint: str  # a digest of the facts. A failed message is resent while it is the same.
    is_debounced: bool  # whether it must last for the receiver's `settle` before it is sent
    while_sending: Entry  # what to record for the subject while the message is on its way
    outcome: Entry | None  # what to record once the message has arrived


@dataclass(frozen=True, kw_only=True)
class VerdictChange(Change):
    """A change in a resource's verdict."""

    id: str
    before: Verdict
    after: SentVerdict
    reasons: list[Span]
    since: datetime | None


class Work(NamedTuple):
    """A maintenance's times and text. A facility may enter the same work once for each resource."""

    start: datetime
    end: datetime
    title: str  # its name, without that of its resource
    description: str


@dataclass(frozen=True, kw_only=True)
class MaintenanceChange(Change):
    """A change in a planned incident, or in some occurrences of a series."""

    name: str
    work: Work  # of the first occurrence
    is_series: bool
    is_addition: bool = False  # it adds resources to work that the receiver knows of
    planned: dict[str, Occurrence] = field(default_factory=dict)  # by incident id
    cancelled: dict[str, Occurrence] = field(default_factory=dict)
    before: Occurrence | None = None  # the first occurrence as it was, if it has moved

    @property
    def first(self) -> tuple[str, Occurrence]:
        return first_of(self.planned or self.cancelled)


def first_of(occurrences: dict[str, Occurrence]) -> tuple[str, Occurrence]:
    """Return the earliest occurrence, with its incident's id."""
    return min(occurrences.items(), key=lambda pair: (pair[1].start, pair[0]))


@dataclass(frozen=True, kw_only=True)
class IncidentChange(Change):
    """A step of an operator's incident that changes no watched verdict."""

    id: str
    step: str  # opened, updated or closed
    incident: Incident
    resources: frozenset[str]  # the watched ones that it names


@dataclass
class Diff:
    """All that differs for one receiver in one facility."""

    changes: dict[str, Change] = field(default_factory=dict)  # by subject
    silent: Edits = field(default_factory=dict)  # differences to record without a message
    withheld: set[str] = field(default_factory=set)  # subjects of which nothing is known now
    until: datetime = LATEST  # when the comparison must be repeated even without a commit

    def expires(self, moment: datetime) -> None:
        self.until = min(self.until, moment)
