import codecs
import json
import re
from datetime import timedelta
from pathlib import Path

import jsonschema
import pytest
from click.testing import CliRunner
from ruamel.yaml import YAML

from iri_gateway.cli import main
from iri_gateway.config.load import load_settings
from iri_gateway.config.mistakes import ConfigError

PROJECT = Path(__file__).resolve().parents[2]
EXAMPLE = PROJECT / "config" / "example.yaml"
CLEAN = "name: Café\nfacilities:\n  - id: alpha\n    url: https://alpha.example/api/v1\n"


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "gateway.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_settings(path)

    return load


@pytest.fixture
def schema():
    return json.loads(CliRunner().invoke(main, ["schema"]).stdout)


def test_defaults(load, tmp_path):
    settings = load(CLEAN)
    (facility,) = settings.facilities
    assert (settings.cache_file, settings.modified_since_status) == (
        tmp_path / "iri-gateway.db",
        304,
    )
    assert (facility.interval, facility.timeout) == (timedelta(seconds=30), timedelta(seconds=10))
    assert facility.freshness == timedelta(minutes=5)
    assert facility.full_scan_interval == timedelta(minutes=15)
    assert facility.retention == timedelta(days=90)


def test_a_facility_overrides_the_defaults_key_by_key(load):
    text = CLEAN + "    timeout: 3\n  - {id: b, url: b.example, interval: 30s}\n"
    a, b = load(text + "defaults: {interval: 1h30m, timeout: 20s}").facilities
    assert (a.interval.seconds, a.timeout.seconds, a.freshness.seconds) == (5400, 3, 16_200)
    assert (b.interval.seconds, b.timeout.seconds, b.freshness.seconds) == (30, 20, 300)


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + CLEAN.encode(),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(": ", ":\t").replace("\n", "\t\r\n\t\n"),
        CLEAN.replace("\n", "\t\t# a comment\n\t# another\n"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("cp1252"),
        CLEAN.replace(" ", "\xa0").replace("\n", "\xa0# copied from a page\n"),
        CLEAN.replace("id: alpha", "id: Alpha"),
        CLEAN + "    kind: IRI\n",
        CLEAN + "    auth:\n    tls:\n    status_map:\ndefaults:\n",
        CLEAN.replace("/api/v1", "/api/v1/"),
        CLEAN.replace("/api/v1", "/"),
        CLEAN.replace("https://alpha.example/api/v1", "alpha.example"),
        "---\n" + CLEAN + "...\n",
    ],
)
def test_a_file_means_the_same_however_it_was_saved(load, content):
    def meaning(settings):
        (f,) = settings.facilities
        return settings.name, f.id, f.kind, f.address, f.interval, f.auth, f.tls

    assert meaning(load(content)) == meaning(load(CLEAN))


@pytest.mark.parametrize("id", ["no", "42", "007", "1e3", "true", "2026-01-01"])
def test_an_id_is_text_whatever_it_looks_like(load, id):
    assert load(CLEAN.replace("id: alpha", f"id: {id}")).facilities[0].id == id


def test_anchors_and_merges_work(load):
    text = "facilities:\n  - &a {id: a, url: a.example, timeout: 3}\n  - {<<: *a, id: b}\n"
    assert [(f.id, f.timeout.seconds) for f in load(text).facilities] == [("a", 3), ("b", 3)]


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("${SET}", "a: #${SET}"),
        ("x${SET:-other}y", "xa: #${SET}y"),
        ("${UNSET:-other}", "other"),
        ("${EMPTY:-other}", "other"),
        ("${file:secret.txt}", "from a file"),
        ("${file:${FOLDER}/secret.txt}, ${EMPTY}x", "from a file, x"),
        ("${file:${UNSET:-secret}.txt}", "from a file"),
        ("$${SET} costs $5", "${SET} costs $5"),
    ],
)
def test_references_are_expanded_once(load, tmp_path, monkeypatch, written, meant):
    monkeypatch.setenv("SET", "a: #${SET}")
    monkeypatch.setenv("EMPTY", "")
    monkeypatch.setenv("FOLDER", str(tmp_path))
    (tmp_path / "secret.txt").write_text("from a file\r\n")
    assert load(CLEAN.replace("Café", written)).name == meant


@pytest.mark.parametrize("path", sorted(PROJECT.glob("config/*.yaml")), ids=lambda path: path.name)
def test_the_shipped_files_pass_check_and_the_schema(path, schema):
    assert CliRunner().invoke(main, ["check", "--config", str(path)]).exit_code == 0
    jsonschema.validate(YAML(typ="safe").load(path), schema)


OTHER_CENTRES = ["instatus", "statusio", "statuspal", "json", "json"]


@pytest.mark.parametrize(
    ("names", "kinds"),
    [
        ([], ["iri"] * 6 + ["osg", "gocdb", "access"] + ["statuspage"] * 4 + OTHER_CENTRES),
        (["tacc"], ["json"]),
        (["doe"], ["iri"] * 6),
        (["osg"], ["osg"]),
        (["ACCESS", "egi", "access"], ["access", "gocdb"]),
    ],
)
def test_init_prints_a_configuration_whose_hints_work_too(load, schema, names, kinds):
    text = CliRunner().invoke(main, ["init", *names]).stdout
    jsonschema.validate(YAML(typ="safe").load(text), schema)
    with_hints = re.sub(r"(?m)^    # (?=(sites|status_map):)", "    ", text)
    for each in (text, with_hints):
        assert [facility.kind for facility in load(each).facilities] == kinds


