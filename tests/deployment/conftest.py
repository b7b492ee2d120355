"""The chart and the image, checked with their real tools but with no engine or cluster."""

import json
import re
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


def helm(*arguments, values):
    """Raises ValueError if it refuses."""
    assert shutil.which("helm"), "these checks need helm on the PATH"
    command = ["helm", *arguments, "--namespace=iri", "--values=-"]
    done = subprocess.run(command, input=json.dumps(values), capture_output=True, text=True)
    if done.returncode:
        raise ValueError(done.stdout + done.stderr)
    return done.stdout


class Release(dict):
    """Manifests, by the name of their template. Those of `extraObjects` are in `extra`."""

    def __init__(self, values, chart=CHART):
        self.given, self.extra = values, []
        output = helm("template", "status", chart, values=values)
        for source, text in re.findall(r"^# Source: (.*)\n((?:(?!---$).*\n)*)", output, re.M):
            name, manifest = Path(source).stem, YAML(typ="safe").load(text)
            if name == "extra-objects":
                self.extra.append(manifest)
            else:
                self[name] = manifest

    def lint(self):
        return helm("lint", "--strict", CHART, values=self.given)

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

    def render(name, chart=CHART, **values):
        given = YAML(typ="safe").load(HERE / "values" / f"{name}.yaml") if name else {}
        return Release(given | values, chart)

    return render


@pytest.fixture(scope="session")
def chart():
    return CHART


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
