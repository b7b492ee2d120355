"""A status document as people save it, as it is cut short, and at the limits."""

import asyncio
import codecs
import os

import jsonschema
import orjson
import pytest
from click.testing import CliRunner
from ruamel.yaml import YAML

from iri_gateway.cli import main
from iri_gateway.model.polls import Outcome
from iri_gateway.sources.http import limits
from iri_gateway.sources.kinds.pages import document
from iri_gateway.sources.kinds.pages.parts import parts_of
from support.pages import Document, LocalFile, judged

CLEAN = """\
resources:
  - {name: Café, status: up, max_walltime: 48h}
  - {name: 007, status: down}
incidents:
  - id: pm
    start: 2026-03-02 08:00
    end: 2026-03-02 16:00
"""
AS_JSON = """{"resources": [
  {"name": "Café", "status": true, "max_walltime": 172800}, {"name": "007", "status": false}],
 "incidents": [{"id": "pm", "start": 1772438400, "duration": "PT8H"}]}"""
ONE = [{"name": "cpu", "status": "up"}]


@pytest.fixture
def file(gateway, tmp_path):
    return LocalFile(gateway, tmp_path)


@pytest.fixture
def without_processes(monkeypatch):
    """For tests that read hundreds of documents."""

    async def answer(client, facility, request):
        return orjson.dumps(parts_of(request))

    monkeypatch.setattr(document, "_answer_of_worker", answer)


@pytest.mark.parametrize(
    "content",
    [
        *(
            saved
            for text in (CLEAN, AS_JSON)
            for saved in (
                text,
                codecs.BOM_UTF8 + text.replace("\n", "\r\n").encode(),
                text.encode("utf-16"),
                text.encode("cp1252"),
                text.replace("status", "Status").replace("incidents", "INCIDENTS"),
            )
        ),
        CLEAN.replace("up", "UP").replace("2026-03-02 08", "2026/3/2 8").rstrip(),
        CLEAN.replace("08:00", "09:00:00+01:00").replace("16:00", "16:00 UTC"),
        CLEAN.replace("48h", "48:00:00").replace("id: pm", "id:\tpm").replace("    ", "\xa0" * 4),
        "---\nusual: &u {status: up}\n" + CLEAN.replace("status: up", "<<: *u"),
    ],
)
async def test_every_way_to_save_it_gives_the_same_result(file, served, content):
    await file.read(content)
    assert await served("resources", "name", "current_status", "max_walltime") == [
        ("007", "down", None),
        ("Café", "up", 172800),
    ]
    assert await served("incidents", "start", "end") == [
        ("2026-03-02T08:00:00Z", "2026-03-02T16:00:00Z")
    ]


BOMB = "a0: &a0 [SECRET]\n" + "".join(f"a{n}: &a{n} [{f'*a{n - 1}, ' * 9}]\n" for n in range(1, 12))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "it is empty"),
        ("<html>SECRET</html>", "an HTML page"),
        ("SECRET:x:0:0", "no list named 'resources'"),
        ('{"resources": [{"name": "SECRET', "it is cut short"),
        ('{"resources": [\n{"name": "SECRET"},]}', "not valid JSON at line 2"),
        ("resources:\n\t- SECRET", "line 2 is indented with a tab"),
        ("resources: [SECRET\nmore: 1", "not valid YAML at line 2"),
        ("resources: *SECRET", "not valid YAML at line 1"),
        ("resources: []\n---\nSECRET: 1", "a second document starts on line 2"),
        (CLEAN + "    id: SECRET\n", "line 8 repeats a key"),
        ({"resources": []}, "it lists no resources"),
        ({"resources": ["SECRET"]}, "none of its resources can be read"),
        ({"resources": ONE, "incidents": {"id": "SECRET"}}, "'incidents' is not a list"),
        ({"resources": ONE, "incident": []}, "no key 'incidents', but one that looks like"),
        ({"resources": ONE, "updated_at": 5}, "no key 'updated', but one that looks like"),
        ({"resources": [{"name": n} for n in range(10_001)]}, "more than 10,000 resources"),
        (BOMB, "its aliases expand to more than"),
        ("resources: &a [*a]", "an alias contains itself"),
        ("resources: " + "[" * 500 + "]" * 500, "nested more than 32 deep"),
        ('{"resources": ' + "[" * 5000 + "]" * 5000 + "}", "nested too deeply"),
        (f"a: &a {'x' * 100_000}\nresources: [{'*a,' * 200}]", "expands to more than 16 MB"),
        ("a: b\n" * 300_000, "YAML may have only 1 MB"),
        ("[" + " " * limits.DOCUMENT_BYTES + "]", "larger than 16 MB"),
    ],
    ids=lambda value: str(value)[:30],
)
async def test_a_bad_document_names_its_cause_and_withdraws_nothing(
    gateway, file, served, content, cause
):
    await file.read(AS_JSON)
    assert [await file.read(content) for _ in range(2)] == [Outcome.FAILED] * 2
    error = (await gateway.state())["last_error"]
    assert cause in error
    assert "SECRET" not in error
    assert await served("resources", "withdrawn_at") == [None, None]
    assert await served("incidents", "resolution") == ["pending"]


