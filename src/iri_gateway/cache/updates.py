"""Defines the messages between the cache's writer and its reader, for what the file cannot show."""

from dataclasses import dataclass

from iri_gateway.cache.state import FacilityState, Head


@dataclass(frozen=True)
class Update:
    """The writer's message after each commit or failure, from which the reader makes
    its next view.
    """

    head: Head
    states: dict[str, FacilityState | None]  # those that changed, without checkpoints; None: gone
    write_error: str | None
    restamped: set[str]  # facilities that no longer count as stale by the clock alone


@dataclass(frozen=True)
class Findings:
    """The reader's message about what it has found, and the writer must act on."""

    # Clients may have seen these facilities stale, so their resources need new stamps.
    stale_by_clock: set[str]
    is_damaged: bool
