"""The package, installed away from the checkout as a user would install it."""

import subprocess
import sys
from pathlib import Path

import pytest

PROJECT = Path(__file__).resolve().parents[2]
PIP = ("-m", "pip", "--quiet", "--disable-pip-version-check")


@pytest.fixture(params=["wheel", "git"])
def installed(request, tmp_path):
    requirement = f"git+{PROJECT.as_uri()}"
    if request.param == "wheel":
        build = [sys.executable, *PIP, "wheel", "--no-deps", "--wheel-dir", tmp_path, PROJECT]
        subprocess.run(build, check=True)
        (requirement,) = tmp_path.glob("*.whl")
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "venv"], check=True)
    pinned = ["--constraint", PROJECT / "requirements" / "gateway.lock"]
    subprocess.run(
        [tmp_path / "venv/bin/python", *PIP, "install", *pinned, requirement], check=True
    )
    return tmp_path / "venv/bin/iri-gateway"


async def test_the_demo_works(installed, process):
    await process.start("demo", command=[installed])
    assert [facility["state"] for facility in await process.json("/facilities")] == ["ok"] * 6
    assert await process.json("/status/events")
    assert await process.answers(f"{process.url}/docs/swagger-ui-bundle.js")
