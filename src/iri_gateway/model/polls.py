"""How a poll went."""

from dataclasses import dataclass
from enum import StrEnum


class Outcome(StrEnum):
    CHANGED = "changed"
    NOT_MODIFIED = "not_modified"
    FAILED = "failed"


@dataclass(frozen=True)
class PollResult:
    """What the metrics count of one poll."""

    facility: str
    outcome: Outcome
    seconds: float  # spent reading
    bytes_received: int
