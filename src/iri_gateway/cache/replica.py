"""One replica among several: it follows the shared commits, or holds the lock and makes them."""

import asyncio
import logging
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import aclosing
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

import psycopg

from iri_gateway.cache.committer import Committer
from iri_gateway.cache.errors import CacheError
from iri_gateway.cache.postgres import Postgres, Shared
from iri_gateway.cache.row_log import RowLog, SharedRow
from iri_gateway.cache.state import Head

log = logging.getLogger(__name__)

_FOLLOW_SECONDS = 0.25
_HEARTBEAT_SECONDS = 0.5
_RECONNECT_SECONDS = 1
_AWAY = "PostgreSQL cannot be reached, so nothing new arrives"

Lead = Callable[[], Coroutine[Any, Any, None]]


class Replica:
    def __init__(self, url: str, committer: Committer, path: Path) -> None:
        self.is_connected = False
        self._url, self._committer, self._path = url, committer, path
        self._rows = RowLog(committer.db)
        self._leading: Postgres | None = None
        self._shared_commits = 0
        committer.share = self._share

    @property
    def is_leading(self) -> bool:
        return self._leading is not None

    async def run(self, lead: Lead) -> NoReturn:
        """Runs `lead` for as long as this replica holds the lock."""
        last_trouble = None
        while True:
            try:
                async with aclosing(await Postgres.connect(self._url)) as postgres:
                    await postgres.prepare()
                    while not await postgres.try_to_lead():
                        await self._catch_up(postgres)
                        last_trouble = None
                        await asyncio.sleep(_FOLLOW_SECONDS)
                    await self._catch_up(postgres)
                    last_trouble = None
                    await self._lead(postgres, lead)
            except psycopg.Error as error:
                # Any other text may quote the URL.
                is_safe = isinstance(error, psycopg.OperationalError) or error.sqlstate
                trouble = " ".join(str(error).split()) if is_safe else type(error).__name__
                if trouble != last_trouble:
                    log.warning("PostgreSQL: %s", last_trouble := trouble)
                self._committer.note_trouble(_AWAY)
            except CacheError as error:
                self._committer.note_trouble(str(error))
            self.is_connected = False
            await asyncio.sleep(_RECONNECT_SECONDS)

    async def _lead(self, postgres: Postgres, lead: Lead) -> None:
        await postgres.promise_heartbeats()
        self._committer.begin_term()
        self._committer.note_trouble(None)
        self._leading = postgres
        log.info("this replica now polls")
        task = asyncio.create_task(lead())
        try:
            while not task.done():
                await postgres.heartbeat()
                if trouble := self._committer.view.write_error:  # let one with room take over
                    raise CacheError(trouble)
                await asyncio.wait([task], timeout=_HEARTBEAT_SECONDS)
            task.result()
        finally:
            self._leading = None
            task.cancel()
            await asyncio.wait([task])
            log.info("this replica no longer polls")

    async def _share(self, head: Head) -> None:
        """Called within each of our commits, before it is made."""
        if (postgres := self._leading) is None:
            raise CacheError(_AWAY)
        if self._shared_commits != head.commits - 1 and self._shared_commits:
            postgres.cut()  # our last commit reached PostgreSQL but not the file: follow it first
            raise CacheError(_AWAY)
        if not self._shared_commits:  # an empty database takes all that this cache has
            await self._committer.on_thread(self._rows.touch_all)
        try:
            await postgres.write(self._shared_commits, head, self._touched())
        except psycopg.Error as error:
            postgres.cut()  # whether it was committed is not known
            raise CacheError(_AWAY) from error
        self._shared_commits = head.commits

    async def _touched(self) -> AsyncIterator[list[SharedRow]]:
        chunks = self._rows.touched()
        while chunk := await self._committer.on_thread(lambda: next(chunks, [])):
            yield chunk

    async def _catch_up(self, postgres: Postgres) -> None:
        shared = await postgres.read_head()
        if shared.head and not shared.head.is_same_commit(self._committer.view.head):
            async with self._committer.writing(), postgres.snapshot() as shared:
                await self._copy(postgres, shared)
        self._shared_commits = shared.head.commits if shared.head else 0
        if not self.is_connected:
            self.is_connected = True
            self._committer.note_trouble(None)

    async def _copy(self, postgres: Postgres, shared: Shared) -> None:
        assert shared.head
        committer, after = self._committer, self._committer.view.head.commits
        is_ancestor = committer.view.head.leads_to(shared.head)
        if not is_ancestor and any(state.object_count for state in committer.view.states.values()):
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
        head = self._committer.view.head
        copy = self._path.with_name(f"{self._path.name}.{head.committed_at:%Y%m%dT%H%M%S}")
        if not copy.exists():
            self._committer.db.execute("VACUUM INTO ?", (str(copy),))
            log.warning("PostgreSQL holds other data than this cache, which is kept as %s", copy)
