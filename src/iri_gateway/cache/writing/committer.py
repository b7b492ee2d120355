"""Groups writes into commits, and gives each commit its stamp.

HTTP dates count whole seconds, so writes are grouped into at most one commit a second, and each
commit's stamp is later than the last. A write waits for the start of the next second: its stamp
is then neither in the future, nor before a request that could not yet see it. Large work fills
each second, and its commits then follow each other without a pause.

Rows that no answer shows need no stamp, and so need not wait.
"""

import asyncio
import logging
import sqlite3
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import asynccontextmanager
from datetime import datetime, timedelta
from functools import partial
from typing import Any, TypeVar
from uuid import uuid4

from iri_gateway.cache.errors import DAMAGED, CacheError, explain, is_damage
from iri_gateway.cache.file import read_states
from iri_gateway.cache.state import FacilityState, Head, Term
from iri_gateway.cache.updates import Findings, Update
from iri_gateway.cache.view import View
from iri_gateway.cache.writing import jobs
from iri_gateway.cache.writing.jobs import WriteJob
from iri_gateway.cache.writing.transaction import Transaction
from iri_gateway.clock import Clock, SteadyClock
from iri_gateway.model.times import format_time

log = logging.getLogger(__name__)

T = TypeVar("T")

_SECOND = timedelta(seconds=1)
_FAR_AHEAD = timedelta(minutes=1)
_TERMS_KEPT = 50
_TIMER_SLACK = 0.002  # an event loop may wake a millisecond early


