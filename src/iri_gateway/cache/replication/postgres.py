"""Reads and writes the tables that replicas share, and takes the poller's lock.

The tables hold the latest copy of each row, marked with the commit that wrote it. The lock belongs
to the session through which the poller commits, so a poller that has lost the lock cannot commit.
"""

from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from hashlib import sha256
from typing import Self

import orjson
import psycopg

from iri_gateway.cache.errors import NEWER_FORMAT, CacheError
from iri_gateway.cache.replication import causes, pooler
from iri_gateway.cache.replication.chunks import CHUNK_BYTES, CHUNK_ROWS, chunked
from iri_gateway.cache.replication.placement import PATH_KEY, Placement, place
from iri_gateway.cache.replication.row_log import SharedRow
from iri_gateway.cache.replication.session import SILENCE_SECONDS, Session
from iri_gateway.cache.schema import APPLICATION_ID, SCHEMA_VERSION
from iri_gateway.cache.state import Head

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
# FETCH counts rows, so it brings only those small enough that a full count fits in a chunk.
_SMALL = CHUNK_BYTES // CHUNK_ROWS
_DECLARE_CHANGED = f"""
    DECLARE changed NO SCROLL CURSOR FOR
    SELECT name, CASE WHEN size <= {_SMALL} THEN key ELSE digest END,
        CASE WHEN size <= {_SMALL} THEN content END, size
    FROM (SELECT *, length(key) + coalesce(length(content), 0) AS size FROM iri_gateway_rows) AS t
    WHERE commit > {{commit:d}}
"""
_READ_ROWS = "SELECT name, key, content FROM iri_gateway_rows WHERE digest = ANY(%b)"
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
    """The state of the shared tables: their latest commit and their format."""

    head: Head | None  # None: nothing has been committed yet
    forgotten: int  # deletions up to this commit are no longer listed
    version: int


class Postgres:
    """Accesses the shared tables through one session. It is unusable after a psycopg.Error."""

    def __init__(self, session: Session) -> None:
        self._session, self._run = session, session.run
        self._path: list[str] | None = None

    @classmethod
    async def connect(cls, url: str) -> Self:
        return cls(await Session.connect(url))

    def cut(self) -> None:
        self._session.cut()

    async def aclose(self) -> None:
        await self._session.aclose()

    async def prepare(self, cache_id: str | None = None) -> Placement:
        """Find or create the tables. Pass `cache_id` if this replica's file has commits."""
        placement = await self._enter(cache_id)
        # A follower that froze within a snapshot would keep old rows from being vacuumed.
        await self._run("SET idle_in_transaction_session_timeout = '60s'")
        if await self._has_head(placement):
            return placement
        async with self._session.transaction():
            # IF NOT EXISTS alone fails when two replicas start together.
            await self._run(f"SELECT pg_advisory_xact_lock({APPLICATION_ID}, 0)")
            if not (placement.schema.has_head and placement.schema.has_rows):
                await self._run(_SCHEMA)
            await self._run(
                "INSERT INTO iri_gateway_head (version) VALUES (%s) ON CONFLICT DO NOTHING",
                [SCHEMA_VERSION],
            )
        return placement

    async def rehearse(self) -> Placement:
        """Raise the error that would keep a new replica from polling, without a write or a lock."""
        placement = await self._enter(None)
        schema = placement.schema
        if await self._session.value("SHOW transaction_read_only") == "on":
            raise causes.UnfitError(causes.READ_ONLY)
        if await self._has_head(placement):
            await self.read_head()
            if not schema.has_rows:
                raise causes.UnfitError(causes.NO_TABLE)
        elif schema.has_head:
            sql = "SELECT has_table_privilege('iri_gateway_head', 'INSERT')"
            if not await self._session.value(sql):
                raise causes.UnfitError(causes.NO_RIGHTS)
        if schema.may_poll is False:
            raise causes.UnfitError(causes.NO_RIGHTS)
        return placement

    async def _enter(self, cache_id: str | None) -> Placement:
        """Check that the server is usable, and select the schema that has our tables."""
        if await pooler.is_shared(self._session):  # before anything is set that others would get
            raise causes.UnfitError(causes.POOLER)
        # A standby's locks exclude nobody on the primary, and its rows may be older than ours.
        if await self._session.value("SELECT pg_is_in_recovery()"):
            raise causes.UnfitError(causes.STANDBY)
        placement = await place(self._session, cache_id)
        await self._run(f"SET search_path = {placement.schema.quoted}")
        self._path = placement.path
        return placement

    async def _has_head(self, placement: Placement) -> bool:
        return placement.schema.has_head and bool(await self._run("SELECT 1 FROM iri_gateway_head"))

    async def take_lock(self) -> bool:
        """Try to take the poller's lock. If a silent session holds it, end that session."""
        has_lock = await self._session.value(f"SELECT pg_try_advisory_lock({_LOCK})")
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
        """Read the shared tables' state. Raises CacheError if their format is newer than ours."""
        sql = "SELECT version, state, forgotten FROM iri_gateway_head"
        if not (rows := await self._run(sql)):
            raise psycopg.OperationalError("iri_gateway_head has been emptied")
        ((version, state, forgotten),) = rows
        if version > SCHEMA_VERSION:
            raise CacheError(
                f"{NEWER_FORMAT} {version}, and this gateway reads up to "
                f"{SCHEMA_VERSION}; upgrade it"
            )
        return Shared(state and Head.model_validate_json(state), forgotten, version)

    @asynccontextmanager
    async def snapshot(self) -> AsyncIterator[Shared]:
        async with self._session.transaction("ISOLATION LEVEL REPEATABLE READ READ ONLY"):
            yield await self.read_head()

    async def rows_after(self, commit: int) -> AsyncGenerator[list[SharedRow], None]:
        """Yield the rows that changed after this commit, in chunks. Call it within a snapshot."""
        await self._run(_DECLARE_CHANGED.format(commit=commit))
        while rows := await self._run(f"FETCH {CHUNK_ROWS} FROM changed", binary=True):
            yield [SharedRow(*row[:3]) for row in rows if row[3] <= _SMALL]
            large = {digest: size for _, digest, _, size in rows if size > _SMALL}
            for digests in chunked(large, large.__getitem__):
                found = await self._run(_READ_ROWS, [digests], binary=True)
                yield [SharedRow(*row) for row in found]

    async def write(self, after: int, head: Head, chunks: AsyncIterator[list[SharedRow]]) -> None:
        """Store a commit's head and rows. It fails unless the latest commit is still `after`."""
        async with self._session.transaction():
            state = orjson.dumps(head.model_dump(mode="json") | {PATH_KEY: self._path})
            values = head.commits - REMEMBERED_COMMITS, head.commits, state
            if not await self._run(_WRITE_HEAD, [*values, after]):
                raise psycopg.OperationalError("another replica has committed")
            if not after:  # rows without a head belong to no commit
                await self._run("DELETE FROM iri_gateway_rows")
            async for rows in chunks:
                digests = [sha256(row.table.encode() + row.key).digest()[:16] for row in rows]
                await self._run(
                    _WRITE_ROWS, [head.commits, digests, *map(list, zip(*rows, strict=True))]
                )
