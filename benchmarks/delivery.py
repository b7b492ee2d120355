"""Measures how long a facility's change takes to reach the API, and the stream's subscribers."""

import asyncio
import re
import time
from contextlib import closing

from benchmarks.expected import EVENTS, our_id
from benchmarks.failure import Failure
from benchmarks.history import SECONDS_PER_CHANGE, History
from benchmarks.processes import Gateway
from benchmarks.report import Column, at_most

SUBSCRIBERS = 500
_PATIENCE_SECONDS = 120
_EVENT_ID = re.compile(rb'"kind":"event","action":"upsert","id":"([^"]+)"')

Changes = dict[bytes, float]  # when each event happened, by our id


async def measure_delivery(
    gateway: Gateway, live: list[History], interval: int, seconds: int, column: Column
) -> None:
    streams = await asyncio.gather(*(_subscribe(gateway.port) for _ in range(SUBSCRIBERS)))
    since = (await gateway.client.get(f"{EVENTS}?limit=0")).headers["Last-Modified"]
    began, seconds = time.time(), max(seconds, SECONDS_PER_CHANGE)
    changes = {
        our_id(history, "event", number).encode(): history.time_of(number)
        for history in live
        for number in range(history.events_until(began), history.events_until(began + seconds))
    }
    try:
        async with asyncio.timeout(seconds + _PATIENCE_SECONDS):
            listed, *streamed = await asyncio.gather(
                _poll(gateway, since, dict(changes)),
                *(_listen(*stream, dict(changes)) for stream in streams),
            )
    except TimeoutError:
        raise Failure("an event never reached the API or a subscriber") from None
    for where, delay in (("the API", listed), (f"{SUBSCRIBERS} subscribers", max(streamed))):
        target = at_most(delay, interval + 2, f"s, at an interval of {interval} s")
        column.add(f"From a change to {where}, at worst", f"{delay:.1f} s", target)


async def _subscribe(port: int) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
    reader, writer = await asyncio.open_connection("127.0.0.1", port, limit=2**24)
    writer.write(b"GET /api/v1/changes/stream HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n")
    await reader.readuntil(b"retry:")
    return reader, writer


async def _listen(
    reader: asyncio.StreamReader, writer: asyncio.StreamWriter, awaited: Changes
) -> float:
    longest = 0.0
    with closing(writer):
        while awaited:
            chunk = await reader.readuntil(b"\r\n")
            longest = max(longest, _delay(awaited, _EVENT_ID.findall(chunk)))
    return longest


async def _poll(gateway: Gateway, since: str, awaited: Changes) -> float:
    longest = 0.0
    while awaited:
        await asyncio.sleep(0.05)
        query = {"modified_since": since, "fields": "id", "limit": "1000"}
        answer = await gateway.client.get(EVENTS, params=query)
        if answer.status_code != 304:
            ids = [event["id"].encode() for event in answer.raise_for_status().json()]
            longest, since = max(longest, _delay(awaited, ids)), answer.headers["Last-Modified"]
    return longest


def _delay(awaited: Changes, arrived: list[bytes]) -> float:
    """Return the longest delay of the events that arrived, and stop awaiting them."""
    now = time.time()
    return max((now - awaited.pop(id) for id in arrived if id in awaited), default=0)
