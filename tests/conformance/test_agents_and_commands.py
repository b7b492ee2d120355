"""`--config` and the MCP server, on OSG's real data and the IRI recordings."""

import gzip
from datetime import datetime

import pytest

from iri_gateway.demo.simulators.base import Reply
from support.agent import agent_of
from support.federations import Osg
from support.local import Researcher


@pytest.fixture
def osg(clock, shared):
    def answer(request):
        name = "rgsummary"
        if "rgdowntime" in request.url.path:
            is_whole = request.url.params["downtime_attrs_showpast"] == "all"
            name = f"rgdowntime-{'all' if is_whole else '45d'}"
        return Reply(200, gzip.decompress((shared / f"samples/osg/{name}.xml.gz").read_bytes()))

    clock.time = datetime.fromisoformat("2026-08-21T16:33:02Z")
    server = Osg("osg", clock)
    server.fault = answer
    return server


@pytest.fixture
def researcher(tmp_path, wires, clock, monkeypatch):
    researcher = Researcher(tmp_path, wires, clock)
    monkeypatch.setenv("TMPDIR", str(researcher.tmp))
    return researcher


async def test_each_tool_answers_about_all_of_osg_in_under_10_kb(gateway, osg, clock):
    """The agent checks each answer's size."""
    gateway.attach(osg, kind="osg")
    await gateway.poll()
    rows = await gateway.json("/verdicts")
    sites = sorted({row["site"] for row in rows if row["verdict"] == "available"})
    options = {f"site-{n}": [f"osg/{site}"] for n, site in enumerate(sites)}
    year = {"start": clock.iso(days=-360), "end": clock.iso(days=5)}
    async with agent_of(gateway) as agent:
        names = []
        while page := (await agent.call("find_resources", offset=len(names)))["resources"]:
            names += (resource["name"] for resource in page)
        outages = await agent.call("current_outages")
        whole = await agent.call("check_availability", names=["osg"], **year)
        chosen = await agent.call("check_availability", options=options, walltime="2d")
        windows = await agent.call("find_windows", names=["osg"], duration="1h", **year)
        by_site = await agent.call("find_windows", options=options, duration="1h", **year)
        misspelt = await agent.refused("check_availability", names=["osg/CE"])
    assert names == [row["full_name"] for row in rows]
    assert len(set(names)) == sum(outages["counts"].values()) == 1100
    down = {row["full_name"] for row in rows if row["verdict"] == "unavailable"}
    assert {r["name"] for r in outages["resources"][: len(down)]} == down != set()
    assert (whole["verdict"], chosen["ok"]) == ("unavailable", True)
    assert chosen["cut"]["options"]["of"] == len(sites)
    assert all(answer["cut"] for answer in (outages, whole, windows, by_site))
    assert misspelt["candidates"]


async def compare(researcher, gateway, facility, **period):
    theirs = await gateway.json("/availability", resource=facility, **period)
    ours = await researcher.ask(facility, **period)
    for own, served in zip(ours["resources"], theirs["resources"], strict=True):
        assert own == served
    assert ours == theirs
    assert ours["resources"]


async def test_without_a_server_osg_gets_a_gateways_answers(researcher, gateway, osg, clock):
    await researcher.add(osg)
    gateway.facilities = researcher.facilities
    await gateway.poll()
    for start in (clock.iso(), clock.iso(days=-200)):
        await compare(researcher, gateway, "osg", from_=start, duration="30d")


async def test_without_a_server_each_recording_gets_a_gateways_answers(
    researcher, gateway, replays, clock
):
    """At the recording's end, and as a month-old cache."""
    for name, replay in replays.items():
        researcher.facilities = gateway.facilities = {name: {"id": name, "url": replay.url}}
        researcher.save()
        await gateway.restart()
        await gateway.poll()
        (last,) = await gateway.json("/status/events", facility=name, sort="-occurred_at", limit=1)
        clock.time = datetime.fromisoformat(last["occurred_at"])
        gateway.settings["cache_file"] = gateway.settings["cache_file"].with_stem(name)
        for _ in range(2):
            clock.advance(hours=1)
            await gateway.restart()
            read_at = clock.now()
            await gateway.poll()
            clock.time = read_at  # so that both see the facility at the same instant
            await compare(researcher, gateway, name, from_=clock.iso(), duration="7d")
            await compare(
                researcher, gateway, name, from_=clock.iso(days=-9), to=clock.iso(days=-1)
            )
            clock.advance(days=30)
