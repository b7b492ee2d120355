"""The commands and the client of one release against a gateway of the other."""

import asyncio
import json
import os
import sys
from contextlib import AsyncExitStack
from types import SimpleNamespace

import pytest
import pytest_asyncio

from support.process import COMMAND, Process, RealClock, until
from support.released import COMMITS, released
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
    """Each release's gateway by its format, and today's, on the same facilities."""
    async with AsyncExitStack() as stack:
        alpha, large, silent = wires = [await Wire(f).start() for f in simulated_facilities()]
        silent.misbehave = cut
        old = {format: Process(tmp_path_factory.mktemp("old")) for format in COMMITS}
        new = Process(tmp_path_factory.mktemp("new"))
        every = [*old.values(), new]
        for wire in wires:
            stack.push_async_callback(wire.stop)
        for gateway in every:
            stack.push_async_callback(gateway.close)
            gateway.configure(
                {"id": "alpha", "url": alpha.url, "full_scan_interval": 1},
                {"id": "large", "url": large.url, "interval": "1m"},
                {"id": "silent", "url": silent.url},
                public_url="https://status.example",
            )
        await asyncio.gather(
            *(old[format].serve(env=released(format)) for format in old), new.serve()
        )
        for gateway in every:
            await gateway.reaches("alpha", "ok")
            await gateway.reaches("large", "ok")
        del alpha.upstream.resources["gone"]

        async def all_have_withdrawn():
            found = [await gateway.json("/status/resources/gone") for gateway in every]
            return all("withdrawn_at" in each for each in found)

        await until(all_have_withdrawn)
        assert await old[1].answers("/availability?resource=alpha", 400), "it takes no names"
        yield SimpleNamespace(old=old, new=new, every=every)


async def run(gateway, line, env=None):
    return await execute(*COMMAND, *line.split(), f"--url={gateway.url}", env=env)


async def execute(*command, env):
    process = await asyncio.create_subprocess_exec(
        *command,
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


def listed(report):
    """Less the resource that vanished, which today's gateway lists for a day."""
    return {resource["id"] for resource in report["resources"] if resource["name"] != "Theta"}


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
    *olds, new = await asyncio.gather(*(run(gateway, line) for gateway in gateways.every))
    for old in olds:
        assert (old.code, new.code) == (code, code), old.err + new.err
        assert gist(json.loads(old.out)) == gist(json.loads(new.out))


async def test_available_explains_a_no_from_a_released_gateway(gateways):
    result = await run(gateways.old[1], "available alpha/polaris --for 6h")
    assert result.code == 1
    assert "unavailable  alpha/Polaris" in result.out
    assert f"Next common window: {WORK_ENDS}" in result.out


@pytest.mark.parametrize(
    ("name", "offered"),
    [("alpha/polars", "alpha/Polaris"), ("alpha/login", "alpha/back/Login"), ("alfa/cpu", "alpha")],
    ids=["unknown", "ambiguous", "unknown facility"],
)
async def test_a_wrong_name_gets_offers_from_a_released_gateway(gateways, name, offered):
    result = await run(gateways.old[1], f"available {name} --json")
    assert (result.code, json.loads(result.out)["ok"]) == (2, False)
    assert offered in result.err


async def test_status_shows_a_group_from_a_released_gateway(gateways):
    result = await run(gateways.old[1], "status alpha/machines")
    aurora, polaris = (line for line in result.out.splitlines() if "machines" in line)
    assert result.code == 0
    assert {"Aurora", "unavailable"} <= set(aurora.split())
    assert {"Polaris", "available", WORK_BEGINS} <= set(polaris.split())


@pytest.mark.parametrize("format", COMMITS)
@pytest.mark.parametrize(("line", "code"), [("status", 0), ("available alpha/cpu --for 6h", 1)])
async def test_json_keeps_the_released_fields_whichever_side_upgrades(gateways, format, line, code):
    results = await asyncio.gather(
        *(
            run(gateway, f"{line} --json", env)
            for env in (released(format), None)
            for gateway in (gateways.old[format], gateways.new)
        )
    )
    assert [result.code for result in results] == [code] * 4
    before, *after = (json.loads(result.out) for result in results)
    assert before["resources"]
    for each in after:
        assert fields(before) <= fields(each)
        assert listed(before) == listed(each)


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
@pytest.mark.parametrize("format", COMMITS)
async def test_the_released_commands_work_against_todays_gateway(
    gateways, format, line, code, said
):
    result = await run(gateways.new, line, released(format))
    assert result.code == code
    assert said in result.out + result.err


USE_OF_THE_CLIENT = """
import json, sys
from iri_gateway.client import Gateway, WrongCall

def use(client, cursor):
    answer = client.availability("alpha/polaris", "alpha/back", "silent/cpu", duration="6h")
    yield bool(answer)
    yield [(target.verdict, target.next_available) for target in answer.targets]
    yield sorted(reason.code for resource in answer.resources for reason in resource.reasons)
    first, second = client.windows("alpha/polaris", "large", duration="1h")
    yield first.end, second.start
    yield bool(client.wait("alpha/aurora", "alpha/polaris", need="any", timeout="1m"))
    yield next(client.follow(cursor, facility="alpha")).object["facility"]
    try:
        client.wait("alpha/polars")
    except WrongCall as error:
        yield "Did you mean: alpha/Polaris" in str(error)

with Gateway(sys.argv[1]) as client:
    print(json.dumps(list(use(client, sys.argv[2])), default=lambda t: f"{t:%Y-%m-%dT%H:%M:%SZ}"))
"""


@pytest.mark.parametrize(("client", "gateway"), [(None, 1), (None, 2), (2, None), (None, None)])
async def test_the_client_answers_alike_whichever_side_upgrades(gateways, client, gateway):
    """Each side is the release of that format, or with None today's."""
    server = gateways.old.get(gateway, gateways.new)
    cursor = (await server.json("/changes", facility="alpha", limit=1))["cursor"]
    command = sys.executable, "-c", USE_OF_THE_CLIENT, server.url, cursor
    result = await execute(*command, env=client and released(client))
    assert result.code == 0, result.err
    assert json.loads(result.out) == [
        False,
        [["unavailable", WORK_ENDS], ["unknown", None], ["unknown", None]],
        ["incident", "missing"],
        [WORK_BEGINS, WORK_ENDS],
        True,
        "alpha",
        True,
    ]
