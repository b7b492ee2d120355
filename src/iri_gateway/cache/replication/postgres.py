"""One session with the PostgreSQL that replicas share.

It holds the latest copy of each row, marked with the commit that wrote it. The poller's lock
belongs to the session through which it commits, so whoever has lost the one has lost the other.
"""

import asyncio
import os
import socket
from collections.abc import AsyncGenerator, AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from hashlib import sha256
from typing import Any, Self

import psycopg

from iri_gateway.cache.errors import CacheError
from iri_gateway.cache.replication.row_log import CHUNK, SharedRow
from iri_gateway.cache.schema import APPLICATION_ID, SCHEMA_VERSION
from iri_gateway.cache.state import Head

SILENCE_SECONDS = 5  # after which the poller, or the server, counts as gone
# A deleted row is remembered for so many commits. A replica further behind copies everything.
REMEMBERED_COMMITS = 3600

# The rows are SQLite's, so the version of these tables is the cache's format. An older one's
# rows are followed as they are, and the first commit of a newer gateway raises the version.
_SCHEMA = """
    CREATE TABLE IF NOT EXISTS iri_gateway_head (
        one boolean PRIMARY KEY DEFAULT true CHECK (one),
        version integer NOT NULL,
        commits bigint NOT NULL DEFAULT 0,
        forgotten bigint NOT NULL DEFAULT 0,
        state bytea);
    CREATE TABLE IF NOT EXISTS iri_gateway_rows (
        digest bytea PRIMARY KEY,
        commit bigint NOT NULL,
        name text NOT NULL,
        key bytea NOT NULL,
        content bytea);
    CREATE INDEX IF NOT EXISTS iri_gateway_rows_by_commit ON iri_gateway_rows (commit);
    CREATE INDEX IF NOT EXISTS iri_gateway_deleted_rows ON iri_gateway_rows (commit)
        WHERE content IS NULL
"""
_LOCK = f"{APPLICATION_ID}, 'iri_gateway_head'::regclass::oid::integer"
_END_SILENT_POLLER = f"""
    SELECT pg_terminate_backend(pid) FROM pg_locks JOIN pg_stat_activity USING (pid)
    WHERE locktype = 'advisory' AND granted AND datname = current_database()
        AND (classid::integer, objid::integer) = ({_LOCK})
        AND usename = current_user AND state_change < now() - interval '{SILENCE_SECONDS + 1} s'
"""
_WRITE_ROWS = """
    INSERT INTO iri_gateway_rows
    SELECT digest, %s, name, key, content
    FROM unnest(%b::bytea[], %b::text[], %b::bytea[], %b::bytea[]) AS t(digest, name, key, content)
    ON CONFLICT (digest) DO UPDATE SET commit = excluded.commit, content = excluded.content
"""
_WRITE_HEAD = f"""
    WITH gone AS (
        DELETE FROM iri_gateway_rows WHERE content IS NULL AND commit <= %s RETURNING commit)
    UPDATE iri_gateway_head
    SET version = {SCHEMA_VERSION}, commits = %s, state = %s,
        forgotten = greatest(forgotten, (SELECT max(commit) FROM gone))
    WHERE commits = %s RETURNING one
"""


@dataclass(frozen=True)
class Shared:
    head: Head | None  # None: nothing has been committed yet
    forgotten: int  # deletions up to this commit are no longer listed
    version: int


