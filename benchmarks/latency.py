"""How long mixed requests take while the gateway has other work."""

import asyncio
import time
from collections.abc import Coroutine
from itertools import cycle
from typing import Any

from benchmarks.expected import EVENTS
from benchmarks.failure import require
from benchmarks.history import History
from benchmarks.processes import Gateway
from benchmarks.report import Column, at_most
from benchmarks.traffic import Traffic

_COSTLY_AT_ONCE = 8


async def measure_latency(
    gateway: Gateway, traffic: Traffic, newcomer: History, seconds: int, column: Column
) -> None:
    async def during(work: str, other: Coroutine[Any, Any, None], most: int) -> None:
        async with asyncio.TaskGroup() as group:
            task = group.create_task(other)
            taken = await traffic.latencies(lambda: not task.done())
        middle, p99 = (1000 * taken[int(len(taken) * share)] for share in (0.5, 0.99))
        column.add(work, f"{p99:.0f} ms (median {middle:.1f})", at_most(p99, most, "ms"))

    async def load() -> None:
        gateway.add([newcomer])
        await gateway.loaded()

    # Unmeasured: the first of each popular query counts its matches in every facility.
    warming = asyncio.create_task(asyncio.sleep(2))
    await traffic.latencies(lambda: not warming.done())
    await during("p99 of mixed requests while facilities change", asyncio.sleep(2 * seconds), 50)
    await during("The same while a new facility loads", load(), 500)
    await during(
        "The same beside the costliest queries", _ask_costly(gateway, seconds, column), 500
    )


async def _ask_costly(gateway: Gateway, seconds: int, column: Column) -> None:
    targets = (
        f"{EVENTS}?description=nowhere",
        f"{EVENTS}?sort=-name&limit=1000",
        f"{EVENTS}?offset={column.events * 9 // 10}",
        f"{EVENTS}?sort=status,-occurred_at&offset={column.events // 2}",
        f"{EVENTS}?from=2022-01-02",
        "/api/v1/availability?from=2022-01-10&duration=1h",
        "/api/v1/calendar.ics?from=2022-01-01",
        "/metrics",
    )
    ends = time.monotonic() + seconds

    async def keep_asking(first: int) -> None:
        for target in cycle(targets[first:] + targets[:first]):
            async with gateway.client.stream("GET", target) as answer:
                require(answer.status_code == 200, f"{target} answered {answer.status_code}")
                async for _ in answer.aiter_raw():  # inflating it would delay the other requests
                    pass
            if time.monotonic() > ends:
                return

    await asyncio.gather(*map(keep_asking, range(_COSTLY_AT_ONCE)))
