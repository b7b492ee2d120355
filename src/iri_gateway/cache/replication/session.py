"""Runs statements on PostgreSQL, and never waits long for a server that has gone silent."""

import asyncio
import os
import socket
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any, Self

import psycopg
from psycopg.conninfo import conninfo_to_dict

from iri_gateway.cache.replication import causes

SILENCE_SECONDS = 5  # after this long, the poller or the server counts as gone


class Session:
    """Wraps one connection. Its methods raise psycopg.Error, after which it is unusable."""

    def __init__(self, connection: psycopg.AsyncConnection[Any], url: str) -> None:
        self._connection, self._url = connection, url

    @classmethod
    async def connect(cls, url: str) -> Self:
        """Connect to the URL's first host that takes writes, unless the admin chose otherwise."""
        try:
            options = conninfo_to_dict(url)
        except psycopg.ProgrammingError:  # which may quote the password
            raise causes.UnfitError(causes.BAD_URL) from None
        if "target_session_attrs" in options or "PGTARGETSESSIONATTRS" in os.environ:
            return await cls._connect(url)
        try:
            return await cls._connect(url, target_session_attrs="read-write")
        except psycopg.OperationalError as error:
            if causes.cause_of(error) != causes.READ_ONLY:
                raise
        # A read-only database can still be followed, and only a session tells it from a standby.
        return await cls._connect(url)

    async def connect_another(self) -> Self:
        """Open a second session to the same host, even if the URL names several."""
        info = self._connection.info
        address = {"host": info.host, "hostaddr": info.hostaddr, "port": info.port}
        return await self._connect(self._url, target_session_attrs="any", **address)

    @classmethod
    async def _connect(cls, url: str, **options: Any) -> Self:
        connection = await psycopg.AsyncConnection.connect(
            url,
            autocommit=True,
            connect_timeout=SILENCE_SECONDS,
            client_encoding="UTF8",  # else a SQL_ASCII database gives bytes for text
            fallback_application_name="iri-gateway",
            **options,
        )
        return cls(connection, url)

    @property
    def announced_pid(self) -> int:
        """Return the server's process id as announced at login. A pooler makes one up."""
        return self._connection.info.backend_pid

    def cut(self) -> None:
        """Shut down the socket, so that any waiting statement fails.

        Cancelling the statement would itself wait for the server.
        """
        with (
            suppress(OSError, psycopg.Error),
            socket.socket(fileno=os.dup(self._connection.fileno())) as duplicate,
        ):
            duplicate.shutdown(socket.SHUT_RDWR)

    async def aclose(self) -> None:
        self.cut()
        await self._connection.close()

    @asynccontextmanager
    async def transaction(self, mode: str = "") -> AsyncIterator[None]:
        await self.run(f"BEGIN {mode}")
        try:
            yield
        except BaseException:
            self.cut()  # which rolls back, and needs no answer from the server
            raise
        await self.run("SELECT 1; COMMIT")  # alone, COMMIT would roll a failed one back in silence

    async def value(self, sql: str, values: Sequence[object] | None = None) -> Any:
        ((value,),) = await self.run(sql, values)
        return value

    async def run(
        self, sql: str, values: Sequence[object] | None = None, *, binary: bool = False
    ) -> list[Any]:
        """Run a statement and return its rows. The session is cut if the server stays silent."""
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
