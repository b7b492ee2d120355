"""Questions that a released gateway cannot answer are refused whole."""

import asyncio
from datetime import UTC, datetime, timedelta

import pytest
from click.testing import CliRunner

from iri_gateway.cli import main
from iri_gateway.client import AsyncGateway, TooOld
from support.released import COMMITS, released


@pytest.mark.parametrize("format", COMMITS)
async def test_no_part_of_a_question_is_dropped(process, wires, format):
    facility = await wires()
    work, hour = datetime.now(UTC).replace(microsecond=0) + timedelta(hours=2), timedelta(hours=1)
    times = {"start": work.isoformat(), "end": (work + hour).isoformat()}
    facility.upstream.incident("work", type="planned", **times)
    process.configure({"id": "alpha", "url": facility.url})
    await process.serve(env=released(format))
    await process.reaches("alpha", "ok")

    async with AsyncGateway(process.url) as client:
        for ask, part in [
            (lambda: client.availability("alpha", walltime="1h"), "walltime"),
            (lambda: client.wait("alpha", walltime="1h"), "walltime"),
            (lambda: client.windows("alpha", walltime="1h"), "walltime"),
            (lambda: client.choose({"a": ["alpha"]}), "option"),
            (lambda: client.choose({"a": ["alpha"]}, also=["alpha"]), "option"),
            (lambda: client.windows("alpha", options={"a": ["alpha"]}, duration=1), "option"),
            (lambda: client.verdicts(), "verdicts"),
        ]:
            with pytest.raises(TooOld, match=f"too old to know .{part}"):
                await ask()
        yes, no = [await client.availability("alpha", end=end) for end in (work, work + hour)]
        assert (yes.ok, no.ok, no.next_available) == (True, False, work + hour)
        assert no.explain().endswith(f"{work + hour:%FT%T}Z, with no known end.")
        for part in (yes, *yes.targets, *yes.resources):
            with pytest.raises(TooOld, match="available_until"):
                _ = part.available_until

    for line in (
        "available alpha --time 60 --wait 1h",
        "available alpha --time 60 --watch 1h",
        "choose alpha or alpha/cpu",
        "longest alpha",
        "status --brief",
    ):
        result = await asyncio.to_thread(CliRunner().invoke, main, f"{line} --url {process.url}")
        assert (result.exit_code, result.stdout, "too old" in result.stderr) == (3, "", True), line
