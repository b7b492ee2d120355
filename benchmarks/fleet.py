"""Measures what many small facilities cost to load, and to keep up to date while they are quiet."""

import asyncio
import time
from pathlib import Path
from typing import NamedTuple

from benchmarks.history import History
from benchmarks.processes import Build, Gateway, Server
from benchmarks.report import Column, at_most

_EVENTS_EACH = 20
_MB = 1024 * 1024


class Fleet(NamedTuple):
    facilities: int = 1000  # a tenth of them are used for the disk writes
    interval: int = 30


class _Costs(NamedTuple):
    load_seconds: float
    load_cpu_seconds: float
    quiet_share_of_a_core: float
    quiet_mb_an_hour: float


async def measure_fleet(
    folder: Path, simulator: Server, builds: list[Build], fleet: Fleet
) -> list[Column]:
    """Measure each build. Targets are shares of the baseline's figures, so they need a baseline."""
    many, few = fleet.facilities, max(fleet.facilities // 10, 1)
    costs = [
        [await _costs(Gateway(folder, simulator, build), n, fleet.interval) for n in (many, few)]
        for build in builds
    ]
    rows = (
        (f"{many:,} small facilities, from start until all are `ok`", "{:.0f} s", 0, 0, 0.5),
        ("… the CPU time of that", "{:.0f} s", 0, 1, None),
        ("… CPU once they are loaded and quiet", "{:.0%} of a core", 0, 2, 0.5),
        (f"Disk writes of {few:,} quiet facilities", "{:.0f} MB an hour", 1, 3, 0.25),
    )
    columns = [Column(0, build.name) for build in builds]
    for work, form, run, field, most in rows:
        for column, own in zip(columns, costs, strict=True):
            figure, baseline, target = own[run][field], costs[-1][run][field], None
            text = form.format(figure)
            if most and own is not costs[-1] and baseline:
                target = at_most(figure / baseline, most, "of the baseline")
                text += f" ({figure / baseline:.2f})"
            column.add(work, text, target)
    return columns


async def _costs(gateway: Gateway, facilities: int, interval: int) -> _Costs:
    gateway.add([History(f"small-{n}", _EVENTS_EACH) for n in range(facilities)], interval)
    began = time.perf_counter()
    async with gateway.running():
        await gateway.loaded()
        load = time.perf_counter() - began, gateway.cpu_seconds()
        await asyncio.sleep(interval)  # until each has its own place in the interval
        cpu, written = gateway.cpu_seconds(), gateway.written_bytes()
        await asyncio.sleep(interval)
        cpu, written = gateway.cpu_seconds() - cpu, gateway.written_bytes() - written
    return _Costs(*load, cpu / interval, written / _MB * 3600 / interval)
