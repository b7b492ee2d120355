"""Follows the stream of changes across dropped connections, and misses and repeats none."""

import json
import logging
from collections.abc import Generator, Iterable, Iterator
from contextlib import suppress
from time import sleep

from iri_gateway.client.answers import Change
from iri_gateway.client.errors import Unreachable
from iri_gateway.client.remote import Remote

log = logging.getLogger("iri_gateway.client")

_RECONNECT_SECONDS = 2.0
_LONGEST_LINE = 64 * 1024 * 1024


def present_cursor(remote: Remote, facilities: list[str]) -> str:
    """While the gateway is away, the present is whenever it first answers."""
    with suppress(Unreachable), remote.expecting_a_gateway():
        return str(remote.get("/changes", {"cursor": "now", "facility": facilities})["cursor"])
    return "now"


def changes_after(
    remote: Remote, cursor: str, facilities: list[str]
) -> Generator[Change, None, None]:
    has_warned = False
    while True:
        try:
            params = {"cursor": cursor, "facility": facilities}
            with remote.expecting_a_gateway(), remote.stream("/changes/stream", params) as body:
                has_warned = False
                for event in _events(_lines(body)):
                    cursor = event.get("id", cursor)  # the first has an id and no change
                    if "data" in event:
                        yield Change._read(json.loads(event["data"]), cursor)
        except Unreachable as cause:
            if not has_warned:
                log.warning("%s; trying again until it is back", cause)
            has_warned = True
        sleep(_RECONNECT_SECONDS)


def _events(lines: Iterable[str]) -> Iterator[dict[str, str]]:
    """Only whole events, so that the id of one that was cut short does not move the cursor."""
    event: dict[str, str] = {}
    for line in lines:
        field, _, value = line.partition(":")
        if field in ("id", "data"):  # a gateway sends each on one line
            event[field] = value.removeprefix(" ")
        elif not line:
            yield event
            event = {}


def _lines(chunks: Iterable[bytes]) -> Iterator[str]:
    """httpx's own lines also end at U+2028 and the like, which a facility's text may hold."""
    line = bytearray()
    for chunk in chunks:
        *ends, rest = chunk.split(b"\n")
        for end in ends:
            yield (line + end).removesuffix(b"\r").decode()
            line.clear()
        line += rest
        if len(line) > _LONGEST_LINE:
            raise ValueError("a line of the stream is over 64 MB")
