"""Holds the state of a commit while it is being made."""

import sqlite3
from dataclasses import dataclass
from datetime import datetime

from iri_gateway.cache.state import FacilityState, Head
from iri_gateway.model.times import to_micros


@dataclass
class Transaction:
    """What every write is given: the connection, the states so far, and the time."""

    db: sqlite3.Connection
    head: Head  # this transaction's own copy
    states: dict[str, FacilityState]  # shared with readers, so never edited in place
    now: datetime  # the time of day: for when things happened, and for retention
    stale_by_clock: set[str]  # facilities that readers see as stale, though no commit has said so

    @property
    def stamp(self) -> datetime:
        """Return this commit's version, for validators.

        It never goes back, so it may be past `now`.
        """
        return self.head.committed_at

    def next_seq(self, state: FacilityState) -> int:
        return self.next_seqs(state, 1)[0]

    def next_seqs(self, state: FacilityState, count: int) -> range:
        first = self.head.seq + 1
        state.seq = self.head.seq = self.head.seq + count
        return range(first, first + count)

    def edit(self, facility: str) -> FacilityState:
        """Return a copy of a facility's state, to change and then pass to `save`."""
        return self.states[facility].editable()

    def save(self, state: FacilityState) -> None:
        """Store the state. After a quiet poll, only its narrow row in `heartbeats` is written."""
        old, state.updated_at = self.states.get(state.id), self.stamp
        times = state.last_success and to_micros(state.last_success), to_micros(state.updated_at)
        # An update writes one page. A replacement would move the row, and write its index too.
        self.db.execute(
            "INSERT INTO heartbeats VALUES (?, ?, ?) ON CONFLICT DO UPDATE"
            " SET last_success = excluded.last_success, updated_at = excluded.updated_at",
            (state.id, *times),
        )
        if not (old and _has_only_been_read_again(old, state)):
            self.db.execute(
                "INSERT INTO facilities VALUES (?, ?) ON CONFLICT DO UPDATE"
                " SET state = excluded.state",
                (state.id, state.model_dump_json()),
            )
        self.states[state.id] = state


def _has_only_been_read_again(old: FacilityState, new: FacilityState) -> bool:
    times = {"last_success": new.last_success, "updated_at": new.updated_at}
    return old.last_success != new.last_success and vars(old) | times == vars(new)
