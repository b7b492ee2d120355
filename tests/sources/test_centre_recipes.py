"""The recipes of docs/sources/writing.md, taken from the page itself."""

import asyncio
import json
import os
import re
import shutil
import socket
import subprocess
import sys
import time
from datetime import UTC, datetime
from pathlib import Path

import httpx
import pytest
from click.testing import CliRunner
from ruamel.yaml import YAML

from iri_gateway.cli import main
from iri_gateway.model.polls import Outcome
from support.pages import judged
from support.process import until
from support.tools import lacks_tool
from support.wire import answering

DOCS = Path(__file__).parents[2] / "docs"


def blocks(heading):
    section = (DOCS / "sources/writing.md").read_text().split(f"\n## {heading}\n")[1]
    return re.findall(r"^```\w+\n(.*?)^```", section.split("\n## ")[0], re.M | re.S)


def configure(gateway, text, **changes):
    (settings,) = YAML(typ="safe").load(text)["facilities"]
    gateway.facilities["alpha"] = settings | {"id": "alpha"} | changes


def test_the_first_document_gives_the_output_that_is_shown(tmp_path, monkeypatch):
    document, configuration, console = blocks("Write the document")
    (tmp_path / "status.yaml").write_text(document)
    (tmp_path / "gateway.yaml").write_text(configuration)
    monkeypatch.chdir(tmp_path)
    command, shown = console.split("\n", 1)
    result = CliRunner().invoke(main, command.split()[2:])
    assert (result.exit_code, result.output) == (0, shown)


def test_the_ready_lists_are_those_that_are_shown():
    printed = CliRunner().invoke(main, ["init", "--list"]).output
    assert f"$ iri-gateway init --list\n{printed}```" in (DOCS / "sources.md").read_text()


async def test_the_file_kept_by_hand_declares_its_downtime(gateway, tmp_path):
    document, configuration, edit = blocks("Keep a maintenance file by hand")
    (path := tmp_path / "maintenance.yaml").write_text(document)
    configure(gateway, configuration, path=path)
    await gateway.poll()
    last_minute, down = {"from_": "2030-02-06T06:59Z"}, "unavailable incident"
    expected = {"cluster": down, "archive": down, "portal": "available"}
    assert await judged(gateway, **last_minute) == expected
    assert set((await judged(gateway, from_="2030-02-06T07:00Z")).values()) == {"available"}

    (editor := tmp_path / "editor").write_text("echo '    resolved: true' >> $1")
    env = os.environ | {"EDITOR": f"sh {editor}"}
    await asyncio.to_thread(subprocess.run, edit, shell=True, check=True, cwd=tmp_path, env=env)
    await gateway.poll()
    assert set((await judged(gateway, **last_minute)).values()) == {"available"}


async def test_the_cron_script_reports_queues_until_it_stops_working(gateway, clock, tmp_path):
    script, _, configuration = blocks("Run a script from cron")
    (tmp_path / "pbs-status.py").write_text(script)
    (qstat := tmp_path / "qstat").write_text('#!/bin/sh\ncat "./answer$1"\n')
    qstat.chmod(0o755)
    running = {"enabled": "True", "started": "True", "resources_max": {"walltime": "48:00:00"}}
    queues = {"workq": running, "held": {"enabled": "True", "started": "False"}}
    (tmp_path / "answer-Qf").write_text(json.dumps({"Queue": queues}))
    (tmp_path / "answer-Bf").write_text(json.dumps({"Server": {"head": {"scheduling": "True"}}}))

    async def cron():
        command = [sys.executable, "pbs-status.py", "pbs.json"]
        env = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
        options = {"cwd": tmp_path, "env": env, "capture_output": True}
        return (await asyncio.to_thread(subprocess.run, command, **options)).returncode

    assert await cron() == 0
    clock.time = datetime.fromtimestamp(time.time(), UTC)
    configure(gateway, configuration, path=tmp_path / "pbs.json")
    await gateway.poll()
    assert await judged(gateway) == {"workq": "available", "held": "unavailable current_status"}
    assert (await judged(gateway, walltime="49h"))["workq"] == "unavailable time_limit"

    (tmp_path / "answer-Qf").unlink()
    assert await cron() != 0
    clock.advance(minutes=6)
    assert await gateway.poll() is not Outcome.FAILED
    assert set((await judged(gateway)).values()) == {"unknown stale"}


class Prometheus:
    """A real one on loopback, which scrapes an exporter of the test's."""

    def __init__(self, folder, exporter):
        self.exporter = exporter
        self.export()
        with socket.create_server(("127.0.0.1", 0)) as free:
            address = f"127.0.0.1:{free.getsockname()[1]}"
        self.origin = f"http://{address}"
        job = {"job_name": "lustre", "static_configs": [{"targets": [exporter.origin[7:]]}]}
        settings = {"global": {"scrape_interval": "500ms"}, "scrape_configs": [job]}
        (folder / "prometheus.yml").write_text(json.dumps(settings))
        self.process = subprocess.Popen(
            [
                "prometheus",
                f"--config.file={folder / 'prometheus.yml'}",
                f"--storage.tsdb.path={folder / 'series'}",
                f"--web.listen-address={address}",
            ],
            stderr=subprocess.DEVNULL,
        )

    def export(self, **values):
        text = "".join(f'lustre_health{{fs="{fs}"}} {value}\n' for fs, value in values.items())
        self.exporter.misbehave = answering(200, text.encode(), Content_Type="text/plain")

    async def comes_to_have(self, **values):
        async def has_them():
            try:
                async with httpx.AsyncClient(trust_env=False) as client:
                    answer = await client.get(f"{self.origin}/api/v1/query?query=lustre_health")
                series = answer.raise_for_status().json()["data"]["result"]
            except httpx.HTTPError:
                return False
            return {each["metric"]["fs"]: int(each["value"][1]) for each in series} == values

        self.export(**values)
        await until(has_them)

    def stop(self):
        self.process.kill()
        self.process.wait()


@pytest.fixture
async def prometheus(tmp_path, wires):
    if not shutil.which("prometheus"):
        lacks_tool("this needs Prometheus")
    prometheus = Prometheus(tmp_path, await wires())
    yield prometheus
    prometheus.stop()


async def test_a_real_prometheus_gives_unknown_without_its_series_or_once_it_stops(
    gateway, clock, prometheus
):
    (configuration,) = blocks("Read Prometheus")
    configure(gateway, configuration.replace("http://prometheus:9090", prometheus.origin))

    async def after_polls(minutes):
        for _ in range(2):
            clock.advance(minutes=minutes / 2)
            await gateway.poll()
        return await judged(gateway)

    await prometheus.comes_to_have(home=1, scratch=0)
    assert await after_polls(1) == {"home": "available", "scratch": "unavailable current_status"}
    await prometheus.comes_to_have(scratch=1)
    assert await after_polls(1) == {"home": "unknown missing", "scratch": "available"}
    await prometheus.comes_to_have()
    assert (await after_polls(6))["scratch"] == "unknown stale"
    assert (await gateway.state())["last_error"] == "status: it lists no resources"
    await prometheus.comes_to_have(home=1, scratch=1)
    assert await after_polls(1) == {"home": "available", "scratch": "available"}
    prometheus.stop()
    assert await after_polls(6) == {"home": "unknown stale", "scratch": "unknown stale"}
