"""A real Slurm, which with-cluster.sh starts. `make slurm` runs these tests inside it."""

import asyncio
import os
from pathlib import Path

import pytest

from support.tools import lacks_tool


class Cluster:
    """`bluestem` has the nodes c1 to c4, and `debug` has c4. f1 to f19 are FUTURE nodes."""

    def __init__(self, folder):
        self.folder = folder

    async def run(self, *command, **options):
        """Returns what it printed."""
        pipe = asyncio.subprocess.PIPE
        child = await asyncio.create_subprocess_exec(*command, stdout=pipe, stderr=pipe, **options)
        output, errors = await asyncio.wait_for(child.communicate(), 60)
        assert child.returncode == 0, (command, output, errors)
        return output.decode().strip()

    async def scontrol(self, words):
        """Its times are in UTC."""
        return await self.run("scontrol", *words.split(), env=os.environ | {"TZ": "UTC"})

    async def facility(self):
        token = (await self.scontrol("token username=nobody")).removeprefix("SLURM_JWT=")
        auth = {"type": "slurm", "username": "nobody", "token": token}
        url = "http://127.0.0.1:6820"
        return {"id": "prairie", "kind": "slurm", "url": url, "auth": auth, "access": "public"}


@pytest.fixture
def cluster():
    """Never the machine's own Slurm: these tests drain nodes."""
    if not (folder := os.environ.get("TEST_CLUSTER")):
        lacks_tool(os.environ.get("NO_TEST_CLUSTER", "run these with 'make slurm'"))
    assert os.environ["SLURM_CONF"] == f"{folder}/slurm.conf"
    return Cluster(Path(folder))
