"""Verdicts on what Statuspage, and services like it, really send."""

from datetime import timedelta

import pytest

from support.kinds import Statuspage

DOWN, UP = "major_outage", "operational"


@pytest.fixture
def page(gateway, clock):
    page = Statuspage("alpha", clock)
    return gateway.attach(page, **page.settings)


@pytest.fixture
def at(clock):
    began = clock.now()
    return lambda **offset: began + timedelta(**offset)


async def test_components_that_recovered_before_their_incident(gateway, page, at, judge):
    others = [f"c{number}" for number in range(7)]
    for id in others:
        page.add_component(id, id, at(days=-9))
    incident = page.open_incident("Outage", "critical", at(hours=-2))
    page.update(incident, "identified", at(hours=-2), "Hm", dict.fromkeys(["cpu", *others], DOWN))
    page.update(incident, "monitoring", at(hours=-1), "Better", dict.fromkeys(others, UP))
    await gateway.poll()
    assert await judge() == {
        "cpu": "unavailable incident current_status",
        **dict.fromkeys(others, "available open_incident"),
    }


async def test_an_outage_that_no_component_has_shown_yet(gateway, page, at, judge):
    incident = page.open_incident("Outage", "critical", at(minutes=-5))
    page.update(incident, "investigating", at(minutes=-5), "Hm", {"cpu": UP})
    await gateway.poll()
    assert (await judge())["cpu"].startswith("unknown incident")


@pytest.mark.parametrize(
    ("begins", "resolution", "entry"),
    [(-2, "completed", "CONFIRMED"), (1, "cancelled", "CANCELLED")],
)
async def test_a_maintenance_completed_early(gateway, page, at, judge, begins, resolution, entry):
    works = page.schedule("Works", at(days=-3), at(hours=begins), at(hours=7))
    page.update(works, "completed", at(minutes=-5), "Done", {"cpu": UP})
    await gateway.poll()
    assert await judge(duration="8h") == {"cpu": "available"}
    assert (await gateway.json("/status/incidents"))[0]["resolution"] == resolution
    assert f"STATUS:{entry}" in (await gateway.get("/calendar.ics")).text


@pytest.mark.parametrize(
    ("impact", "expected"),
    [
        ("critical", "unknown facility_incident"),
        ("minor", "available facility_incident"),
        ("none", "available"),
    ],
)
async def test_an_incident_that_names_no_component(gateway, page, at, judge, impact, expected):
    page.open_incident("Outage", impact, at(hours=-1))
    await gateway.poll()
    assert await judge() == {"cpu": expected}


@pytest.mark.parametrize(("days", "verdict"), [(1, "unknown"), (30, "available")])
async def test_a_maintenance_that_names_no_component(gateway, page, at, judge, days, verdict):
    works = page.schedule("Works", at(days=-3), at(hours=-1), at(days=days))
    page.update(works, "in_progress", at(hours=-1), "Begun", {})
    await gateway.poll()
    assert await judge() == {"cpu": f"{verdict} facility_incident"}


async def test_a_group_stands_for_its_components(gateway, page, at, judge):
    page.add_component("g", "Storage", at(days=-9), group=True)
    page.add_component("disk", "Disk", at(days=-9), group_id="g")
    works = page.schedule("Works", at(days=-3), at(hours=-1), at(hours=1))
    works["components"] = [page.components["g"]]
    await gateway.poll()
    assert await judge() == {"cpu": "available", "disk": "unavailable incident"}


async def test_a_summary_with_only_some_components(gateway, page, at):
    page.summary_cap = 25
    for number in range(31):
        page.add_component(f"c{number}", f"C{number}", at(days=-9))
    page.set_status("c30", "full_outage", at(hours=-1))
    for _ in range(3):
        await gateway.poll()
        page.components = dict(reversed(page.components.items()))
    resources = await gateway.walk("/status/resources")
    assert (len(resources), any("withdrawn_at" in r for r in resources)) == (32, False)
    assert (await gateway.json("/availability"))["verdict"] == "unavailable"

    page.fail(500, "components.json")
    assert await gateway.poll() == "failed"


async def test_a_resolving_update_that_names_no_component(gateway, page, at, judge):
    incident = page.open_incident("Outage", "major", at(days=-10))
    page.update(incident, "identified", at(days=-10), "Hm", {"cpu": DOWN})
    page.update(incident, "resolved", at(days=-9), "Fixed", {})
    page.set_status("cpu", UP, at(days=-9))
    await gateway.poll()
    assert await judge(from_=at(days=-1).isoformat(), duration="1h") == {"cpu": "available"}
    during = await judge(from_=at(days=-9, hours=-2).isoformat(), duration="1h")
    assert during["cpu"].startswith("unavailable")