@pytest.mark.parametrize("make", [os.mkfifo, os.mkdir])
async def test_what_is_no_regular_file_fails_at_once(gateway, file, make):
    make(file.path)
    assert await gateway.poll() is Outcome.FAILED
    assert "the file cannot be read" in (await gateway.state())["last_error"]


LISTED = "    resources:\n      - cpu\n      - disk\n"
TIMES = "    start: 2026-03-02 08:00\n    duration: 12h\n"
RESOURCES = "resources:\n  - name: cpu\n    status: up\n  - name: disk\n    status: up\n"


@pytest.mark.usefixtures("without_processes")
@pytest.mark.parametrize(
    "text",
    [
        f"{RESOURCES}incidents:\n  - id: pm\n{LISTED}{TIMES}",
        f"{RESOURCES}incidents:\n  - id: pm\n{TIMES}{LISTED}",
        f"incidents:\n  - id: pm\n{LISTED}{TIMES}{RESOURCES}",
    ],
)
async def test_a_yaml_file_that_is_cut_anywhere_gives_no_yes(gateway, file, text):
    for length in range(len(text)):
        await file.read(text)
        await file.read(text[:length])
        found = await judged(gateway, from_="2026-03-02T19:00:00Z")
        assert all(found[name].startswith("un") for name in ("cpu", "disk")), text[:length]


@pytest.mark.parametrize(
    ("expressions", "cause"),
    [
        ({"resources": "missing"}, "map.resources gives null, not a list"),
        ({"resources": "resources[0]"}, "map.resources gives an object, not a list"),
        ({"resources": "resources[?name == 'other']"}, "it lists no resources"),
        ({"incidents": "missing"}, "map.incidents gives null, not a list; if the source leaves"),
        ({"updated": "missing"}, "map.updated gives null, not a time"),
        ({"updated": "resources"}, "map.updated gives a list, not a time"),
        ({"resources": "keys(resources)"}, "map.resources: keys() needs object here"),
        ({"resources": "resources[?name < `1`]"}, "map.resources cannot be applied"),
        ({"updated": "@" + " | [@, @]" * 40 + " | to_string(@)"}, "too much memory|within"),
    ],
)
async def test_an_expression_that_gives_the_wrong_thing_fails_the_poll(
    gateway, file, expressions, cause
):
    file.configure(map=expressions)
    assert await file.read({"resources": ONE}) is Outcome.FAILED
    error = (await gateway.state())["last_error"]
    assert any(each in error for each in cause.split("|")), error


async def test_a_source_may_leave_out_an_empty_list(gateway, file):
    file.configure(map={"incidents": "outages || `[]`", "updated": "meta.at"})
    await file.read({"resources": ONE, "meta": {"at": "2026-03-01T11:00:00Z"}})
    assert await judged(gateway) == {"cpu": "unknown stale"}


async def test_a_slow_expression_fails_only_its_own_facility(gateway, file, clock, monkeypatch):
    monkeypatch.setattr(limits, "WORKER_FIRST_TRY_SECONDS", 1)
    monkeypatch.setattr(limits, "WORKER_SECONDS", 2)
    monkeypatch.setattr(limits, "WORKER_PATIENCE", 60)
    a_million_times = "[@]" + " | [@, @][]" * 20 + " | [?resources[?name == 'none']]"
    file.configure(map={"resources": a_million_times}, timeout="2s")
    file.write({"resources": ONE * 5000})
    gateway.attach(Document("beta", clock), kind="json", map={"resources": "resources"})
    await gateway.start()
    slow = asyncio.create_task(gateway.poll("alpha"))
    assert (await gateway.poll("beta"), await slow) == (Outcome.CHANGED, Outcome.FAILED)
    assert "cannot be read within 2s; simplify the map" in (await gateway.state())["last_error"]


def test_the_printed_schema_tells_a_good_document_from_a_bad_one():
    schema = orjson.loads(CliRunner().invoke(main, ["schema", "--document"]).stdout)
    validator = jsonschema.Draft202012Validator(schema)
    validator.check_schema(schema)
    validator.validate(orjson.loads(AS_JSON))
    validator.validate(YAML(typ="safe").load(CLEAN))
    for bad in ({}, {"resources": []}, {"resources": [{}]}, {"resources": ONE, "incidents": [{}]}):
        assert not validator.is_valid(bad)
