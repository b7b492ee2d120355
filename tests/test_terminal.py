"""`status` and `available`, against a gateway on a real socket."""

import asyncio
import json
import socket

import pytest

from iri_gateway.client import remote
from support.terminal import terminal_of


@pytest.fixture
async def run(gateway, alpha):
    alpha.resource("gpu-1", name="Polaris [bold]\x1b[2J")
    alpha.resource("slow", name="Scratch", current_status="degraded")
    alpha.resource("odd", name="scratch", current_status="unknown")
    alpha.incident(
        "works", name="Upgrade", start="2026-03-01T15:00:00Z", end="2026-03-01T20:00:00Z"
    )
    gateway.add("beta").resource("dtn", name="Transfer/In")
    gateway.add("dark").fail(500)
    gateway.add("vault", access="restricted")
    gateway.settings["readers"] = [{"token": "ops", "facilities": ["vault"]}]
    await gateway.poll()
    async with terminal_of(gateway) as run:
        yield run


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        ("ALPHA/cpu beta/transfer/in --for 2h", 0, "available  beta/Transfer/In"),
        ("alpha/cpu beta/dtn --for 6h", 1, "window: 2026-03-01T20:00:00Z, with no known end.\n"),
        ("alpha/cpu --from 2026-03-01T16:00Z", 1, "until 2026-03-01T20:00:00Z: Upgrade."),
        ("alpha/slow", 1, "No common window"),
        ("alpha/slow --allow-degraded", 0, "It is degraded now"),
        ("alpha/odd", 3, "It is unknown now"),
        ("alpha/odd alpha/slow", 1, "degraded"),
        ("dark/cpu", 3, "dark is pending"),
        ("dark/cpu alpha/slow", 1, "dark is pending"),
        ("alpha/cpu --for 60d", 1, "Next common window: 2026-03-01T20:00:00Z"),
        ("\udcff/cpu", 3, "Cannot tell: UnicodeEncodeError"),
        ("vault/cpu", 3, "Set IRI_GATEWAY_TOKEN"),
        ("alpha/SCRATCH", 2, "is ambiguous"),
        ("alpha/polaris", 2, "Did you mean:\n  alpha/gpu-1"),
        ("alhpa/cpu", 2, "Did you mean:\n  alpha/resource cpu"),
        ("dtn", 2, "Did you mean:\n  beta/Transfer/In"),
        ("/cpu", 2, "must begin with a facility"),
        ("alpha/cpu --for soon", 2, "90s, 5m"),
        ("alpha/cpu --from soon", 2, "must be a time"),
        ("alpha/cpu --url ftp://x", 2, "http or https"),
        ("alpha/slow --wait 0.1", 1, "degraded"),
        ("alpha/cpu --for 6:00:00", 1, "Checked 6h, from 2026-03-01T12:00"),
        ("alpha/cpu --for 720", 0, "Warning: --for 720 means seconds, so 12m."),
        ("alpha/cpu --for 6:00", 2, "schedulers disagree"),
        ("beta/dtn --for 300d", 0, "    Note: Its facility lists no planned work"),
        ("beta --for 300d", 0, "beta/Transfer/In\nNote on beta: Its facility lists no planned"),
        ("alpha/cpu beta/dtn --for 6h --any", 0, "available  beta/dtn"),
        ("alpha/cpu alpha/slow --for 6h --any", 1, "Next window: 2026-03-01T20:00:00Z"),
        ("alpha/odd dark --any", 3, "dark is pending"),
    ],
)
async def test_available(run, arguments, code, words):
    result = await run(f"available {arguments}")
    assert (result.exit_code, words in result.output) == (code, True), result.output


async def test_an_ambiguous_name_lists_the_candidates(run):
    _, _, *candidates = (await run("available alpha/scratch")).stderr.splitlines()
    assert candidates == ["  alpha/odd", "  alpha/slow"]


async def test_a_token_and_json(run):
    result = await run("available vault/cpu --json", IRI_GATEWAY_TOKEN="ops")
    assert (result.exit_code, json.loads(result.stdout)["verdict"]) == (0, "available")


