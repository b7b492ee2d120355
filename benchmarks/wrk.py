"""Measures requests a second with wrk."""

import asyncio
import json
from pathlib import Path
from tempfile import NamedTemporaryFile

from benchmarks.failure import require

_SCRIPT = Path(__file__).with_name("targets.lua")


async def rate(url: str, targets: list[str], *headers: str) -> tuple[float, int]:
    """Ask for the targets in turn for one second. Return the rate and the number of requests."""
    with NamedTemporaryFile("w") as file:
        file.write("\n".join(targets))
        file.flush()
        process = await asyncio.create_subprocess_exec(
            *("wrk", "-t1", "-c32", "-d1s", "--timeout=60s", f"-s{_SCRIPT}"),
            *(f"-H{header}" for header in headers),
            *(url, "--", file.name),
            stdout=asyncio.subprocess.PIPE,
        )
        output, _ = await process.communicate()
    require(process.returncode == 0, f"wrk could not reach {url}")
    summary = json.loads(output.splitlines()[-1])
    require(not summary["errors"], f"{summary['errors']} requests to {url}{targets[0]} failed")
    return summary["requests"] / summary["seconds"], summary["requests"]
