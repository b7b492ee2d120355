"""Sends mixed requests at a fixed rate. wrk waits for each answer, and so would hide a stall."""

import asyncio
import random
import re
import time
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count

from benchmarks.expected import EVENTS, Expected, Page, our_id
from benchmarks.failure import require
from benchmarks.history import RESOURCES, History

_CONNECTIONS = 128
_CHECK_ONE_IN = 20
_HEADER = re.compile(r"\r\n([^:]+): ([^\r]*)")

# What dashboards ask again and again. Most of the answers change with every commit.
_POPULAR = (
    f"{EVENTS}?limit=100",
    f"{EVENTS}?sort=-occurred_at&limit=100",
    f"{EVENTS}?status=down&limit=100",
    "/api/v1/status/resources?current_status=down,degraded",
    "/api/v1/status/incidents?resolution=unresolved",
    "/api/v1/facilities",
)


@dataclass(frozen=True)
class _Request:
    target: str
    is_conditional: bool = False
    page: Page | None = None  # if its answer is to be checked


class Traffic:
    def __init__(self, port: int, expected: Expected, live: list[History], rate: int) -> None:
        self._rate = rate
        self._port, self._expected, self._live = port, expected, live
        self._random = random.Random(2)
        self._tags: dict[str, str] = {}

    async def latencies(self, goes_on: Callable[[], bool]) -> list[float]:
        """Send requests, and return the seconds that each took, counted from when it was due."""
        due: asyncio.Queue[float | None] = asyncio.Queue()
        taken: list[float] = []
        connections = range(min(_CONNECTIONS, self._rate))  # an idle one would be closed
        async with asyncio.TaskGroup() as group:
            for connection in await asyncio.gather(*(self._connect() for _ in connections)):
                group.create_task(self._ask_when_due(*connection, due, taken))
            began = time.perf_counter()
            for number in count():
                moment = began + number / self._rate
                if (wait := moment - time.perf_counter()) > 0:
                    await asyncio.sleep(wait)
                if not goes_on():
                    break
                due.put_nowait(moment)
            for _ in connections:
                due.put_nowait(None)
        return taken

    def _next(self) -> _Request:
        chance, draw = self._random, self._random.random()
        history, live = chance.choice(self._expected.histories), chance.choice(self._live)
        if draw < 0.7:
            return _Request(chance.choice(_POPULAR), is_conditional=draw < 0.4)
        if draw < 0.8:
            return _Request(f"/api/v1/status/resources?facility={live.name}", is_conditional=True)
        if draw < 0.9:
            page = self._expected.new_page()
            return _Request(page.target, page=None if chance.randrange(_CHECK_ONE_IN) else page)
        if draw < 0.95:
            id = our_id(history, "event", chance.randrange(history.past_events))
            return _Request(f"{EVENTS}/{id}")
        id = live.id_of("resource", chance.randrange(RESOURCES))
        return _Request(f"/api/v1/availability?facility={live.name}&resource_id={id}&duration=6h")

    async def _connect(self) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
        reader, writer = await asyncio.open_connection("127.0.0.1", self._port, limit=2**20)
        writer.write(b"HEAD /healthz HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n")
        await reader.readuntil(b"\r\n\r\n")
        return reader, writer

    async def _ask_when_due(
        self,
        reader: asyncio.StreamReader,
        writer: asyncio.StreamWriter,
        due: asyncio.Queue[float | None],
        taken: list[float],
    ) -> None:
        try:
            while (moment := await due.get()) is not None:
                request = self._next()
                tag = request.is_conditional and self._tags.get(request.target)
                condition = f"If-None-Match: {tag}\r\n" if tag else ""
                head = f"GET {request.target} HTTP/1.1\r\nHost: 127.0.0.1\r\n{condition}\r\n"
                writer.write(head.encode())
                head = (await reader.readuntil(b"\r\n\r\n")).decode()
                status, headers = int(head[9:12]), dict(_HEADER.findall(head))
                body = await reader.readexactly(int(headers.get("content-length", 0)))
                taken.append(time.perf_counter() - moment)
                is_right = status == 200 or (status == 304 and headers["etag"] == tag)
                require(is_right, f"{request.target} answered {status}")
                if request.is_conditional:
                    self._tags[request.target] = headers["etag"]
                if request.page:
                    self._expected.check(request.page, body, headers["x-total-count"])
        finally:
            writer.close()
