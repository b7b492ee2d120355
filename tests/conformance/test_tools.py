import asyncio
import subprocess
from datetime import timedelta

import pytest

from support.kinds import KINDS, settings_on
from support.process import RealClock


@pytest.fixture
async def loaded(process, replays, wires):
    """The recordings, and a simulated facility of every kind."""
    facilities = [{"id": name, "url": facility.url} for name, facility in replays.items()]
    for kind, simulated in KINDS.items():
        upstream = simulated(kind, clock := RealClock())
        for minutes in range(30, 0, -1):
            upstream.report(clock.now() - timedelta(minutes=minutes))
        facilities.append(settings_on(await wires(upstream)))
    process.configure(*facilities)
    await process.serve()
    for facility in facilities:
        await process.reaches(facility["id"], "ok")
    return process


async def passes(*command, cwd):
    result = await asyncio.to_thread(
        subprocess.run, command, cwd=cwd, capture_output=True, text=True, timeout=900
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


async def test_the_published_clients_work_at_every_base_url(loaded, replays, shared, tools):
    with_incidents = [*replays, "stashboard", "astra", "statuspage"]  # the script needs one
    for base in ["", *(f"/facilities/{name}" for name in with_incidents)]:
        script = shared / "tools" / "check_clients.py"
        output = await passes(tools / "python", script, loaded.url + base, cwd=loaded.folder)
        assert output.count("PASS") == 4, output


@pytest.mark.parametrize("base", ["", "/facilities/java"])
async def test_the_official_validator_passes(loaded, shared, tools, base):
    output = await passes(
        *(tools / "schemathesis", "run", shared / "spec" / "iri-v1-openapi.json"),
        *("--url", loaded.url + base, "--max-examples", "20", "--seed", "1"),
        *("--exclude-checks", "content_type_conformance,unsupported_method,ignored_auth"),
        cwd=loaded.folder,
    )
    assert "Tested: 9" in output, output
