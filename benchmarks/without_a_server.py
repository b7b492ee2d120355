"""A first and a repeated `available --config`, beside `available --url`.

To measure only this: python -m benchmarks.without_a_server
"""

import asyncio
import json
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory, mkdtemp

import uvloop

from benchmarks import processes
from benchmarks.failure import require
from benchmarks.history import History
from benchmarks.processes import Build, Gateway, Server
from benchmarks.report import at_most
from benchmarks.run import EVENTS_PER_FACILITY, Plan
from benchmarks.startup import VERDICT_EXITS, run_python

_ROWS = (
    "`available --url`",
    "`available --config`, a first call",
    "`available --config`, a repeated call",
)


async def measure_without_a_server(folder: Path, simulator: Server, rounds: int) -> str:
    """Return a table. The three calls take turns, and each round begins with an empty cache."""
    history, config = History("alone", EVENTS_PER_FACILITY), folder / "sites.yaml"
    entry = {"id": history.name, "url": f"{simulator.url}{history.path}/api/v1", "interval": "1h"}
    config.write_text(json.dumps({"facilities": [entry]}))
    gateway = Gateway(folder, simulator, build := Build())
    gateway.add([history])

    async def call(tmp: str, *place: str) -> tuple[float, float, list[str], int]:
        """Return its seconds, its CPU seconds, its verdicts, and its requests to the facility."""
        command = "-m", "iri_gateway", "available", history.name, "--for", "6h", *place
        env = build.env | {"TMPDIR": tmp}
        requests, began = await _requests(simulator), time.perf_counter()
        cpu, said = await asyncio.to_thread(run_python, command, env, VERDICT_EXITS)
        seconds = time.perf_counter() - began
        verdicts = [line for line in said.splitlines() if f"  {history.name}/" in line]
        return seconds, cpu, verdicts, await _requests(simulator) - requests

    taken = []
    async with gateway.running():
        await gateway.loaded()
        for _ in range(1 + rounds):
            tmp, alone = mkdtemp(dir=folder), ("--config", str(config))
            calls = [await call(tmp, *place) for place in (("--url", gateway.url), alone, alone)]
            seconds, cpu, verdicts, requests = zip(*calls, strict=True)
            require(verdicts[0], "`available --url` gave no verdict")
            require(verdicts[0] == verdicts[1] == verdicts[2], f"the verdicts differ: {verdicts}")
            require(requests[1] and not requests[2], f"the calls made {requests} requests")
            taken.append((seconds, cpu))
    return _table(taken[1:])


async def _requests(simulator: Server) -> int:
    return int((await simulator.client.get("/requests")).text)


def _table(rounds: list[tuple[tuple[float, ...], tuple[float, ...]]]) -> str:
    lines = ["| Command | Time | CPU time | Time against `--url` |", "| --- | --- | --- | --- |"]
    for row, work in enumerate(_ROWS):
        seconds, cpu = (median(each[part][row] for each in rounds) for part in (0, 1))
        ratio = median(times[row] / times[0] for times, _ in rounds)
        against = f"{ratio:.2f} times" if row else ""
        if work == _ROWS[-1]:
            target = at_most(ratio, 3, "times")
            against += f"{'' if target.is_met else ', **missed**'} (target: {target.text})"
        lines.append(f"| {work} | {1000 * seconds:.0f} ms | {1000 * cpu:.0f} ms | {against} |")
    return "\n".join(lines)


async def _measure_alone(folder: Path) -> str:
    simulator = processes.uvicorn("simulator", folder)
    async with simulator.running():
        return await measure_without_a_server(folder, simulator, Plan.rounds)


if __name__ == "__main__":
    with TemporaryDirectory(prefix="iri-gateway-bench-") as scratch:
        print(uvloop.run(_measure_alone(Path(scratch))))
