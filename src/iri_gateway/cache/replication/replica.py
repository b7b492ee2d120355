"""Runs one replica, which follows the shared commits, or holds the lock and makes them."""

import asyncio
import logging
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import aclosing
from functools import partial
from pathlib import Path
from time import monotonic
from typing import Any, NoReturn

import psycopg

from iri_gateway.cache.errors import CacheError
from iri_gateway.cache.replication.causes import AWAY, REFUSES, cause_of, detail_of
from iri_gateway.cache.replication.postgres import Postgres, Shared
from iri_gateway.cache.replication.row_log import RowLog, SharedRow
from iri_gateway.cache.replication.session import SILENCE_SECONDS
from iri_gateway.cache.schema import SCHEMA_VERSION, upgrade_notice
from iri_gateway.cache.state import Head
from iri_gateway.cache.writing.committer import Committer

log = logging.getLogger(__name__)

_FOLLOW_SECONDS = 0.25
_HEARTBEAT_SECONDS = 0.5
_RECONNECT_SECONDS = 1
_LONGEST_REST_SECONDS = 30
DEFERENCE_SECONDS = 3
STUCK_SECONDS = 60

Lead = Callable[[], Coroutine[Any, Any, None]]


class Replica:
    """Keeps one cache file in step with PostgreSQL, and polls when it is its turn."""

    def __init__(self, url: str, committer: Committer, path: Path) -> None:
        self.is_connected = False
        self._url, self._committer, self._path = url, committer, path
        self._rows = RowLog(committer.db)
        self._leading: Postgres | None = None
        self._heard_at = 0.0  # when the last heartbeat that PostgreSQL answered was sent
        self._shared_commits = 0
        self._rest = self._rests_until = 0.0
        self._logged = self._remark = ""
        self._obstacle = AWAY  # the trouble that ends once we follow again
        committer.share = self._share

    @property
    def is_leading(self) -> bool:
        return self._leading is not None

    @property
    def surely_holds_the_lock(self) -> bool:
        """Unlike `is_leading`, this is False at once when the process wakes from a freeze."""
        return self.is_leading and monotonic() < self._heard_at + SILENCE_SECONDS

    async def run(self, lead: Lead) -> NoReturn:
        """Follow PostgreSQL for ever, and run `lead` whenever this replica holds the lock."""
        while True:
            try:
                async with aclosing(await Postgres.connect(self._url)) as postgres:
                    await self._prepare(postgres)
                    await self._follow(postgres)
                    await self._lead(postgres, lead)
            except psycopg.Error as error:
                self.is_connected = False
                self._log_once(error)
                self._note_obstacle(cause_of(error))
            except CacheError as error:
                self._committer.note_trouble(str(error))
            await asyncio.sleep(_RECONNECT_SECONDS)

    async def _prepare(self, postgres: Postgres) -> None:
        head = self._committer.view.head
        remark = (await postgres.prepare(head.cache_id if head.commits else None)).remark
        if remark and remark != self._remark:
            log.warning("PostgreSQL: %s", remark)
        self._remark = remark

    def _note_obstacle(self, cause: str) -> None:
        # A commit that fails cuts the session, and has already given the better reason.
        if cause != AWAY or self._committer.view.write_error in (None, self._obstacle):
            self._obstacle = cause
            self._committer.note_trouble(cause)

    async def _follow(self, postgres: Postgres) -> None:
        """Copy the poller's commits until this replica has both the lock and the latest commit."""
        connected_at, has_stood_back = monotonic(), False
        while True:
            shared = await self._catch_up(postgres)
            # The first to commit fills an empty database, so let one with history go first.
            has_nothing = not (self._shared_commits or self._has_objects())
            defers = has_nothing and monotonic() < connected_at + DEFERENCE_SECONDS
            is_fit = monotonic() >= self._rests_until and not self._committer.busy_seconds
            if is_fit and not defers:
                if not await postgres.take_lock():
                    has_stood_back = False
                elif shared.version == SCHEMA_VERSION or has_stood_back:
                    if (version := (await self._catch_up(postgres)).version) < SCHEMA_VERSION:
                        log.warning("upgrading PostgreSQL's rows %s", upgrade_notice(version))
                    return
                else:  # older replicas could not follow us, so any that is left goes first
                    await postgres.release_lock()
                    log.info("this replica lets any older replica go first")
                    has_stood_back, self._rests_until = True, monotonic() + DEFERENCE_SECONDS
            await asyncio.sleep(_FOLLOW_SECONDS)

    async def _lead(self, postgres: Postgres, lead: Lead) -> None:
        """Run `lead` until the session fails, or this replica can no longer store its polls."""

        async def term() -> None:
            await self._committer.commit(lambda tx: None)  # poll only if it can be stored
            log.info("this replica now polls")
            try:
                await lead()
            finally:
                log.info("this replica no longer polls")

        await postgres.end_session_when_silent()
        self._committer.begin_term()
        self._leading, began = postgres, monotonic()
        task, commits_before = asyncio.create_task(term()), self._committer.view.head.commits
        try:
            while not task.done():
                sent_at = monotonic()
                await postgres.heartbeat()
                self._heard_at = sent_at
                view = self._committer.view
                # In either case, another replica may do better.
                if view.write_error and view.head.commits > commits_before:
                    raise CacheError(view.write_error)
                if self._committer.busy_seconds > STUCK_SECONDS:
                    raise CacheError("the cache file does not answer")
                await asyncio.wait([task], timeout=_HEARTBEAT_SECONDS)
            task.result()
        finally:
            self._leading = None
            task.cancel()
            await asyncio.gather(task, return_exceptions=True)
            # Each term begins by polling everything, so brief ones must not follow each other fast.
            was_brief = monotonic() - began < _LONGEST_REST_SECONDS
            self._rest = min(2 * self._rest or 1, _LONGEST_REST_SECONDS) if was_brief else 0
            self._rests_until = monotonic() + self._rest

    def _log_once(self, error: psycopg.Error) -> None:
        text = detail_of(error)
        if text not in (self._logged, cause_of(error)):  # the committer logs the cause
            log.warning("PostgreSQL: %s", text)
        self._logged = text

    def _has_objects(self) -> bool:
        return any(state.object_count for state in self._committer.view.states.values())

    async def _share(self, head: Head) -> None:
        """Write a commit's rows to PostgreSQL. It is called just before SQLite commits them."""
        if (postgres := self._leading) is None:
            raise CacheError(AWAY)
        if self._shared_commits != head.commits - 1 and self._shared_commits:
            postgres.cut()  # our last commit reached PostgreSQL but not the file: follow it first
            raise CacheError(AWAY)
        if not self._shared_commits:  # an empty database takes all that this cache has
            await self._committer.on_thread(self._rows.touch_all)
        try:
            await postgres.write(self._shared_commits, head, self._touched())
        except psycopg.Error as error:
            postgres.cut()  # whether it was committed is not known
            self._log_once(error)
            raise CacheError(cause_of(error, REFUSES if error.sqlstate else AWAY)) from error
        self._shared_commits = head.commits

    async def _touched(self) -> AsyncIterator[list[SharedRow]]:
        chunks = self._rows.touched()
        while chunk := await self._committer.on_thread(lambda: next(chunks, [])):
            yield chunk

    async def _catch_up(self, postgres: Postgres) -> Shared:
        """Copy any shared commits that this cache lacks, and return the shared state."""
        shared = await postgres.read_head()
        if shared.head and not shared.head.is_same_commit(self._committer.view.head):
            async with self._committer.writing(), postgres.snapshot() as shared:
                await self._copy(postgres, shared)
        self._shared_commits = shared.head.commits if shared.head else 0
        self.is_connected, self._logged = True, ""
        if self._committer.view.write_error in (AWAY, self._obstacle):  # others end with a commit
            self._committer.note_trouble(None)
        self._obstacle = AWAY
        return shared

    async def _copy(self, postgres: Postgres, shared: Shared) -> None:
        """Copy the changed rows into the cache, or all rows if it has diverged or is far behind."""
        assert shared.head
        committer, after = self._committer, self._committer.view.head.commits
        is_ancestor = committer.view.head.leads_to(shared.head)
        if not is_ancestor and self._has_objects():
            await committer.on_thread(self._keep_a_copy)
        await committer.on_thread(lambda: committer.db.execute("BEGIN IMMEDIATE"))
        if not is_ancestor or after < shared.forgotten:
            after = 0
            await committer.on_thread(self._rows.clear)
        async with aclosing(postgres.rows_after(after)) as chunks:
            async for rows in chunks:
                await committer.on_thread(partial(self._rows.apply, rows))
        await committer.adopt(shared.head)

    def _keep_a_copy(self) -> None:
        """Save a copy of the cache file before PostgreSQL's data replaces it."""
        head = self._committer.view.head
        copy = self._path.with_name(f"{self._path.name}.{head.committed_at:%Y%m%dT%H%M%S}")
        if not copy.exists():
            unfinished = copy.with_name(f"{self._path.name}.unfinished")
            try:
                unfinished.unlink(missing_ok=True)
                self._committer.db.execute("VACUUM INTO ?", (str(unfinished),))
                unfinished.rename(copy)
            except OSError as error:
                raise CacheError(f"the cache cannot be copied: {error.strerror}") from None
            log.warning("PostgreSQL holds other data than this cache, which is kept as %s", copy)
