"""The commands and the client of one release against a gateway of the other."""

import asyncio
import json
import os
from contextlib import AsyncExitStack
from datetime import datetime
from types import SimpleNamespace

import pytest
import pytest_asyncio

from iri_gateway.client import Gateway, WrongCall
from support.process import COMMAND, Process, RealClock, until
from support.released import released
from support.upstream import Upstream
from support.wire import Wire, cut

pytestmark = pytest.mark.asyncio(loop_scope="module")

CLOCK = RealClock()
WORK_BEGINS, WORK_ENDS = (f"{CLOCK.iso(hours=hours)[:19]}Z" for hours in (2, 4))
MORE_THAN_A_URL_HOLDS = 1500


def simulated_facilities():
    alpha, large, silent = (Upstream(id, CLOCK) for id in ("alpha", "large", "silent"))
    alpha.resource("cpu", name="Polaris", group="machines")
    alpha.resource("gpu", name="Aurora", group="machines", current_status="down")
    alpha.resource("disk", name="Eagle", group="storage", current_status="degraded")
    alpha.resource("login-1", name="Login", group="front")
    alpha.resource("login-2", name="Login", group="back")
    alpha.resource("gone", name="Theta", group="back")
    planned = {"type": "planned", "resolution": "pending"}
    alpha.incident("work", start=WORK_BEGINS, end=WORK_ENDS, **planned)
    for n in range(MORE_THAN_A_URL_HOLDS):
        large.resource(f"node-{n}")
    large.incident("work", start=WORK_BEGINS, end=WORK_ENDS, **planned)
    return alpha, large, silent


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def gateways(tmp_path_factory):
    """One of each release, on the same facilities."""
    async with AsyncExitStack() as stack:
        alpha, large, silent = wires = [await Wire(f).start() for f in simulated_facilities()]
        silent.misbehave = cut
        old, new = (Process(tmp_path_factory.mktemp(name)) for name in ("old", "new"))
        for wire in wires:
            stack.push_async_callback(wire.stop)
        for gateway in (old, new):
            stack.push_async_callback(gateway.close)
            gateway.configure(
                {"id": "alpha", "url": alpha.url, "full_scan_interval": 1},
                {"id": "large", "url": large.url, "interval": "1m"},
                {"id": "silent", "url": silent.url},
                public_url="https://status.example",
            )
        await asyncio.gather(old.serve(env=released()), new.serve())
        for gateway in (old, new):
            await gateway.reaches("alpha", "ok")
            await gateway.reaches("large", "ok")
        del alpha.upstream.resources["gone"]

        async def both_have_withdrawn():
            found = [await gateway.json("/status/resources/gone") for gateway in (old, new)]
            return all("withdrawn_at" in each for each in found)

        await until(both_have_withdrawn)
        assert await old.answers("/availability?resource=alpha", 400), "it takes no names"
        yield SimpleNamespace(old=old, new=new)


async def run(gateway, line, env=None):
    process = await asyncio.create_subprocess_exec(
        *COMMAND,
        *line.split(),
        f"--url={gateway.url}",
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.PIPE,
        env=os.environ | (env or {}),
    )
    out, err = await process.communicate()
    return SimpleNamespace(code=process.returncode, out=out.decode(), err=err.decode())


def fields(value, path=""):
    """The path of each field, with the type of its value."""
    if isinstance(value, dict):
        return set().union(*(fields(each, f"{path}.{name}") for name, each in value.items()))
    if isinstance(value, list):
        return set().union(*(fields(each, f"{path}[]") for each in value))
    return {(path, type(value))}


def gist(report):
    """Less the present instant, which differs between two calls."""

    def time(text):
        return "now" if text == report["from"] else text

    window = report.get("next_window")
    return {
        "answer": (report["verdict"], report["ok"], time(report["next_available"])),
        "window": window and time(window["start"]),
        "targets": [
            (t["resource"], t["verdict"], time(t["next_available"])) for t in report["targets"]
        ],
        "resources": sorted(
            (r.get("id", ""), r["name"], r.get("group"), r["verdict"], r["targets"])
            for r in report["resources"]
        ),
    }


