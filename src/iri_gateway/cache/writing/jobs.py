"""Queues the writes that wait for a commit, and decides how many of them one commit takes."""

import asyncio
import sqlite3
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from iri_gateway.cache.writing.transaction import Transaction

Write = Callable[[Transaction], Any]


@dataclass(eq=False)
class WriteJob:
    """Writes that are stored in order, in as many commits as it takes. A fault ends it."""

    writes: Sequence[Write]
    done: asyncio.Future[list[Any]]
    results: list[Any] = field(default_factory=list)
    fault: Exception | None = None

    @property
    def has_ended(self) -> bool:
        return self.fault is not None or len(self.results) == len(self.writes)

    def report(self) -> None:
        if self.done.cancelled():
            return
        if self.fault:
            self.done.set_exception(self.fault)
        else:
            self.done.set_result(self.results)


def apply(tx: Transaction, jobs: list[WriteJob], has_time: Callable[[], bool]) -> list[WriteJob]:
    """Apply as many writes as fit into this commit.

    Every job that has a single write is applied. The other jobs take turns while there is time.
    Return the unfinished jobs, in the order for the next commit. Runs on the writer's thread.
    """
    for job in jobs:
        if len(job.writes) == 1:
            _apply_next(tx, job)
    waiting = deque(job for job in jobs if not job.has_ended)
    while waiting:
        _apply_next(tx, job := waiting.popleft())
        if not job.has_ended:
            waiting.append(job)
        if not has_time():
            break
    return list(waiting)


def _apply_next(tx: Transaction, job: WriteJob) -> None:
    """Apply a job's next write in a savepoint, so that its fault does not fail the other jobs."""
    if job.done.cancelled():  # its poller was stopped, perhaps with the whole gateway
        job.fault = InterruptedError()
        return
    states, stale_by_clock = dict(tx.states), set(tx.stale_by_clock)
    tx.db.execute("SAVEPOINT write")
    try:
        job.results.append(job.writes[len(job.results)](tx))
    except Exception as fault:
        if type(fault) in (sqlite3.OperationalError, sqlite3.DatabaseError):
            raise  # the disk or the file has failed
        tx.db.execute("ROLLBACK TO write")
        tx.states, tx.stale_by_clock, job.fault = states, stale_by_clock, fault
    tx.db.execute("RELEASE write")
