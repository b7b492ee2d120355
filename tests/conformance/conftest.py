"""Checks against the IRI project's recordings and tools, which are not part of this repository."""

import asyncio
import runpy
from pathlib import Path

import pytest

PROJECT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="session")
def shared():
    folder = PROJECT.parent / "shared"
    assert folder.is_dir(), f"these checks need the IRI reference material in {folder}"
    return folder


@pytest.fixture(scope="session")
def tools():
    return PROJECT / ".venv-conformance" / "bin"


@pytest.fixture
async def replays(shared):
    replay = runpy.run_path(str(shared / "tools" / "replay.py"))["replay"]
    running = {folder.name: replay(folder.name) for folder in (shared / "recordings").iterdir()}
    yield running
    await asyncio.gather(*(asyncio.to_thread(f.server.shutdown) for f in running.values()))
    for facility in running.values():
        facility.server.server_close()


@pytest.fixture
async def loaded(process, replays):
    process.configure(*({"id": name, "url": facility.url} for name, facility in replays.items()))
    await process.serve()
    for name in replays:
        await process.reaches(name, "ok")
    return process