def test_init_lists_every_ready_file_with_a_line_on_each():
    lines = CliRunner().invoke(main, ["init", "--list"]).stdout.splitlines()
    described = dict(line.split(maxsplit=1) for line in lines)
    ready = PROJECT / "src/iri_gateway/config/ready"
    assert described.keys() == {path.stem for path in ready.glob("*.yaml")}
    assert described["tacc"].startswith("Texas Advanced Computing Center")


def test_init_names_the_lists_when_it_lacks_one():
    result = CliRunner().invoke(main, ["init", "wlcg"])
    assert (result.exit_code, result.stdout, "'egi'" in result.stderr) == (2, "", True)


@pytest.mark.parametrize(
    ("kind", "defaults", "own", "minutes"),
    [
        ("osg", "{}", "", (5, 360, 15)),
        ("access", "{}", "", (10, 360, 30)),
        ("gocdb", "{interval: 5s, full_scan_interval: 1m, stale_after: 1m}", "", (5, 360, 15)),
        ("osg", "{interval: 1h, full_scan_interval: 1d}", "", (60, 1440, 180)),
        ("osg", "{stale_after: 1h}", "", (5, 360, 60)),
        (
            "osg",
            "{interval: 1h}",
            "interval: 1m, full_scan_interval: 2m, stale_after: 3m",
            (1, 2, 3),
        ),
        ("ical", "{}", "", (15, 15, 45)),
        ("slurm", "{}", "", (1, 15, 5)),
        ("ical", "{interval: 1m, stale_after: 2m}", "", (1, 15, 2)),
    ],
)
def test_each_kind_has_its_pace_and_defaults_cannot_hurry_a_federation(
    load, kind, defaults, own, minutes
):
    text = f"defaults: {defaults}\nfacilities: [{{id: a, url: a.example, kind: {kind}, {own}}}]"
    (facility,) = load(text).facilities
    timing = facility.interval, facility.full_scan_interval, facility.freshness
    assert timing == tuple(timedelta(minutes=each) for each in minutes)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("sites: [a]", "sites: is only for kind access, gocdb, osg, and this facility is iri"),
        ("kind: osg, resources: [a]", "resources: is only for kind ical"),
        ("kind: osg, sites: []", "sites: must not be empty"),
        ("kind: slurm, degraded_at: 10", "degraded_at: must be a number above 0 and at most 1"),
    ],
)
def test_a_key_of_one_kind_is_refused_elsewhere_and_checked(load, keys, cause):
    with pytest.raises(ConfigError, match=cause):
        load(f"facilities: [{{id: a, url: a.example, {keys}}}]")


def test_the_schema_refuses_an_unknown_key(schema):
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(
            {"facilities": [{"id": "a", "url": "a.example", "intervall": 5}]}, schema
        )


def test_the_example_and_the_manual_have_every_key(schema):
    keys = {
        key for part in (schema, *schema["$defs"].values()) for key in part.get("properties", ())
    }
    assert keys - set(re.findall(r"(\w+):", EXAMPLE.read_text())) == set()
    assert (
        keys - set(re.findall(r"`(\w+)`", (PROJECT / "docs/configuration.md").read_text())) == set()
    )


def test_the_environment_can_name_the_file():
    result = CliRunner().invoke(main, ["check"], env={"IRI_GATEWAY_CONFIG": str(EXAMPLE)})
    first, *warnings = result.stdout.splitlines()
    assert first == f"{EXAMPLE}: valid, with 15 facilities"
    # Its reader is a comment, since a token must have no default.
    assert ["no entry of 'readers'" in warning for warning in warnings] == [True] * 3


@pytest.mark.parametrize(
    ("kind", "written", "path"),
    [
        ("stashboard", "", "/api/v1"),
        ("hermes", "/", "/v1"),
        ("onapi", "", "/onapi/2.4"),
        ("gocdb", "", "/gocdbpi/public"),
        ("access", "/", "/wh2"),
        ("statuspage", "/", ""),
        ("statuspage", "/api/v2/summary.json", ""),
    ],
)
def test_each_kind_has_its_usual_path(load, kind, written, path):
    text = CLEAN.replace("/api/v1", written) + f"    kind: {kind}\n    access: public\n"
    assert load(text).facilities[0].address == f"https://alpha.example{path}"


@pytest.mark.parametrize("is_installed", [False, True])
def test_check_says_when_postgres_needs_its_extra(tmp_path, monkeypatch, is_installed):
    monkeypatch.setattr("iri_gateway.cli.check.find_spec", lambda name: is_installed)
    (path := tmp_path / "g.yaml").write_text(
        "postgres_url: postgresql://db.test/x\nfacilities: [{id: a, url: 'https://a.test'}]"
    )
    result = CliRunner().invoke(main, ["check", "--config", str(path)])
    assert (result.exit_code, "postgres extra" in result.output) == (0, not is_installed)
