"""`iri-gateway incident`."""

import asyncio
import re

import pytest
from click.testing import CliRunner
from ruamel.yaml import YAML

from iri_gateway.cli import main
from support.local import Researcher
from support.process import COMMAND, RealClock, until

BY_HAND = """\
# Ask Dana before you close one of these.
incidents:
  # From the night shift
  - id: 007  # see the ticket
    resources: [alpha/cpu]
    message: 'Fans: too slow'
    opened: 2026-01-05 08:00

# The end
"""


@pytest.fixture
async def wire(wires, process):
    wire = await wires()
    wire.upstream.resource("disk", name="Scratch")
    process.configure({"id": "alpha", "url": wire.url}, incidents_file="incidents.yaml")
    return wire


@pytest.fixture
def file(process):
    return process.folder / "incidents.yaml"


@pytest.fixture
def incident(process, wire):
    async def incident(verb, *arguments):
        line = ["incident", verb, "--config", str(process.config), *arguments]
        return await asyncio.to_thread(CliRunner().invoke, main, line, catch_exceptions=False)

    return incident


def entries(file):
    return YAML(typ="base").load(file)["incidents"]


async def test_a_running_gateway_follows_each_step_while_the_facility_is_down(
    process, wire, incident
):
    async def says(verdict, text=""):
        answer = await process.get("/availability", resource="alpha/scratch")
        return answer.json()["verdict"] == verdict and text in answer.text

    await process.serve()
    wire.upstream.fail(503)
    refused = await incident("open", "alpha/scrach", "--message", "Down")
    assert (refused.exit_code, "Try alpha/Scratch" in refused.stderr) == (1, True)

    opened = await incident("open", "alpha/scratch", "--message", "Scratch is down")
    assert (opened.exit_code, opened.stderr) == (0, "")
    id = opened.stdout.strip()
    await until(lambda: says("unavailable", "Scratch is down"))
    await incident("update", id, "--message", "OST 12 is rebuilding", "--degraded")
    await until(lambda: says("degraded", "OST 12 is rebuilding"))
    listed = (await incident("list")).stdout
    assert re.fullmatch(rf"{id}  degraded  \S+Z  alpha/scratch  OST 12 is rebuilding\n", listed)
    await incident("close", f"operator:{id}")
    await until(lambda: says("available"))
    assert (await incident("list")).stdout == ""
    assert (await incident("list", "--all")).stdout.startswith(f"{id}  closed")


@pytest.mark.parametrize(
    ("arguments", "code", "cause"),
    [
        (["open", "alpha/gpu", "-m", "x"], 1, "alpha has no resource 'gpu'"),
        (["open", "alfa/cpu", "-m", "x"], 1, "No facility has the id 'alfa'. Try alpha."),
        (["open", "alpha/cpu", "beta/cpu", "-m", "x"], 2, "belongs to one facility"),
        (["open", "alpha/cpu", "-m", " "], 2, "must not be empty"),
        (["update", "007"], 2, "Give --message"),
        (["update", "7", "-m", "x"], 1, "has no incident '7'"),
        (["close", "7"], 1, "has no incident '7'"),
    ],
)
async def test_a_wrong_call_changes_nothing(incident, file, arguments, code, cause):
    file.write_text(BY_HAND)
    result = await incident(*arguments)
    assert (result.exit_code, result.stdout, file.read_text()) == (code, "", BY_HAND)
    assert cause in result.stderr


async def test_a_name_that_cannot_be_checked_is_written_with_a_warning(incident, wire, file):
    wire.upstream.fail(404)
    result = await incident("open", "alpha/gpu", "-m", "Down")
    assert "the names were not checked" in result.stderr
    assert [entry["id"] for entry in entries(file)] == [result.stdout.strip()]


async def test_a_broken_file_is_neither_overwritten_nor_passed_by_check(incident, file, process):
    file.write_text(broken := BY_HAND.replace("message", "mesage"))
    for result in (
        await incident("open", "alpha/cpu", "-m", "Down"),
        await incident("list"),
        CliRunner().invoke(main, ["check", str(process.config)]),
    ):
        assert result.exit_code == 1
        assert "incidents.yaml:6: incidents[0].mesage: unknown key" in result.stderr
    assert file.read_text() == broken


async def test_the_probe_finds_a_name_that_matches_nothing(wire, file, process):
    for name, code in (("alpha/cpu", 0), ("alpha/gpu", 1)):
        file.write_text(BY_HAND.replace("alpha/cpu", name))
        line = ["check", "--probe", str(process.config)]
        result = await asyncio.to_thread(CliRunner().invoke, main, line)
        assert (result.exit_code, "incident 007: " in result.stdout) == (code, bool(code))


@pytest.mark.parametrize(
    "text",
    [
        BY_HAND,
        BY_HAND.replace("\n", "\r\n"),
        BY_HAND.replace("\n  ", "\n"),
        BY_HAND.replace("incidents:", "---\nincidents:"),
        "# Only a comment\n",
        "# None yet\nincidents: []\n",
    ],
)
async def test_edits_keep_every_line_of_a_file_that_is_kept_by_hand(incident, file, text):
    real = file.with_name("real.yaml")
    real.write_bytes(text.encode())
    real.chmod(0o640)
    file.symlink_to(real)
    id = (await incident("open", "alpha/cpu", "-m", "Down")).stdout.strip()
    await incident("close", "007" if "007" in text else id)
    lines = iter(real.read_bytes().decode().splitlines(keepends=True))
    assert all(line in lines for line in text.replace(" []", "").splitlines(keepends=True))
    assert (entries(file)[-1]["id"], "closed" in entries(file)[0]) == (id, True)
    assert (file.is_symlink(), real.stat().st_mode & 0o777) == (True, 0o640)


@pytest.mark.parametrize(
    "message", ["null", "a: b # c", "${HOME}", "one\n\ttwo", "é \x1b[2J", "- x"]
)
async def test_a_message_stays_text(incident, file, message):
    assert (await incident("open", "alpha/cpu", f"--message={message}")).exit_code == 0
    assert entries(file)[0]["message"] == message
    assert (await incident("list")).stdout.removesuffix("\n").isprintable()


async def test_commands_at_once_all_take_effect(process, wire, file):
    async def run(*arguments):
        command = await asyncio.create_subprocess_exec(
            *COMMAND, "incident", *arguments, "--config", process.config
        )
        return await command.wait()

    # A long file makes each edit slow enough to overlap with the others.
    old = (f"  - {{id: i{n}, resources: alpha/cpu, message: Old}}\n" for n in range(200))
    file.write_text("".join(["incidents:\n", *old]))
    closings = (run("close", f"i{n}") for n in range(3))
    assert await asyncio.gather(run("open", "alpha", "-m", "New"), *closings) == [0] * 4
    assert [e["id"] for e in entries(file) if "closed" in e] == ["i0", "i1", "i2"]
    assert entries(file)[-1]["message"] == "New"


async def test_they_count_without_a_server(tmp_path, wires, wire, monkeypatch):
    researcher = Researcher(tmp_path, wires, RealClock())
    monkeypatch.setenv("TMPDIR", str(researcher.tmp))
    researcher.settings["incidents_file"] = "own.yaml"
    await researcher.add(wire.upstream, interval="1h")
    for text, verdict in [
        (BY_HAND, "unavailable"),
        ("incidents: [", "unavailable"),
        ("incidents: []", "available"),
        (BY_HAND, "unavailable"),
    ]:
        (tmp_path / "own.yaml").write_text(text)
        assert await researcher.verdict("alpha/cpu") == verdict
    assert ["not valid YAML" in warning for warning in researcher.warnings] == [True]
