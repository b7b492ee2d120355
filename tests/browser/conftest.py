"""The tests of a file share one browser, and so one event loop."""

import pytest
import pytest_asyncio

from iri_gateway.demo.simulators.federation import Host, Place
from support.browser import chromium, visiting
from support.federations import Osg
from support.gateway import Gateway


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def browser():
    async with chromium() as browser:
        yield browser


@pytest_asyncio.fixture(loop_scope="module")
async def gateway(tmp_path, clock):
    yield (gateway := Gateway(tmp_path, clock))
    await gateway.close()


@pytest_asyncio.fixture(loop_scope="module")
async def visit(gateway, browser):
    async with visiting(gateway, browser) as visitor:
        yield visitor


@pytest.fixture
def beta(gateway, alpha, clock):
    """Beside a healthy alpha. Tape is down; Aspen's compute failed, and has maintenance in 8 h.

    It is 21:00 on 1 March in the browser's zone.
    """
    beta = gateway.add("beta")
    beta.site("main", name="Main Hall")
    beta.site("annex", name="Annex")
    beta.resource("cpu", name="compute", group="Aspen")
    beta.resource("login", name="login", group="Aspen")
    beta.resource("tape", "annex", name="Tape", current_status="down")
    beta.incident("jam", ["tape"], name="Robot jammed", start=clock.iso(hours=-3))
    beta.event("e", "tape", "jam", description="An arm is stuck", occurred_at=clock.iso(hours=-3))
    beta.event("first", status="up", occurred_at=clock.iso(days=-40))
    past = {"start": clock.iso(days=-2), "end": clock.iso(days=-1), "resolution": "completed"}
    beta.incident("cut", name="Power cut", **past)
    times = {"start": clock.iso(hours=8), "end": clock.iso(hours=12)}
    beta.incident("works", name="Upgrade", type="planned", resolution="pending", **times)
    return beta


@pytest.fixture
def plan(alpha, clock):
    """Gives alpha a maintenance, between two times in hours from now."""

    def plan(name, first, last, resources=("cpu",), **fields):
        times = {"start": clock.iso(hours=first), "end": clock.iso(hours=last)}
        usual = {"name": name, "type": "planned", "resolution": "pending"}
        alpha.incident(name, resources, **usual | times | fields)

    return plan


@pytest.fixture
def weekly(gateway, alpha):
    """The settings of alpha's weekly maintenance, which is next in two days."""
    entry = {"name": "Patching", "start": "2026-03-03T12:00Z", "duration": "4h"}
    gateway.facilities["alpha"]["maintenance"] = [entry := entry | {"repeat": "FREQ=WEEKLY"}]
    return entry


@pytest.fixture
def grid(gateway, clock):
    """A federation. North has cpu and disk, South has gpu, and six more sites have a host each."""
    grid = gateway.attach(Osg("grid", clock), kind="osg")
    for n, name in enumerate(("Zürich", "Oslo", "Lima", "Perth", "Quito", "Riga")):
        grid.add_host(Host(f"h{n}", f"host-{n}", Place(name, "University"), "CE"))
    return grid
