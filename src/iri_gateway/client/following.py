"""Follows the stream of changes across dropped connections, and misses and repeats none."""

import json
import logging
from collections.abc import Iterable, Iterator
from contextlib import suppress

from iri_gateway.client.answers import Change
from iri_gateway.client.arguments import one_or_several, text_of
from iri_gateway.client.asking import read
from iri_gateway.client.errors import Unreachable
from iri_gateway.client.exchanges import Exchange, Get, Pause

log = logging.getLogger("iri_gateway.client")

_RECONNECT_SECONDS = 2.0
_LONGEST_LINE = 64 * 1024 * 1024


class Follower:
    """Keeps a position in the stream. It is given the bytes of each connection, and does no I/O."""

    def __init__(self, cursor: str | None, facility: str | Iterable[str]) -> None:
        self._facilities = [text_of("facility", id) for id in one_or_several(facility)]
        self._cursor = None if cursor is None else text_of("cursor", cursor)
        self._has_warned = False
        self._line = bytearray()
        self._event: dict[str, str] = {}

    def begin(self) -> Exchange[None]:
        """Without a cursor, start now. While the gateway is away, now is when it first answers."""
        if self._cursor is None:
            with suppress(Unreachable):
                self._cursor = str((yield from read(self._get("/changes")))["cursor"])

    def connect(self) -> Get:
        """Return the request for a new connection, and forget any event that was cut short."""
        self._line, self._event = bytearray(), {}
        return self._get("/changes/stream")

    def changes_in(self, chunk: bytes) -> Iterator[Change]:
        self._has_warned = False
        for line in self._lines(chunk):
            field, _, value = line.partition(":")
            if field in ("id", "data"):  # a gateway sends each on one line
                self._event[field] = value.removeprefix(" ")
            elif not line:  # only a whole event moves the cursor
                event, self._event = self._event, {}
                self._cursor = event.get("id", self._cursor)  # the first has an id and no change
                if "data" in event:
                    yield Change._read(json.loads(event["data"]), self._cursor or "now")

    def note_absence(self, cause: Unreachable) -> None:
        if not self._has_warned:
            log.warning("%s; trying again until it is back", cause)
        self._has_warned = True

    def pause(self) -> Exchange[None]:
        yield Pause(_RECONNECT_SECONDS)

    def _get(self, path: str) -> Get:
        return Get(path, {"cursor": self._cursor or "now", "facility": self._facilities})

    def _lines(self, chunk: bytes) -> Iterator[str]:
        """Split the stream into lines.

        httpx's own method also ends a line at U+2028 and the like, which a facility's text may
        hold.
        """
        *ends, rest = chunk.split(b"\n")
        for end in ends:
            yield (self._line + end).removesuffix(b"\r").decode()
            self._line.clear()
        self._line += rest
        if len(self._line) > _LONGEST_LINE:
            raise ValueError("a line of the stream is over 64 MB")
