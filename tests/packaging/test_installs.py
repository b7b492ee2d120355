"""The package, installed away from the checkout as a user would install it."""

import asyncio
import subprocess
import sys
from pathlib import Path

import pytest

PROJECT = Path(__file__).resolve().parents[2]
PIP = ("-m", "pip", "--quiet", "--disable-pip-version-check")
ASK_THE_CLIENT = """
import importlib.resources, sys
from iri_gateway.client import Gateway

is_typed = (importlib.resources.files("iri_gateway") / "py.typed").is_file()
print(Gateway(sys.argv[1]).availability("prairie").targets[0].resource, is_typed)
"""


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
    count = int((await process.logged(r"with (\d+) simulated facilities"))[1])
    assert [facility["state"] for facility in await process.json("/facilities")] == ["ok"] * count
    assert await process.json("/status/events")
    assert await process.answers(f"{process.url}/docs/swagger-ui-bundle.js")
    ask = [installed.with_name("python"), "-I", "-c", ASK_THE_CLIENT, process.url]
    assert await asyncio.to_thread(subprocess.check_output, ask, text=True) == "prairie True\n"