class Committer:
    """Owns the writing connection and its thread, and tells `on_update` of each commit."""

    def __init__(
        self, db: sqlite3.Connection, clock: Clock, on_update: Callable[[Update], None]
    ) -> None:
        self.db, self._clock, self._on_update = db, clock, on_update
        self.steady_clock = SteadyClock(clock)
        # With replicas, this gets each commit first, and can stop it by raising CacheError.
        self.share: Callable[[Head], Awaitable[None]] | None = None
        self._thread = ThreadPoolExecutor(1, "cache-writer")
        self._work: tuple[Future[Any], float] | None = None
        self._lock = asyncio.Lock()
        self._waiting: list[WriteJob] = []
        self._task: asyncio.Task[None] | None = None
        self._unstamped: set[asyncio.Task[CacheError | None]] = set()
        self._damaged = False
        self._is_ahead = False
        self.begin_term()
        self._view = View(*read_states(db), None, clock.now(), set())

    @property
    def view(self) -> View:
        if not (view := self._view).holds_at(now := self._clock.now()):
            self._view = View(view.head, view.states, view.write_error, now, view.stale_by_clock)
        return self._view

    async def commit(self, write: Callable[[Transaction], T]) -> T:
        """Store a write in the next commit, and return its result.

        Raises CacheError if it fails.
        """
        return (await self.commit_in_order([write]))[0]

    async def commit_in_order(self, writes: Sequence[Callable[[Transaction], T]]) -> list[T]:
        """Store writes in order, in as many commits as it takes.

        A failure drops the remaining ones.
        """
        done: asyncio.Future[list[T]] = asyncio.get_running_loop().create_future()
        self._waiting.append(WriteJob(writes, done))
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._drain())
        return await done

    async def commit_unstamped(self, write: Callable[[sqlite3.Connection], None]) -> None:
        """Commit rows that no answer shows, without waiting for the next second.

        Raises CacheError.
        """
        # It runs as its own task, because a cancelled commit could be in PostgreSQL but not in the
        # file.
        self._unstamped.add(task := asyncio.create_task(self._commit_unstamped(write)))
        task.add_done_callback(self._unstamped.discard)
        if failure := await asyncio.shield(task):
            raise failure

    def begin_term(self) -> None:
        self._term = uuid4().hex[:12]

    @property
    def busy_seconds(self) -> float:
        """Return how long the writer's thread has been busy with its present work."""
        return 0 if self._work is None or self._work[0].done() else time.monotonic() - self._work[1]

    async def on_thread(self, work: Callable[[], T]) -> T:
        """Run work on the writer's thread.

        This is the only way to use `db` once the gateway runs.
        """
        running = self._thread.submit(work)
        self._work = running, time.monotonic()
        try:
            return await asyncio.wrap_future(running)
        except sqlite3.Error as error:
            self._damaged |= is_damage(error)
            raise explain(error, "written") from error

    @asynccontextmanager
    async def writing(self) -> AsyncIterator[None]:
        """Give sole use of `db` to the block, and roll back whatever it does not commit."""
        async with self._lock:
            if self._damaged:
                raise CacheError(DAMAGED)
            try:
                yield
            finally:
                self._thread.submit(self.db.rollback)

    async def adopt(self, head: Head) -> None:
        """Commit rows that another replica wrote, under its head."""
        _, stored = await self.on_thread(partial(read_states, self.db))
        await self.on_thread(partial(self._finish, head))
        known = self._view.states
        states = {id: known[id] if known.get(id) == new else new for id, new in stored.items()}
        self._publish(head, states, None, restamped=set(states))  # that is the leader's duty

    async def reload(self) -> None:
        """Take in what another process has committed to the same file. Call it in `writing`."""
        head, states = await self.on_thread(partial(read_states, self.db))
        self._publish(head, states, None, restamped=set(states))

    def take(self, findings: Findings) -> None:
        """Act on what the reader has found: stale facilities, or a damaged file."""
        view = self._view
        if not findings.stale_by_clock <= view.stale_by_clock:
            stale_by_clock = view.stale_by_clock | findings.stale_by_clock
            self._view = View(
                view.head, view.states, view.write_error, self._clock.now(), stale_by_clock
            )
        if findings.is_damaged:
            self._damaged = True  # so nothing more is written
            self.note_trouble(DAMAGED)

    def note_trouble(self, message: str | None) -> None:
        """Log and publish why nothing can be written, or clear that with None."""
        view = self._view
        if message != view.write_error:
            if message:
                log.error("%s", message)
            self._publish(view.head, view.states, message, set())

    async def close(self) -> None:
        """Close the connection. A commit that is under way is abandoned as a whole."""
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task])
        if self._unstamped:  # these are brief, and may say that a message has arrived
            await asyncio.wait(self._unstamped)
        await asyncio.to_thread(self._thread.shutdown)
        self.db.close()

    async def _drain(self) -> None:
        """Commit the waiting jobs, at most once a second, until none is left."""
        self._last_second = self._second()
        while self._waiting:
            if self._second() == self._last_second:  # else the last commit ran into this second
                await self._clock.sleep(
                    1 - self.steady_clock.now().microsecond / 1e6 + _TIMER_SLACK
                )
            self._last_second = self._second()
            batch, self._waiting = [job for job in self._waiting if not job.done.cancelled()], []
            try:
                unfinished = await self._commit_all(batch)
                self._waiting[:0] = unfinished
            except Exception as error:  # whatever it is, it must reach these jobs
                failure = self._explained(error)
                self._note_failure(str(failure))
                for job in batch:
                    job.fault = failure
            for job in batch:
                if job.has_ended:
                    job.report()

    def _second(self) -> datetime:
        return self.steady_clock.now().replace(microsecond=0)

    async def _commit_all(self, batch: list[WriteJob]) -> list[WriteJob]:
        """Make one commit, and return the jobs for which the second was too short."""
        async with self.writing():
            before, now = self.view, self.steady_clock.now()
            head, self._last_second = self._next_head(before.head), now.replace(microsecond=0)
            head.committed_at = max(self._last_second, before.head.committed_at + _SECOND)
            self._warn_if_ahead(head.committed_at, now)
            tx = Transaction(self.db, head, dict(before.states), now, set(before.stale_by_clock))
            unfinished = await self.on_thread(partial(self._apply, tx, batch))
            if self.share:
                await self.share(head)
            await self.on_thread(partial(self._finish, head))
            self._publish(
                head, tx.states, None, restamped=before.stale_by_clock - tx.stale_by_clock
            )
        return unfinished

    async def _commit_unstamped(
        self, write: Callable[[sqlite3.Connection], None]
    ) -> CacheError | None:
        def begin() -> None:
            self.db.execute("BEGIN IMMEDIATE")
            write(self.db)

        try:
            async with self.writing():
                head = self._next_head(self._view.head)
                await self.on_thread(begin)
                if self.share:
                    await self.share(head)
                await self.on_thread(partial(self._finish, head))
                # Keep the error: storing so little does not show that a poll can be stored.
                self._publish(head, self._view.states, self._view.write_error, set())
        except Exception as error:
            failure = self._explained(error)
            self.note_trouble(str(failure))
            return failure
        return None

    def _explained(self, error: Exception) -> CacheError:
        """Return an error that may be shown. A fault of ours is logged when it begins."""
        if isinstance(error, CacheError):
            return error
        cause = f"a fault in the gateway ({type(error).__name__}); its log has the details"
        failure = CacheError(f"the cache cannot be written: {cause}")
        if str(failure) != self._view.write_error:
            log.error("a commit met a fault in the gateway", exc_info=error)
        return failure

    def _next_head(self, last: Head) -> Head:
        head = last.model_copy()
        head.commits += 1
        head.is_shared = self.share is not None
        if not (head.terms and head.terms[-1].id == self._term):
            term = Term(id=self._term, first_commit=head.commits, after_seq=head.seq)
            head.terms = (*head.terms[-_TERMS_KEPT:], term)
        return head

    def _apply(self, tx: Transaction, batch: list[WriteJob]) -> list[WriteJob]:
        tx.db.execute("BEGIN IMMEDIATE")
        ends = self._clock.monotonic() + 1 - tx.now.microsecond / 1e6
        return jobs.apply(tx, batch, has_time=lambda: self._clock.monotonic() < ends)

    def _warn_if_ahead(self, stamp: datetime, now: datetime) -> None:
        was_ahead, self._is_ahead = self._is_ahead, stamp - now > _FAR_AHEAD
        if self._is_ahead and not was_ahead:
            log.warning(
                "the system clock is behind the cache's latest stamp, %s; since no stamp goes "
                "back, last_modified stays in the future until the clock catches up",
                format_time(stamp),
            )

    def _finish(self, head: Head) -> None:
        self.db.execute("DELETE FROM head")
        self.db.execute("INSERT INTO head VALUES (?)", (head.model_dump_json(),))
        self.db.execute("COMMIT")

    def _note_failure(self, message: str) -> None:
        self.note_trouble(message)
        if self.share is None:  # a first load that cannot be stored has ended too
            view = self._view
            head = view.head.model_copy(update={"ready": True})
            self._publish(head, view.states, message, set())

    def _publish(
        self, head: Head, states: dict[str, FacilityState], error: str | None, restamped: set[str]
    ) -> None:
        before = self._view
        self._view = View(head, states, error, self._clock.now(), before.stale_by_clock - restamped)
        changed = {
            id: state.model_copy(update={"checkpoint": {}})
            for id, state in states.items()
            if state is not before.states.get(id)
        }
        gone = dict.fromkeys(before.states.keys() - states.keys())
        self._on_update(Update(head, changed | gone, error, restamped))
