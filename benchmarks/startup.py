"""Measures one `iri-gateway available` against importing the two libraries that it needs."""

import asyncio
import os
import subprocess
import sys
from statistics import median

from benchmarks.failure import require
from benchmarks.processes import Build, Gateway
from benchmarks.report import Column, at_most

_FLOOR = "-c", "import httpx, click"
VERDICT_EXITS = (0, 1, 3)


async def measure_startup(
    gateway: Gateway, build: Build, facility: str, rounds: int, column: Column
) -> None:
    """Compare the two in turns, by CPU time, which other work on the machine hardly changes."""
    command = (
        "-m",
        "iri_gateway",
        "available",
        await _a_name(gateway, facility),
        "--url",
        gateway.url,
    )
    env, taken = build.env, []
    for _ in range(1 + rounds):
        floor, _ = await asyncio.to_thread(run_python, _FLOOR, env, (0,))
        own, said = await asyncio.to_thread(run_python, command, env, VERDICT_EXITS)
        require(f"{facility}/" in said, f"`available` gave no verdict: {said}")
        taken.append((own / floor, own))
    ratio, seconds = map(median, zip(*taken[1:], strict=True))
    column.add(
        "CPU time of `available`, against importing httpx and click",
        f"{ratio:.2f} times ({1000 * seconds:.0f} ms)",
        at_most(ratio, 2.5, "times"),
    )


async def _a_name(gateway: Gateway, facility: str) -> str:
    answer = await gateway.client.get(f"/api/v1/status/resources?facility={facility}&limit=1")
    return f"{facility}/{answer.raise_for_status().json()[0]['source_id']}"


def run_python(
    arguments: tuple[str, ...], env: dict[str, str], exits: tuple[int, ...]
) -> tuple[float, str]:
    """Run Python, and return its CPU seconds and what it printed."""
    command = sys.executable, *arguments
    with subprocess.Popen(command, env=env, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout
        said = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    require(process.returncode in exits, f"{' '.join(arguments)} exited {process.returncode}")
    return usage.ru_utime + usage.ru_stime, said
