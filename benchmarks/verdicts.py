"""Measures the time for every resource's verdict, when it is asked again."""

import time
from collections import Counter
from contextlib import AsyncExitStack
from pathlib import Path
from statistics import median

from benchmarks.failure import require
from benchmarks.history import Federation
from benchmarks.processes import Build, Gateway, Server
from benchmarks.report import at_most

_QUESTIONS = {"now": "", "for 6 hours": "?duration=6h"}
_NO_SLOWER = 1.2  # times the baseline, which leaves room for the noise


async def measure_verdicts(
    folder: Path, simulator: Server, builds: list[Build], resources: int, rounds: int
) -> list[str]:
    """Return a line for each question. The builds take turns, and only the first is judged."""
    federation = Federation(f"{Federation.PREFIX}{resources}", 0, round(time.time()))
    gateways, lines = [Gateway(folder, simulator, build) for build in builds], []
    async with AsyncExitStack() as stack:
        for gateway in gateways:
            gateway.add([federation])
            await stack.enter_async_context(gateway.running())
            await gateway.loaded()
        for words, query in _QUESTIONS.items():
            taken = [
                [await _ask(g, query, federation) for g in gateways] for _ in range(1 + rounds)
            ]
            first, again = taken[0], [median(own) for own in zip(*taken[1:], strict=True)]
            line = (
                f"Verdicts {words} of {resources:,} resources with {3 * resources:,} incidents: "
                f"{1000 * first[0]:.0f} ms at first, and {1000 * again[0]:.0f} ms again."
            )
            if builds[1:]:
                target = at_most(share := again[0] / again[1], _NO_SLOWER, "")
                line += (
                    f" That is {share:.2f} of the {1000 * again[1]:.0f} ms at {builds[1].name}"
                    f"{'' if target.is_met else ', **missed**'} (target: {target.text.strip()})."
                )
            lines.append(line)
    return lines


async def _ask(gateway: Gateway, query: str, federation: Federation) -> float:
    began = time.perf_counter()
    headers = {"Accept-Encoding": "identity"}
    answer = await gateway.client.get(f"/api/v1/availability{query}", headers=headers)
    seconds = time.perf_counter() - began
    verdicts = Counter(resource["verdict"] for resource in answer.json()["resources"])
    down = len(range(0, federation.resources, Federation.DOWN_ONE_IN))
    expected = {"available": federation.resources - down, "unavailable": down}
    require(verdicts == expected, f"the verdicts are {dict(verdicts)}, not {expected}")
    return seconds
