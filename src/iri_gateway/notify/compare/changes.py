"""The ways in which the present can differ from what a receiver was told."""

from dataclasses import dataclass, field
from datetime import datetime

from iri_gateway.availability.spans import Span, Verdict
from iri_gateway.model.times import LATEST
from iri_gateway.notify.message import MessageType
from iri_gateway.notify.record import Edits, Occurrence, Told, ToldVerdict


@dataclass(frozen=True, kw_only=True)
class Change:
    """News about one subject."""

    type: MessageType
    gist: str  # a digest of what a message would say, less what merely moves with the clock
    must_settle: bool
    doubt: Told  # its entry while the message is on its way
    outcome: Told | None  # and once that has arrived


@dataclass(frozen=True, kw_only=True)
class VerdictChange(Change):
    """News of a resource."""

    id: str
    before: Verdict
    after: ToldVerdict
    reasons: list[Span]
    since: datetime | None


@dataclass(frozen=True, kw_only=True)
class MaintenanceChange(Change):
    """News of a planned incident, or of some occurrences of a series."""

    name: str
    is_series: bool
    planned: dict[str, Occurrence] = field(default_factory=dict)  # by incident id
    cancelled: dict[str, Occurrence] = field(default_factory=dict)
    before: Occurrence | None = None  # of the first, if it has moved


@dataclass
class Review:
    """All that differs for one receiver in one facility."""

    changes: dict[str, Change] = field(default_factory=dict)  # by subject
    silent: Edits = field(default_factory=dict)  # differences that are no news
    withheld: set[str] = field(default_factory=set)  # subjects of which nothing is known now
    until: datetime = LATEST  # when time alone may alter it

    def expires(self, moment: datetime) -> None:
        self.until = min(self.until, moment)