@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        ("alpha/polaris alpha/front/login", 0),
        ("alpha/machines", 1),
        ("alpha/storage --allow-degraded", 0),
        ("alpha/aurora alpha/polaris --any", 0),
        ("alpha/aurora alpha/polaris --any --for 6h", 1),
        ("alpha/back", 3),  # of which one is withdrawn
        ("alpha/polaris silent/cpu", 3),
        ("large --for 6h", 1),
    ],
)
async def test_available_answers_alike_from_a_released_gateway(gateways, arguments, code):
    line = f"available {arguments} --json"
    old, new = await asyncio.gather(run(gateways.old, line), run(gateways.new, line))
    assert (old.code, new.code) == (code, code), old.err + new.err
    assert gist(json.loads(old.out)) == gist(json.loads(new.out))


async def test_available_explains_a_no_from_a_released_gateway(gateways):
    result = await run(gateways.old, "available alpha/polaris --for 6h")
    assert result.code == 1
    assert "unavailable  alpha/Polaris" in result.out
    assert f"Next common window: {WORK_ENDS}" in result.out


@pytest.mark.parametrize(
    ("name", "offered"),
    [("alpha/polars", "alpha/Polaris"), ("alpha/login", "alpha/back/Login"), ("alfa/cpu", "alpha")],
    ids=["unknown", "ambiguous", "unknown facility"],
)
async def test_a_wrong_name_gets_offers_from_a_released_gateway(gateways, name, offered):
    result = await run(gateways.old, f"available {name} --json")
    assert (result.code, json.loads(result.out)["ok"]) == (2, False)
    assert offered in result.err


async def test_status_shows_a_group_from_a_released_gateway(gateways):
    result = await run(gateways.old, "status alpha/machines")
    aurora, polaris = (line for line in result.out.splitlines() if "machines" in line)
    assert result.code == 0
    assert {"Aurora", "unavailable"} <= set(aurora.split())
    assert {"Polaris", "available", WORK_BEGINS} <= set(polaris.split())


@pytest.mark.parametrize(("line", "code"), [("status", 0), ("available alpha/cpu --for 6h", 1)])
async def test_json_keeps_the_released_fields_whichever_side_upgrades(gateways, line, code):
    results = await asyncio.gather(
        *(
            run(gateway, f"{line} --json", env)
            for env in (released(), None)
            for gateway in (gateways.old, gateways.new)
        )
    )
    assert [result.code for result in results] == [code] * 4
    before, *after = (json.loads(result.out) for result in results)
    assert before["resources"]
    for each in after:
        assert fields(before) <= fields(each)
        assert {r["id"] for r in before["resources"]} == {r["id"] for r in each["resources"]}


@pytest.mark.parametrize(
    ("line", "code", "said"),
    [
        ("status", 0, "Aurora"),
        ("available alpha/polaris", 0, "available  alpha/Polaris"),
        ("available alpha/polaris --for 6h", 1, f"Next common window: {WORK_ENDS}"),
        ("available alpha/polars", 2, "Did you mean"),
        ("available silent/cpu", 3, "silent is pending"),
    ],
    ids=["status", "yes", "no", "unknown name", "pending"],
)
async def test_the_released_commands_work_against_todays_gateway(gateways, line, code, said):
    result = await run(gateways.new, line, released())
    assert result.code == code
    assert said in result.out + result.err


async def test_the_client_answers_alike_from_a_released_gateway(gateways):
    def ask(url):
        with Gateway(url) as client:
            answer = client.availability("alpha/polaris", "alpha/back", "silent/cpu", duration="6h")
            windows = client.windows("alpha/polaris", "large", duration="1h")
            assert client.wait("alpha/aurora", "alpha/polaris", need="any", timeout="1m")
            with pytest.raises(WrongCall, match="Did you mean: alpha/Polaris"):
                client.wait("alpha/polars")
        targets = [(target.verdict, target.next_available) for target in answer.targets]
        return bool(answer), targets, len(windows), windows[0].end, windows[1].start

    begins, ends = map(datetime.fromisoformat, (WORK_BEGINS, WORK_ENDS))
    targets = [("unavailable", ends), ("unknown", None), ("unknown", None)]
    for gateway in (gateways.old, gateways.new):
        assert await asyncio.to_thread(ask, gateway.url) == (False, targets, 2, begins, ends)
