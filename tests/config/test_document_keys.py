"""What `check` says of the keys of kind json, and what `--probe` shows of a document."""

from pathlib import Path

import pytest
from click.testing import CliRunner

from iri_gateway.cli import main

HEAD = "facilities:\n  - id: a\n    kind: json\n"
URL, PATH = f"{HEAD}    url: https://a.example/api/v1/status\n", f"{HEAD}    path: s.yaml\n"


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def check(content, *flags):
    Path("g.yaml").write_text(content)
    return CliRunner().invoke(main, ["check", "g.yaml", *flags], catch_exceptions=False)


def mapped(expression):
    return f"{URL}    map:\n      updated: at\n      resources: {expression}\n"


@pytest.mark.parametrize(
    ("content", "mistake"),
    [
        (HEAD, "2: facilities[0].url: or path is required"),
        (URL + "    path: s.yaml\n", "4: facilities[0].url: cannot be given together with path"),
        (HEAD + "    url: /run/s.json\n", "4: facilities[0].url: must be an http or https"),
        (PATH.replace("json", "iri"), "4: facilities[0].path: is only for kind json"),
        (URL + "    max_age: soon\n", "5: facilities[0].max_age: must be a number of seconds"),
        (URL + "    incidents_url: https://b.example/i\n", "5: facilities[0].incidents_url: must"),
        (URL + "    incidents_url: http://a.example/i\n", "5: facilities[0].incidents_url: must"),
        (PATH + "    incidents_url: https://a.example\n", "5: facilities[0].incidents_url: needs"),
        (URL + "    incidents_url: a.example/i?key=1\n", "2: facilities[0].access: must be stated"),
        (URL + "    map: {resource: a}\n", "5: facilities[0].map.resource: unknown key; "),
        (mapped("a[?b == 1]"), "7: facilities[0].map.resources: is not valid JMESPath at char"),
        (mapped("a[0:2].{b"), "7: facilities[0].map.resources: is not valid JMESPath"),
        (mapped("a[0:2].lower(b)"), "7: facilities[0].map.resources: calls an unknown function"),
        (mapped("join(a)"), "7: facilities[0].map.resources: gives join() the wrong number"),
    ],
)
def test_a_mistake_is_found_with_its_line(content, mistake):
    result = check(content)
    (line,) = result.stderr.splitlines()
    assert (result.exit_code, line[: len(mistake) + 7]) == (1, f"g.yaml:{mistake}")


def test_the_probe_shows_what_was_understood_and_fails_on_a_name_that_matches_nothing():
    Path("s.yaml").write_text(
        "resources:\n"
        "  - {name: workq, id: 7, status: ok, max_walltime: 48h, group: pbs, type: compute}\n"
        '  - {name: "odd\\e[2J", status: fine}\n'
        "  - {name: old, status: up, updated: 2020-01-01}\n"
        + "".join(f"  - {{name: n{n}, status: up}}\n" for n in range(4))
        + "incidents:\n"
        "  - {id: pm, name: Work, resources: [pbs, wrkq], start: 2999-01-18 08:00, duration: 8h}\n"
    )
    result = check(PATH + "    timezone: Europe/Berlin\n", "--probe")
    assert result.exit_code == 1
    assert result.output.splitlines()[1:] == [
        "a: read, but a name matches nothing: events 2, incidents 1, resources 7, sites 0",
        "  resource workq: up, id 7, group pbs, type compute, max_walltime 2d",
        "  resource odd [2J: unknown",
        "  resource old: unknown (it was measured more than 15m ago)",
        "  resource n0: up",
        "  resource n1: up",
        "  and 2 more resources",
        "  incident pm (Work): planned, down from 2999-01-18T07:00:00Z until "
        "2999-01-18T15:00:00Z, for workq",
        "  the status 'fine' is unknown; see status_map",
        "  incident pm names 'wrkq', which matches no resource",
    ]
