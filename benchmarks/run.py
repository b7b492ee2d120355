"""Runs the benchmark at one size, stage by stage."""

import asyncio
import gc
import time
from dataclasses import dataclass, field, replace
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from benchmarks.delivery import measure_delivery
from benchmarks.expected import Expected
from benchmarks.failure import require
from benchmarks.fleet import Fleet
from benchmarks.history import SECONDS_PER_CHANGE, History
from benchmarks.latency import Latency
from benchmarks.processes import Build, Gateway, Server
from benchmarks.report import Column, at_least, at_most
from benchmarks.startup import measure_startup
from benchmarks.throughput import Throughput
from benchmarks.traffic import Traffic

EVENTS_PER_FACILITY = 2000
_DEFAULT_INTERVAL = 30
_MB = 1024 * 1024


@dataclass(frozen=True)
class Plan:
    sizes: tuple[int, ...]  # ascending
    rate: int = 1000  # of mixed requests
    seconds: int = 10  # for a stage
    rounds: int = 7  # of wrk
    live_facilities: int = 100
    newcomer_events: int = 100_000
    judged_resources: int = 5000
    fleet: Fleet = field(default_factory=Fleet)


@dataclass(frozen=True)
class Bench:
    plan: Plan
    folder: Path
    build: Build
    simulator: Server
    ceiling: Server
    peer_rate: float | None

    async def measure(self, events: int, smaller: Column | None) -> Column:
        column, plan = Column(events, self.build.name), self.plan
        names = (f"past-{number}" for number in range(events // EVENTS_PER_FACILITY))
        expected = Expected([History(name, EVENTS_PER_FACILITY) for name in names])
        newcomer = History("newcomer", plan.newcomer_events)
        await self._prepare_pages([*expected.histories, newcomer])
        gc.freeze()  # collecting among a million ids would stall the clients
        if events == newcomer.past_events:
            await self._load_alone(newcomer, column)

        gateway = Gateway(self.folder, self.simulator, self.build)
        gateway.add(expected.histories)
        async with gateway.running():
            await _first_load(gateway, column, smaller)
            await expected.check_all_are_served(gateway.client)
            facility = expected.histories[0].name
            await measure_startup(gateway, self.build, facility, plan.rounds, column)
            pages = Throughput(gateway, self.ceiling, expected, plan.rounds, self.peer_rate)
            await pages.repeated(column)
            await pages.different(column, "A different page every time (facility, status, cursor)")
            await pages.different(column, "… of all facilities at once", of_one_facility=False)

            began = round(time.time())
            live = [History(f"live-{n}", 100, began) for n in range(plan.live_facilities)]
            gateway.add(live, SECONDS_PER_CHANGE)
            await gateway.loaded()
            await _cost_of_a_poll(gateway, plan.seconds, column, smaller)
            if events >= min(plan.sizes[-1], newcomer.past_events):  # these take the longest
                await self._measure_busy(gateway, expected, live, newcomer, column)
                await pages.different(
                    column, "A different page every time, while facilities change"
                )
            else:
                _add_memory(gateway, column)
            await _restart(gateway, expected, column)
        return column

    async def _measure_busy(
        self,
        gateway: Gateway,
        expected: Expected,
        live: list[History],
        newcomer: History,
        column: Column,
    ) -> None:
        plan = self.plan
        await measure_delivery(gateway, live, SECONDS_PER_CHANGE, plan.seconds, column)
        traffic = Traffic(gateway.port, expected, live, plan.rate)
        latency = Latency(gateway, traffic, plan.seconds, column)
        work = f"p99 of {plan.rate:,} mixed requests a second, with polls every"
        await latency.while_polling(f"{work} {SECONDS_PER_CHANGE} s")
        gateway.add(live, _DEFAULT_INTERVAL)
        await asyncio.sleep(plan.seconds)  # a reload polls them all once
        await latency.while_polling(f"{work} {_DEFAULT_INTERVAL} s")
        await latency.beside_costly_queries()
        _add_memory(gateway, column)
        await latency.while_loading(newcomer)
        _add_memory(gateway, column, "Private memory, at its peak during that load")

    async def _prepare_pages(self, histories: list[History]) -> None:
        """Have the simulator make its pages before the clock runs, since it shares the machine."""
        for history in histories:
            (await self.simulator.client.get(f"{history.path}/prepare")).raise_for_status()

    async def _load_alone(self, history: History, column: Column) -> None:
        gateway = Gateway(self.folder, self.simulator, self.build)
        gateway.add([history])
        async with gateway.running():
            rate = history.past_events / await _seconds_to_load(gateway)
        target = at_least(rate, 10_000, "events/s at 100,000")
        column.add("First load, all from one facility", f"{rate:,.0f}/s", target)


def _add_memory(
    gateway: Gateway, column: Column, work: str = "Private memory, at its peak"
) -> None:
    peak = gateway.peak_private_bytes / _MB
    column.add(work, f"{peak:.0f} MB", at_most(peak, 400, "MB"))
    gateway.peak_private_bytes = 0


async def _seconds_to_load(gateway: Gateway) -> float:
    began = time.perf_counter()
    await gateway.loaded()
    return time.perf_counter() - began


async def _first_load(gateway: Gateway, column: Column, smaller: Column | None) -> None:
    seconds = column.load_seconds = await _seconds_to_load(gateway)
    rate = column.events / seconds
    target = at_least(rate, 10_000, "events/s at 100,000") if column.events == 100_000 else None
    column.add("First load", f"{rate:,.0f}/s ({seconds:.1f} s)", target)
    if smaller and column.events == 10 * smaller.events:
        growth = seconds / smaller.load_seconds
        work = "Its time, against a tenth of the data"
        column.add(work, f"{growth:.1f} times", at_most(growth, 15, "times"))


async def _cost_of_a_poll(
    gateway: Gateway, seconds: int, column: Column, smaller: Column | None
) -> None:
    """Measure a poll's cost: an otherwise idle gateway's CPU time, divided by its polls."""
    await asyncio.sleep(SECONDS_PER_CHANGE)  # until each has its own place in the interval
    polls, cpu = await _polls_with_news(gateway), gateway.cpu_seconds()
    await asyncio.sleep(max(seconds, 2 * SECONDS_PER_CHANGE))
    cpu = gateway.cpu_seconds() - cpu
    polls = await _polls_with_news(gateway) - polls
    require(polls, "no poll found a new event")
    cost = column.poll_seconds = cpu / polls
    column.add("CPU time of a poll that finds one new event", f"{1000 * cost:.1f} ms")
    if smaller:
        growth = cost / smaller.poll_seconds
        target = replace(at_most(growth, 1.2, ""), text="the same, within 20%")
        column.add("That cost, against the size before", f"{growth:.2f} times", target)


async def _polls_with_news(gateway: Gateway) -> float:
    lines = (await gateway.client.get("/metrics")).text.splitlines()
    polls = "\n".join(line for line in lines if line.startswith("iri_gateway_polls_total"))
    samples = (s for family in text_string_to_metric_families(polls) for s in family.samples)
    return sum(sample.value for sample in samples if sample.labels["outcome"] == "changed")


async def _restart(gateway: Gateway, expected: Expected, column: Column) -> None:
    await gateway.stop()
    began = time.perf_counter()
    await gateway.start()
    await expected.check_page(gateway.client, expected.new_page())
    seconds = time.perf_counter() - began
    column.add("From a restart to a right page", f"{seconds:.1f} s", at_most(seconds, 3, "s"))
