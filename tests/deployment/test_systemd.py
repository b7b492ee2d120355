"""The systemd unit, with its paths moved to this installation and a scratch folder."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

UNIT = Path(__file__).resolve().parents[2] / "systemd" / "iri-gateway.service"


@pytest.fixture
def unit(tmp_path):
    text = UNIT.read_text().replace("/opt/iri-gateway/bin", str(Path(sys.executable).parent))
    (file := tmp_path / UNIT.name).write_text(text.replace("/etc/iri-gateway", str(tmp_path)))
    return file


def test_it_passes_verify_without_a_warning(unit):
    assert shutil.which("systemd-analyze"), "this check needs systemd-analyze on the PATH"
    done = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert (done.returncode, done.stdout + done.stderr) == (0, "")


async def test_its_commands_start_reload_and_refuse_a_broken_file(unit, process, wires):
    def lines(key):
        return re.findall(f"^{key}=(.*)", unit.read_text(), re.M)

    def reload():
        variables = os.environ | env | {"MAINPID": str(process.process.pid)}
        return subprocess.run(
            " && ".join(lines("ExecReload")), shell=True, env=variables
        ).returncode

    env = dict(line.split("=") for line in lines("Environment"))
    process.configure({"id": "alpha", "url": (await wires()).url})
    await process.start(command=lines("ExecStart")[0].split(), env=env)
    assert reload() == 0
    await process.logged("reloaded")
    process.config.write_text("facilities: []")
    assert reload() == 1
