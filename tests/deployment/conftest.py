"""The chart and the image, checked with their real tools but with no engine or cluster."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest
from ruamel.yaml import YAML

from support.postgres import PostgresServer

HERE = Path(__file__).resolve().parent
PROJECT = HERE.parents[1]
TOOLS = PROJECT / ".venv-deployment" / "bin"
CHART = PROJECT / "helm" / "iri-gateway"


def run(*command, input=None):
    done = subprocess.run(command, input=input, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


class Release(dict):
    """Manifests, by the name of their template."""

    def __init__(self, values):
        command = [TOOLS / "python", HERE / "helm_engine.py", CHART]
        done = subprocess.run(command, input=json.dumps(values), capture_output=True, text=True)
        if done.returncode:
            raise ValueError(done.stderr)
        report = json.loads(done.stdout)
        self.lint = report["lint"]
        for name, text in report["files"].items():
            if name.endswith(".yaml") and text.strip():
                self[Path(name).stem] = YAML(typ="safe").load(text)

    @property
    def pod(self):
        return self["deployment"]["spec"]["template"]["spec"]

    @property
    def container(self):
        (container,) = self.pod["containers"]
        return container


@pytest.fixture(scope="session")
def render():
    """Renders a file of values/, with some of its top-level keys replaced."""

    def render(name, **values):
        return Release(YAML(typ="safe").load(HERE / "values" / f"{name}.yaml") | values)

    return render


@pytest.fixture(scope="session")
def tool():
    return lambda name, *arguments, **options: run(TOOLS / name, *arguments, **options)


@pytest.fixture(scope="session")
def promtool():
    assert shutil.which("promtool"), "these checks need promtool, from Prometheus, on the PATH"
    return lambda *arguments, **options: run("promtool", *arguments, **options)


@pytest.fixture(scope="session")
def postgres():
    server = PostgresServer()
    yield server
    server.close()
