"""The one writer, and the gateway's clock.

HTTP dates count whole seconds, so writes are grouped into at most one commit a second, and each
commit's time is later than the last. A write waits for the start of the next second: its stamp
is then neither in the future, nor before a request that could not yet see it.
"""

import asyncio
import logging
import sqlite3
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta
from typing import Any, TypeVar

from pydantic import ValidationError

from iri_gateway.cache.errors import DAMAGED, CacheError, explain, is_damage
from iri_gateway.cache.state import FacilityState, Head
from iri_gateway.cache.transaction import Transaction
from iri_gateway.cache.view import View
from iri_gateway.clock import Clock

log = logging.getLogger(__name__)

T = TypeVar("T")
Write = Callable[[Transaction], Any]

_SECOND = timedelta(seconds=1)
_TIMER_SLACK = 0.002  # an event loop may wake a millisecond early


class Committer:
    def __init__(self, db: sqlite3.Connection, clock: Clock) -> None:
        self._db, self._clock = db, clock
        self._thread = ThreadPoolExecutor(1, "cache-writer")
        self._waiting: list[tuple[Write, asyncio.Future[Any]]] = []
        self._task: asyncio.Task[None] | None = None
        self._damaged = False
        try:
            heads = [Head.model_validate_json(text) for (text,) in db.execute("SELECT * FROM head")]
            rows = db.execute("SELECT id, state FROM facilities")
            states = {id: FacilityState.model_validate_json(text) for id, text in rows}
        except (sqlite3.Error, ValidationError):
            raise CacheError(DAMAGED) from None
        self._publish(heads[0] if heads else Head(), states, None)

    @property
    def view(self) -> View:
        if not self._view.holds_at(self._clock.now()):
            self._publish(self._view.head, self._view.states, self._view.write_error)
        return self._view

    async def commit(self, write: Callable[[Transaction], T]) -> T:
        """Returns once readers can see the write. Raises CacheError if it was not stored."""
        done: asyncio.Future[T] = asyncio.get_running_loop().create_future()
        self._waiting.append((write, done))
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._drain())
        return await done

    def note_damage(self) -> None:
        """Nothing more is written to a damaged file."""
        self._damaged = True
        self._note_failure(DAMAGED)

    async def close(self) -> None:
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task])
        self._db.interrupt()  # abandons a long commit, whole
        await asyncio.to_thread(self._thread.shutdown)
        # The interrupt holds until the next statement, and would leave the journal unmerged.
        self._db.execute("SELECT 1").fetchall()

    async def _drain(self) -> None:
        loop = asyncio.get_running_loop()
        while self._waiting:
            await self._clock.sleep(1 - self._clock.now().microsecond / 1e6 + _TIMER_SLACK)
            batch = [(write, done) for write, done in self._waiting if not done.cancelled()]
            self._waiting = []
            writes = [write for write, _ in batch]
            try:
                tx, results = await loop.run_in_executor(
                    self._thread, self._apply, writes, self._clock.now()
                )
                self._publish(tx.head, tx.states, None)
            except sqlite3.Error as error:
                self._damaged |= is_damage(error)
                failure = CacheError(DAMAGED) if self._damaged else explain(error, "written")
                self._note_failure(str(failure))
                results = [failure] * len(batch)
            for (_, done), result in zip(batch, results, strict=True):
                if not done.cancelled():
                    (done.set_exception if isinstance(result, Exception) else done.set_result)(
                        result
                    )

    def _apply(self, writes: list[Write], now: datetime) -> tuple[Transaction, list[Any]]:
        if self._damaged:
            raise sqlite3.DatabaseError
        db, head = self._db, self._view.head
        at = max(now.replace(microsecond=0), head.committed_at + _SECOND)
        head = head.model_copy(update={"committed_at": at})
        tx = Transaction(db, head, dict(self._view.states), now)
        try:
            db.execute("BEGIN IMMEDIATE")
            results = [_apply_alone(tx, write) for write in writes]
            db.execute("DELETE FROM head")
            db.execute("INSERT INTO head VALUES (?)", (head.model_dump_json(),))
            db.execute("COMMIT")
        finally:
            db.rollback()
        return tx, results

    def _note_failure(self, message: str) -> None:
        if message != self._view.write_error:
            log.error("%s", message)
        # A first load that cannot be stored has ended too.
        head = self._view.head.model_copy(update={"ready": True})
        self._publish(head, self._view.states, message)

    def _publish(self, head: Head, states: dict[str, FacilityState], error: str | None) -> None:
        self._view = View(head, states, error, self._clock.now())


def _apply_alone(tx: Transaction, write: Write) -> Any:
    """A fault in one facility's write must not cost the others their commit."""
    states = dict(tx.states)
    tx.db.execute("SAVEPOINT write")
    try:
        result = write(tx)
    except Exception as fault:
        if type(fault) in (sqlite3.OperationalError, sqlite3.DatabaseError):
            raise  # the disk's or the file's
        tx.db.execute("ROLLBACK TO write")
        tx.states, result = states, fault
    tx.db.execute("RELEASE write")
    return result