class Postgres:
    """Methods raise psycopg.Error, after which the session is of no more use."""

    def __init__(self, connection: psycopg.AsyncConnection[Any]) -> None:
        self._connection = connection

    @classmethod
    async def connect(cls, url: str) -> Self:
        return cls(
            await psycopg.AsyncConnection.connect(
                url,
                autocommit=True,
                connect_timeout=SILENCE_SECONDS,
                fallback_application_name="iri-gateway",
            )
        )

    def cut(self) -> None:
        """Fails whatever waits on the server. Cancelling would itself wait for the server."""
        with (
            suppress(OSError, psycopg.Error),
            socket.socket(fileno=os.dup(self._connection.fileno())) as duplicate,
        ):
            duplicate.shutdown(socket.SHUT_RDWR)

    async def aclose(self) -> None:
        self.cut()
        await self._connection.close()

    async def prepare(self) -> None:
        # A follower that froze within a snapshot would keep old rows from being vacuumed.
        await self._run("SET idle_in_transaction_session_timeout = '60s'")
        ((exists,),) = await self._run("SELECT to_regclass('iri_gateway_head') IS NOT NULL")
        if exists and await self._run("SELECT 1 FROM iri_gateway_head"):
            return
        async with self._transaction():
            # IF NOT EXISTS alone fails when two replicas start together.
            await self._run(f"SELECT pg_advisory_xact_lock({APPLICATION_ID}, 0)")
            await self._run(_SCHEMA)
            await self._run(
                "INSERT INTO iri_gateway_head (version) VALUES (%s) ON CONFLICT DO NOTHING",
                [SCHEMA_VERSION],
            )

    async def take_lock(self) -> bool:
        """Failing that, it ends the holder's session if that has gone silent."""
        ((has_lock,),) = await self._run(f"SELECT pg_try_advisory_lock({_LOCK})")
        if not has_lock:
            # The timeouts below miss a poller that froze in the middle of sending a statement.
            await self._run(_END_SILENT_POLLER)
        return bool(has_lock)

    async def release_lock(self) -> None:
        await self._run(f"SELECT pg_advisory_unlock({_LOCK})")

    async def end_session_when_silent(self) -> None:
        for timeout in ("idle_session_timeout", "idle_in_transaction_session_timeout"):
            await self._run(f"SET {timeout} = '{SILENCE_SECONDS}s'")

    async def heartbeat(self) -> None:
        await self._run("SELECT 1")

    async def read_head(self) -> Shared:
        """Raises CacheError if the tables are a newer version's."""
        sql = "SELECT version, state, forgotten FROM iri_gateway_head"
        if not (rows := await self._run(sql)):
            raise psycopg.OperationalError("iri_gateway_head has been emptied")
        ((version, state, forgotten),) = rows
        if version > SCHEMA_VERSION:
            raise CacheError(
                f"PostgreSQL holds format {version}, and this gateway reads up to "
                f"{SCHEMA_VERSION}; upgrade it"
            )
        return Shared(state and Head.model_validate_json(state), forgotten, version)

    @asynccontextmanager
    async def snapshot(self) -> AsyncIterator[Shared]:
        async with self._transaction("ISOLATION LEVEL REPEATABLE READ READ ONLY"):
            yield await self.read_head()

    async def rows_after(self, commit: int) -> AsyncGenerator[list[SharedRow], None]:
        """Within a snapshot."""
        await self._run(
            "DECLARE changed NO SCROLL CURSOR FOR"
            f" SELECT name, key, content FROM iri_gateway_rows WHERE commit > {commit:d}"
        )
        while rows := await self._run(f"FETCH {CHUNK} FROM changed", binary=True):
            yield [SharedRow(*row) for row in rows]

    async def write(self, after: int, head: Head, chunks: AsyncIterator[list[SharedRow]]) -> None:
        """Only if the latest commit is still `after`."""
        async with self._transaction():
            values = (
                head.commits - REMEMBERED_COMMITS,
                head.commits,
                head.model_dump_json().encode(),
            )
            if not await self._run(_WRITE_HEAD, [*values, after]):
                raise psycopg.OperationalError("another replica has committed")
            if not after:  # rows without a head belong to no commit
                await self._run("DELETE FROM iri_gateway_rows")
            async for rows in chunks:
                digests = [sha256(row.table.encode() + row.key).digest()[:16] for row in rows]
                await self._run(
                    _WRITE_ROWS, [head.commits, digests, *map(list, zip(*rows, strict=True))]
                )

    @asynccontextmanager
    async def _transaction(self, mode: str = "") -> AsyncIterator[None]:
        await self._run(f"BEGIN {mode}")
        try:
            yield
        except BaseException:
            self.cut()  # which rolls back, and needs no answer from the server
            raise
        await self._run("SELECT 1; COMMIT")  # alone, COMMIT would roll a failed one back in silence

    async def _run(
        self, sql: str, values: Sequence[object] | None = None, *, binary: bool = False
    ) -> list[Any]:
        watchdog = asyncio.get_running_loop().call_later(SILENCE_SECONDS, self.cut)
        running = asyncio.ensure_future(
            self._connection.execute(sql.encode(), values, prepare=False, binary=binary)
        )
        try:
            cursor = await asyncio.shield(running)
        except asyncio.CancelledError:
            self.cut()
            await asyncio.gather(running, return_exceptions=True)
            raise
        finally:
            watchdog.cancel()
        return await cursor.fetchall() if cursor.description else []
