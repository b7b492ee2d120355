"""Limits on all connections together: the files that they take, and the answers left unread."""

import asyncio
import resource
import socket
import struct
from collections import OrderedDict
from contextlib import suppress

MOST_UNREAD_BYTES = 96 * 1024 * 1024  # beyond it, the clients with the oldest answers are cut off
_WANTED_FILES = 16_384
_OWN_FILES = 128  # the cache's connections and temporary files, the pipe, the configuration
_RESET_ON_CLOSE = struct.pack("ii", 1, 0)


def raise_the_file_limit() -> None:
    """Raise the limit on open files, since the usual 1,024 is too low.

    The polling process inherits it.
    """
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _WANTED_FILES if hard == resource.RLIM_INFINITY else min(hard, _WANTED_FILES)
    if 0 <= soft < wanted:
        with suppress(OSError, ValueError):  # some systems allow less than their hard limit
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


class Connections:
    """The open connections. At a limit the oldest give way, so a new client always gets in."""

    def __init__(self) -> None:
        files, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
        files = _WANTED_FILES if files == resource.RLIM_INFINITY else files
        self.most = max(files - _OWN_FILES, files // 2)
        self.most_subscribers = self.most * 3 // 4  # since a subscriber is never idle
        self._open: set[asyncio.Transport] = set()
        # Each is in the order in which they are cut off.
        self._idle: OrderedDict[asyncio.Transport, None] = OrderedDict()
        self._unread: OrderedDict[asyncio.Transport, int] = OrderedDict()
        self._unread_bytes = 0

    def add(self, transport: asyncio.Transport) -> None:
        self._open.add(transport)
        if len(self._open) > self.most:
            self._cut_off(next(iter(self._idle or self._unread), transport))
        self.note_idle(transport)

    def remove(self, transport: asyncio.Transport) -> None:
        self._open.discard(transport)
        self._idle.pop(transport, None)
        self._unread_bytes -= self._unread.pop(transport, 0)

    def note_idle(self, transport: asyncio.Transport) -> None:
        if transport in self._open:
            self._idle[transport] = None

    def note_request(self, transport: asyncio.Transport) -> None:
        self._idle.pop(transport, None)

    def note_unread(self, transport: asyncio.Transport, size: int) -> None:
        """Count a written body, which stays in memory until all of it is sent.

        If too much is unread, the connections that have waited longest are cut off.
        """
        if transport not in self._open:
            return
        self._unread_bytes += size - self._unread.pop(transport, 0)
        self._unread[transport] = size
        while self._unread_bytes > MOST_UNREAD_BYTES and len(self._unread) > 1:
            oldest, its_size = self._unread.popitem(last=False)
            self._unread_bytes -= its_size
            if oldest.get_write_buffer_size():
                self._cut_off(oldest)

    def note_read(self, transport: asyncio.Transport) -> None:
        self._unread_bytes -= self._unread.pop(transport, 0)

    def _cut_off(self, transport: asyncio.Transport) -> None:
        self.remove(transport)
        if transport.get_write_buffer_size():  # or the system would go on holding its own part
            with suppress(OSError):
                own = transport.get_extra_info("socket")
                own.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _RESET_ON_CLOSE)
        transport.abort()
