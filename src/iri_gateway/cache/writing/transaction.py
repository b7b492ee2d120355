"""One commit in the making."""

import sqlite3
from dataclasses import dataclass
from datetime import datetime

from iri_gateway.cache.state import FacilityState, Head


@dataclass
class Transaction:
    """What every write is given: the connection, the states so far, and the time."""

    db: sqlite3.Connection
    head: Head  # this transaction's own copy
    states: dict[str, FacilityState]  # shared with readers, so never edited in place
    now: datetime  # the time of day: for when things happened, and for retention
    overdue: set[str]  # facilities that readers see as stale, though no commit has said so

    @property
    def stamp(self) -> datetime:
        """This commit's version, for validators. It never goes back, so it may be past `now`."""
        return self.head.committed_at

    def next_seq(self, state: FacilityState) -> int:
        return self.next_seqs(state, 1)[0]

    def next_seqs(self, state: FacilityState, count: int) -> range:
        first = self.head.seq + 1
        state.seq = self.head.seq = self.head.seq + count
        return range(first, first + count)

    def edit(self, facility: str) -> FacilityState:
        """A copy, to be given to `save`."""
        return self.states[facility].editable()

    def save(self, state: FacilityState) -> None:
        state.updated_at = self.stamp
        self.db.execute(
            "INSERT OR REPLACE INTO facilities VALUES (?, ?)", (state.id, state.model_dump_json())
        )
        self.states[state.id] = state
