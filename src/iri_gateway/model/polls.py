"""Describes the outcome of a poll."""

from dataclasses import dataclass
from enum import StrEnum


class Outcome(StrEnum):
    CHANGED = "changed"
    NOT_MODIFIED = "not_modified"
    FAILED = "failed"


@dataclass(frozen=True)
class PollResult:
    """The outcome of one poll, as the metrics count it."""

    facility: str
    outcome: Outcome
    seconds: float  # spent reading
    bytes_received: int
