"""The scripts in docs/schedulers.md that choose a site, check again, and fail over."""

import asyncio
import os
import re
import sys
from pathlib import Path

import pytest

from iri_gateway import server
from support.sites import plan

PROJECT = Path(__file__).parents[2]
RESOURCES = {"prairie": ("bluestem", "silo"), "highland": ("overlook", "quarry")}
# This sbatch only queues, so that a test can break a site before the job starts.
PROGRAMS = {
    "iri-gateway": f'exec {sys.executable} -m iri_gateway "$@"',
    "sbatch": 'echo "$*" >> queue',
    "srun": 'echo "$*" >> ran',
}


@pytest.fixture
async def sites(gateway):
    sites = {id: gateway.add(id) for id in RESOURCES}
    for id, names in RESOURCES.items():
        for name in names:
            sites[id].resource(name)
    await gateway.poll()
    return sites


@pytest.fixture
async def shell(gateway, sites, tmp_path):
    page = (PROJECT / "docs/schedulers.md").read_text()
    scripts = re.findall(r"```sh\n(#!/bin/sh\n# (\w+\.sh):.*?)```", page, re.DOTALL)
    assert [name for _, name in scripts] == ["submit.sh", "checked_job.sh"]
    for text, name in [*scripts, *((f"#!/bin/sh\n{line}\n", n) for n, line in PROGRAMS.items())]:
        (tmp_path / name).write_text(text)
        (tmp_path / name).chmod(0o755)
    gateway.router.route(host="127.0.0.1").pass_through()
    listener = server.listen("127.0.0.1", 0)
    env = os.environ | {
        "PATH": f"{tmp_path}:{os.environ['PATH']}",
        "PYTHONPATH": str(PROJECT / "src"),
        "IRI_GATEWAY_URL": server.url_of(listener),
    }

    async def shell(*words):
        """Returns the exit code, and the arguments of each job that has been submitted."""
        child = await asyncio.create_subprocess_exec("sh", *words, cwd=tmp_path, env=env)
        code, queue = await asyncio.wait_for(child.wait(), 120), tmp_path / "queue"
        return code, [job.split() for job in queue.read_text().splitlines()]

    async with server.serving(gateway.app, listener):
        yield shell


async def test_a_job_moves_when_its_site_breaks_in_the_queue(shell, gateway, sites, tmp_path):
    code, (first,) = await shell("submit.sh")
    assert (code, first[0]) == (0, "--clusters=prairie")

    plan(sites["prairie"], "silo", 2, 4)
    await gateway.poll()
    code, (_, second) = await shell(*first[2:])
    assert (code, second[0], (tmp_path / "ran").exists()) == (0, "--clusters=highland", False)

    assert await shell(*second[2:]) == (0, [first, second])
    assert (tmp_path / "ran").read_text() == "./simulate\n"


async def test_it_stops_when_no_site_or_no_move_is_left(shell, gateway, sites, tmp_path):
    _, (first,) = await shell("submit.sh", "0")
    plan(sites["prairie"], "silo", 2, 4)
    await gateway.poll()
    assert await shell(*first[2:]) == (1, [first])

    plan(sites["highland"], "overlook", 2, 4)
    await gateway.poll()
    assert await shell("submit.sh") == (1, [first])
    assert not (tmp_path / "ran").exists()
