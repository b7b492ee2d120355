"""Measures how long mixed requests take while the gateway has other work."""

import asyncio
import random
import time
from functools import partial
from itertools import cycle

from benchmarks.expected import EVENTS
from benchmarks.failure import require
from benchmarks.history import History
from benchmarks.processes import Gateway
from benchmarks.report import Column, at_most
from benchmarks.traffic import Traffic


class Latency:
    def __init__(self, gateway: Gateway, traffic: Traffic, seconds: int, column: Column) -> None:
        self._gateway, self._traffic = gateway, traffic
        self._seconds, self._column = seconds, column
        self._random = random.Random(3)

    async def while_polling(self, work: str) -> None:
        # Unmeasured: the first of each popular query counts its matches in every facility.
        await self._for(self._seconds / 2)
        cpu, began = self._gateway.cpu_seconds(), time.monotonic()
        taken = await self._for(self._seconds)
        busy = (self._gateway.cpu_seconds() - cpu) / (time.monotonic() - began)
        self._add(work, taken, 50, f", {busy:.0%} CPU")

    async def while_loading(self, newcomer: History) -> None:
        """Measure while a facility is read and stored.

        Requests slow that, so each stage is limited.
        """
        self._gateway.add([newcomer])
        taken = []
        for ending in (partial(self._gateway.has_events_of, newcomer), self._gateway.loaded):
            async with asyncio.TaskGroup() as group:
                taken += await self._for(3 * self._seconds, group.create_task(ending()))
        self._add(f"… while a new facility loads {newcomer.past_events:,} events", taken, 200)

    async def beside_costly_queries(self) -> None:
        events = self._column.events
        targets = (
            f"{EVENTS}?description=nowhere{{}}",
            f"{EVENTS}?sort=-name&limit=1000&offset={{}}",
            f"{EVENTS}?offset={events * 9 // 10}&limit={{}}",
            f"{EVENTS}?sort=status,-occurred_at&offset={events // 2}&limit={{}}",
            f"{EVENTS}?from=2022-01-02T00:00:00.{{}}Z",
            "/api/v1/availability?from=2022-01-10&duration=1h",
            "/api/v1/calendar.ics?from=2022-01-01",
            "/metrics",
        )
        is_over = asyncio.Event()
        async with asyncio.TaskGroup() as group:
            for first in range(len(targets)):
                group.create_task(self._keep_asking(targets[first:] + targets[:first], is_over))
            taken = await self._for(2 * self._seconds)
            is_over.set()
        self._add(f"… beside {len(targets)} of the costliest queries at once", taken, 200)

    async def _keep_asking(self, targets: tuple[str, ...], is_over: asyncio.Event) -> None:
        for pattern in cycle(targets):
            target = pattern.format(self._random.randrange(1, 1000))  # so that no cache has it
            async with self._gateway.client.stream("GET", target) as answer:
                require(answer.status_code == 200, f"{target} answered {answer.status_code}")
                async for _ in answer.aiter_raw():  # inflating it would delay the other requests
                    pass
            if is_over.is_set():
                return

    async def _for(self, seconds: float, work: asyncio.Task[None] | None = None) -> list[float]:
        ends = time.monotonic() + seconds
        return await self._traffic.latencies(
            lambda: time.monotonic() < ends and not (work and work.done())
        )

    def _add(self, work: str, taken: list[float], most: int, remark: str = "") -> None:
        require(taken, "no request was answered in time to be measured")
        taken.sort()
        middle, p99 = (1000 * taken[int(len(taken) * share)] for share in (0.5, 0.99))
        figure = f"{p99:,.0f} ms (median {middle:,.0f}{remark})"
        self._column.add(work, figure, at_most(p99, most, "ms"))
