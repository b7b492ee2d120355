"""How a poll went."""

from dataclasses import dataclass
from enum import StrEnum


class Outcome(StrEnum):
    CHANGED = "changed"
    NOT_MODIFIED = "not_modified"
    FAILED = "failed"


@dataclass(frozen=True)
class PollResult:
    facility: str
    outcome: Outcome
    seconds: float  # spent reading
    bytes_received: int
