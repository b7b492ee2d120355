import asyncio
import subprocess
from datetime import timedelta
from pathlib import Path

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
    script = tools / "python", shared / "tools" / "check_clients.py"
    for base in ["", *(f"/facilities/{name}" for name in replays)]:
        output = await passes(*script, loaded.url + base, cwd=loaded.folder)
        assert output.count("PASS") == 4, output
    # The script needs an incident, and its amscrot part a resource that is not a service.
    for kind in ("stashboard", "astra", "statuspage"):
        for client in ("amsc-iri", "nersc-iri", "iri-client"):
            await passes(*script, f"{loaded.url}/facilities/{kind}", client, cwd=loaded.folder)


async def test_the_published_v2_client_works_at_every_base_url(loaded, replays, tools):
    bases = [loaded.url, *(f"{loaded.url}/facilities/{id}" for id in (*replays, "statuspage"))]
    script = Path(__file__).with_name("drive_v2_client.py")
    output = await passes(tools / "python", script, *bases, cwd=loaded.folder)
    assert output.splitlines() == [f"{base}: 9 operations" for base in bases]


@pytest.mark.parametrize(
    ("version", "base"),
    [("v1", ""), ("v1", "/facilities/java"), ("v2", ""), ("v2", "/facilities/python-v2")],
)
async def test_the_official_validator_passes(loaded, shared, tools, version, base):
    output = await passes(
        *(tools / "schemathesis", "run", shared / "spec" / f"iri-{version}-openapi.json"),
        *("--url", loaded.url + base, "--max-examples", "20", "--seed", "1"),
        *("--exclude-checks", "content_type_conformance,unsupported_method,ignored_auth"),
        cwd=loaded.folder,
    )
    assert "Tested: 9" in output, output
