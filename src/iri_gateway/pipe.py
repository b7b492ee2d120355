"""Internal: connects the serving process to the polling one, and defines their messages.

The serving process sends a `Start`, and then new `Settings` and the reader's `Findings`. The
polling process sends `Started`, the writer's `Update`s, `PollResult`s and `Delivery`s. `Heartbeat`s
go both ways. Settings hold secrets, so they travel no other way.
"""

import asyncio
import pickle
import socket
from collections.abc import AsyncIterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from iri_gateway.config.settings import Settings
from iri_gateway.logs import LogOptions

HEARTBEAT_SECONDS = 0.25
_LENGTH_BYTES = 4
_MOST_UNREAD_BYTES = 64 * 1024 * 1024


@dataclass(frozen=True)
class Start:
    """All that the polling process needs to begin."""

    settings: Settings
    logs: LogOptions
    # As they were when the gateway started, since a reload cannot change them.
    cache_file: Path
    postgres_url: str | None


@dataclass(frozen=True)
class Started:
    """The polling process has applied the configuration, or found that it cannot yet."""


@dataclass(frozen=True)
class Heartbeat:
    """A sign of life, with the replica's role."""

    is_polling: bool
    is_connected: bool  # to PostgreSQL


class Pipe:
    """One end of the pipe. Only the two processes have it, so its messages can be pickles."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self._writer = reader, writer

    @classmethod
    async def on(cls, end: socket.socket) -> Self:
        return cls(*await asyncio.open_unix_connection(sock=end))

    def send(self, message: object) -> None:
        """Send a message without waiting.

        If the other end has long stopped reading, close the pipe.
        """
        if self._writer.transport.get_write_buffer_size() > _MOST_UNREAD_BYTES:
            self.close()
        if not self._writer.is_closing():
            data = pickle.dumps(message)
            self._writer.write(len(data).to_bytes(_LENGTH_BYTES) + data)

    async def messages(self) -> AsyncIterator[object]:
        """Yield the messages that arrive, until either end closes."""
        with suppress(asyncio.IncompleteReadError, ConnectionError):
            while True:
                length = int.from_bytes(await self._reader.readexactly(_LENGTH_BYTES))
                yield pickle.loads(await self._reader.readexactly(length))

    def close(self) -> None:
        self._writer.transport.abort()
