"""What the cache's writer and its reader tell each other, since the file cannot."""

from dataclasses import dataclass

from iri_gateway.cache.state import FacilityState, Head


@dataclass(frozen=True)
class Update:
    """From the writer, after each commit or failure: what the reader's next view is made of."""

    head: Head
    states: dict[str, FacilityState | None]  # those that changed, without checkpoints; None: gone
    write_error: str | None
    restamped: set[str]  # facilities that need no longer be shown as overdue


@dataclass(frozen=True)
class Findings:
    """From the reader: what it has met that the writer must act on."""

    overdue: set[str]  # clients may have seen these stale, so their resources need new stamps
    is_damaged: bool
