"""The version is set in pyproject.toml, and whatever repeats it must agree."""

import tomllib
from pathlib import Path

from click.testing import CliRunner
from ruamel.yaml import YAML

from iri_gateway.cli import main

PROJECT = Path(__file__).parents[1]
VERSION = tomllib.loads((PROJECT / "pyproject.toml").read_text())["project"]["version"]


def test_the_chart_has_the_projects_version():
    chart = YAML(typ="safe").load(PROJECT / "helm/iri-gateway/Chart.yaml")
    assert (chart["version"], chart["appVersion"]) == (VERSION, VERSION)


def test_the_command_prints_the_version_and_the_caches_format():
    printed = CliRunner().invoke(main, ["--version"]).output
    assert printed == f"iri-gateway, version {VERSION} (cache format 3)\n"
