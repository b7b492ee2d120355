"""The examples in docs/verdicts.md show what the commands really print."""

import re
from datetime import timedelta
from pathlib import Path

from support.clock import START
from support.federations import Osg
from support.terminal import terminal_of

PAGE = Path(__file__).parents[1] / "docs/verdicts.md"


def add_examples(gateway):
    def at(**offset):
        return (START + timedelta(**offset)).isoformat()

    def facility(id, *names, **fields):
        upstream = gateway.add(id, stale_after="5m")
        upstream.resources.clear()
        for name in names:
            upstream.resource(name.lower(), name=name, **fields)
        return upstream

    lab = facility("lab", "Birch", "Cedar", "Elm", "Fir", "Pine")
    for name in ("compute", "login"):
        lab.resource(name, name=name, group="Aspen")
    planned = {"type": "planned", "resolution": "pending"}
    lab.incident("1", ["compute"], name="Upgrade", start=at(hours=3), end=at(hours=8), **planned)
    lab.resources["birch"]["current_status"] = "down"
    lab.event("1", "birch", description="Cooling fault. Back by 18:00.", occurred_at=at(hours=-1))
    lab.incident("2", ["cedar"], start=at(hours=-3), end=at(hours=5), resolution="completed")
    lab.incident("3", ["elm"], name="Slow storage", start=at(hours=-2))
    lab.event("3", "elm", "3", status="up", occurred_at=at(hours=-1))
    lab.incident("4", ["fir"], name="Power cut", start=at(days=-700), last_modified=at(days=-700))
    lab.incident("5", ["pine"], name="Rewiring", start="2026-12-14 08:00 CST", **planned)

    cloud = facility("cloud", "VMs")
    cloud.incident("1", [], name="Network outage", start=at(hours=-1))
    cloud.incident("2", [], start=at(days=-9), end=at(days=-8), type="planned")
    facility("quiet", "Oak")
    grid = gateway.attach(Osg("grid", gateway.clock), kind="osg")
    grid.declare(["cpu"], START + timedelta(hours=6), START + timedelta(hours=10))
    return facility("far", "Yew")


async def test_each_example_prints_what_the_page_shows(gateway, clock):
    far = add_examples(gateway)
    clock.time = START - timedelta(hours=1, seconds=1)
    await gateway.poll()
    far.fail(404)
    clock.time = START - timedelta(minutes=1)
    await gateway.poll()
    clock.time = START

    examples = re.findall(r"^\$ iri-gateway (.*)\n((?:[^$`].*\n|\n)*)", PAGE.read_text(), re.M)
    assert len(examples) > 8
    async with terminal_of(gateway) as run:
        for command, shown in examples:
            printed = (await run(command)).output
            assert re.sub(" +$", "", printed, flags=re.M).strip() == shown.strip(), command