async def test_a_stale_facility_and_an_unreachable_gateway_are_cannot_tell(run, clock):
    clock.advance(minutes=6)
    assert (await run("available beta/dtn")).exit_code == 3
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"http://me:CANARY@127.0.0.1:{closed.getsockname()[1]}"
        for command in ("status", "available alpha/cpu", "available alpha/cpu --json"):
            result = await run(command, "--url", url)
            assert (result.exit_code, "cannot reach the gateway" in result.output) == (3, True)
            assert "CANARY" not in result.output
            assert all(way in result.output for way in ("--url", "IRI_GATEWAY_URL", "--config"))


@pytest.mark.parametrize("on_a_terminal", [False, True])
async def test_wait_blocks_until_it_is_available(run, gateway, alpha, monkeypatch, on_a_terminal):
    loop, pauses = asyncio.get_running_loop(), []

    def recover_during_the_second_pause(seconds):
        pauses.append(seconds)
        if len(pauses) == 2:
            alpha.resources["slow"]["current_status"] = "up"
            asyncio.run_coroutine_threadsafe(gateway.poll("alpha"), loop).result()

    monkeypatch.setattr(remote, "sleep", recover_during_the_second_pause)
    terminal = {"TTY_COMPATIBLE": str(int(on_a_terminal)), "TERM": "xterm"}
    result = await run("available alpha/slow --wait 1h", **terminal)
    assert (result.exit_code, len(pauses)) == (0, 2)
    assert ("left: alpha/Scratch is degraded" in result.stderr) == on_a_terminal


async def test_status_puts_problems_first_and_keeps_text_as_text(run):
    lines = [" ".join(line.split()) for line in (await run("status")).stdout.splitlines()]
    assert lines[1].startswith("dark ? pending never resources, incidents, events: HTTP 500")
    assert lines[6:8] == ["alpha Scratch ▲ degraded", "alpha scratch ? unknown"]
    assert "alpha Polaris [bold] [2J ● available" in lines
    found = json.loads((await run("status --json")).stdout)
    assert (len(found["facilities"]), len(found["resources"])) == (3, 6)


async def test_a_locale_without_our_shapes_does_not_change_the_answer(run):
    result = await run("available alpha/cpu", charset="latin-1")
    assert (result.exit_code, result.stdout.split("\n")[0]) == (
        0,
        "? available  alpha/resource cpu",
    )


@pytest.mark.parametrize(
    ("arguments", "code", "keys"),
    [
        ("alpha/cpu", 0, {"resources"}),
        ("alpha/slow", 1, {"next_window"}),
        ("alpha/polaris", 2, {"error", "candidates"}),
        ("alpha/cpu --for soon", 2, {"error"}),
        ("", 2, {"error"}),
        ("vault/cpu", 3, {"error"}),
    ],
)
async def test_json_on_every_exit(run, arguments, code, keys):
    result = await run(f"available {arguments} --json")
    answer = json.loads(result.stdout)
    assert (result.exit_code, answer["ok"], keys <= answer.keys()) == (code, code == 0, True)


async def test_status_shows_the_verdict_the_group_and_the_next_outage(run, gateway, alpha, clock):
    alpha.resources["cpu"]["group"] = "Big"
    alpha.incident("now", type="planned", start=clock.iso(), end=clock.iso(hours=1))
    await gateway.poll()
    *_, row = (await run("status alpha/big")).stdout.splitlines()
    assert " ".join(row.split()) == (
        "alpha resource cpu Big ■ unavailable (reports up) 2026-03-01T15:00:00Z"
    )
    (resource,) = json.loads((await run("status alpha/big --json")).stdout)["resources"]
    assert (resource["current_status"], resource["verdict"]) == ("up", "unavailable")


async def test_a_long_status_folds_what_is_fine(run, gateway, alpha):
    for number in range(40):
        alpha.resource(f"node{number}")
    await gateway.poll()
    folded, whole = [(await run(f"status alpha {flag}")).stdout for flag in ("", "--all")]
    assert ("Scratch" in folded, "resource cpu" in folded, "node7" in folded) == (True, True, False)
    assert folded.endswith("41 more resources are available; --all lists them.\n")
    assert ("node7" in whole, "--all" in whole) == (True, False)
