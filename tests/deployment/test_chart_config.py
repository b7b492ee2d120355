"""The chart refuses the keys in `config` that the gateway would, and nothing that it takes."""

import json
import re

import pytest
from click.testing import CliRunner
from ruamel.yaml import YAML

from iri_gateway.cli import main

ALPHA = {"id": "alpha", "url": "https://alpha.test", "access": "public"}


def check(config, folder, **env):
    (file := folder / "gateway.yaml").write_text(config)
    return CliRunner().invoke(main, ["check", str(file)], env=env)


def test_the_charts_schema_is_the_commands(chart):
    printed = json.loads(CliRunner().invoke(main, ["schema"]).stdout)
    kept = json.loads((chart / "files/config.schema.json").read_text())
    assert kept == printed, "run `make schema`"


def test_it_names_every_unknown_key_that_check_does(render, tmp_path):
    facility = ALPHA | {
        "intervall": 0,
        "auth": {"type": "Bearer", "token": "t", "password": "p"},
        "tls": {"ca": "x"},
        "status_map": {"any word": "up"},
        "maintenance": [{"name": "n", "start": "2030-01-01 08:00", "length": "1h"}],
    }
    config = {
        "interval": 5,
        "defaults": {"time_out": False},
        "facilities": [ALPHA | {"id": "first"}, facility],
        "readers": [{"token": "t", "facilities": ["alpha"], "name": "n"}],
        "notify": [{"id": "n", "hook": "x"}],
    }
    with pytest.raises(ValueError, match="the keys here are token, type") as refusal:
        render("single", config=config)
    by_chart = re.findall(r"config\.(\S+): unknown key", str(refusal.value))
    by_check = re.findall(r"(\S+): unknown key", check(json.dumps(config), tmp_path).stderr)
    assert sorted(by_chart) == sorted(by_check)
    assert len(by_chart) == 8


def test_a_variable_as_the_type_of_auth_hides_no_misspelling(render):
    facility = ALPHA | {"auth": {"type": "${TYPE}", "tokn": "t"}}
    with pytest.raises(ValueError, match=r"auth\.tokn: unknown key"):
        render("single", config={"facilities": [facility]})


def test_what_the_gateway_takes_renders_whatever_its_type(render, tmp_path):
    facility = ALPHA | {
        "name": 2026,
        "kind": "IRI",
        "enabled": "${ON}",
        "access": "${ACCESS:-public}",
        "auth": {"type": "${TYPE}", "token": 12345},
        "tls": "${TLS:-}",
        "status_map": {"Fine": "${UP:-up}"},
        "timeout": None,
        "left_empty": None,
        "left_blank": "",
    }
    config = {"modified_since_status": "${STATUS}", "readers": "", "facilities": [facility]}
    rendered = render("single", config=config)["configmap"]["data"]["gateway.yaml"]
    result = check(rendered, tmp_path, ON="yes", TYPE="bearer", STATUS="200")
    assert result.exit_code == 0, result.output


@pytest.mark.parametrize("name", ["example", "doe-facilities"])
def test_the_shipped_configurations_render(render, chart, name):
    config = YAML(typ="base").load(chart.parents[1] / "config" / f"{name}.yaml")
    config.pop("cache_file", None)
    config.pop("postgres_url", None)
    config.pop("incidents_file", None)
    rendered = render("single", config=config)["configmap"]["data"]["gateway.yaml"]
    assert YAML(typ="safe").load(rendered)["facilities"] == config["facilities"]


INCIDENT = {"id": "007", "resources": ["alpha/cpu"], "message": "Fans: {{ too }} slow ${X}"}


@pytest.mark.parametrize("incidents", [[], [INCIDENT, INCIDENT | {"id": "b", "closed": True}]])
def test_the_gateway_reads_the_incidents_of_the_values(render, tmp_path, incidents):
    release = render("single", config={"facilities": [ALPHA]}, incidents=incidents)
    for name, text in release["configmap"]["data"].items():
        (tmp_path / name).write_text(text)
    assert YAML(typ="safe").load(tmp_path / "incidents.yaml") == {"incidents": incidents}
    line = ["incident", "list", "--config", str(tmp_path / "gateway.yaml")]
    listed = CliRunner().invoke(main, line).stdout
    assert listed == (f"007  down  -  alpha/cpu  {INCIDENT['message']}\n" if incidents else "")


def test_an_incident_restarts_no_pod(render):
    assert render("single", incidents=[INCIDENT])["deployment"] == render("single")["deployment"]


@pytest.mark.parametrize(
    ("name", "values", "cause"),
    [
        ("single", {"incidents": [INCIDENT | {"close": True}]}, "close"),
        ("single", {"incidents": [INCIDENT, INCIDENT]}, "have the id 007"),
        ("single", {"config": {"facilities": [ALPHA], "incidents_file": "x"}}, "Use the value"),
        ("existing", {"incidents": [INCIDENT]}, "into that ConfigMap"),
    ],
)
def test_incidents_that_would_not_count_are_refused(render, name, values, cause):
    with pytest.raises(ValueError, match=cause):
        render(name, **values)
