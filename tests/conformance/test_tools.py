import asyncio
import subprocess

import pytest


async def passes(*command, cwd):
    result = await asyncio.to_thread(
        subprocess.run, command, cwd=cwd, capture_output=True, text=True, timeout=900
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


async def test_the_published_clients_work_at_every_base_url(loaded, replays, shared, tools):
    for base in ["", *(f"/facilities/{name}" for name in replays)]:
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
