"""A yes needs evidence: what was not read, understood or stored gives `unknown`."""

from datetime import timedelta

import pytest

from iri_gateway.cache.writing import polls
from support.calendars import Ical
from support.federations import Access, Gocdb, Osg
from support.gateway import ROOT
from support.hook import Hook
from support.kinds import Statuspage

UNREAD = "unknown unread_incidents"


def later(clock, **offset):
    return clock.now() + timedelta(**offset)


def attach(gateway, kind, **settings):
    upstream = kind("alpha", gateway.clock)
    return gateway.attach(upstream, **upstream.settings | settings)


@pytest.mark.parametrize(
    ("route", "params"),
    [
        ("/availability", {}),
        ("/availability", {"facility": "alpha"}),
        ("/availability", {"group": "aspen"}),
        ("/availability", {"site_id": "main"}),
        ("/availability", {"resource": "alpha"}),
        (f"{ROOT}/facilities/alpha/api/v1/availability", {}),
    ],
)
async def test_a_vanished_resource_is_unknown_for_a_day_however_it_is_selected(
    gateway, alpha, clock, route, params
):
    alpha.resource("cpu", group="aspen")
    alpha.resource("gpu", group="aspen", current_status="down")
    await gateway.poll()
    del alpha.resources["gpu"]
    verdicts = []
    for hours in (0, 0, 23, 2):
        clock.advance(hours=hours)
        await gateway.poll()
        verdicts.append((await gateway.json(route, **params))["verdict"])
    assert verdicts == ["unavailable", "unknown", "unknown", "available"]


async def test_a_new_or_better_resource_is_unknown_until_the_incidents_are_read(
    gateway, alpha, judge
):
    alpha.resource("mended", current_status="down")
    alpha.resource("worse")
    await gateway.poll()
    alpha.resource("new")
    alpha.resource("mended")
    alpha.resource("worse", current_status="degraded")
    alpha.fail(403, "/incidents")
    for step in (gateway.poll, gateway.poll, gateway.restart):
        await step()
        assert await judge() == {
            "cpu": "available failing",
            "worse": "degraded current_status failing",
            "new": f"{UNREAD} failing",
            "mended": f"{UNREAD} failing",
        }
    assert (await gateway.json("/availability", resource="alpha/new"))["next_available"] is None
    alpha.fault = None
    await gateway.poll()
    assert await judge(resource=["alpha/new", "alpha/mended"]) == {
        "new": "available",
        "mended": "available",
    }


async def test_events_that_cannot_be_read_leave_no_gap_in_the_present(gateway, alpha, judge):
    await gateway.poll()
    alpha.resource("new")
    alpha.fail(403, "/events")
    await gateway.poll()
    assert await judge() == {"cpu": "available failing", "new": "available failing"}


@pytest.mark.parametrize("mishap", ["fails", "lacks it"])
async def test_an_incident_that_ends_is_no_yes_while_its_resource_is_unread(
    gateway, alpha, clock, judge, mishap
):
    alpha.resource("gpu")
    alpha.incident("works", type="planned", end=clock.iso(hours=5))
    await gateway.poll()
    clock.advance(minutes=2)
    alpha.incidents["works"] |= {"resolution": "completed", "last_modified": clock.iso()}
    if mishap == "fails":
        alpha.fail(403, "/resources")
    else:
        del alpha.resources["cpu"]
    await gateway.poll()
    verdicts = await judge()
    assert verdicts["cpu"].startswith(UNREAD)
    assert verdicts["gpu"].startswith("available")


async def test_a_calendar_must_have_been_read_at_its_present_address(gateway, alpha, clock, judge):
    await gateway.poll()
    calendar = gateway.attach(Ical("calendar", clock))
    del gateway.facilities["calendar"]
    for url in (calendar.url, f"{calendar.url}?edition=2"):
        gateway.facilities["alpha"]["calendar"] = url
        calendar.fail(403)
        await gateway.apply()
        assert await judge() == {"cpu": UNREAD}
        await gateway.poll()
        assert await judge() == {"cpu": f"{UNREAD} failing"}
        calendar.fault = None
        await gateway.poll()
        assert await judge() == {"cpu": "available"}
    calendar.fail(403)
    await gateway.restart()
    alpha.resource("new")
    await gateway.poll()
    assert await judge() == {"cpu": "available failing", "new": f"{UNREAD} failing"}


@pytest.fixture
def after_each_commit(gateway, monkeypatch):
    """Polls with one record in each slice and one slice in each commit, and looks in between."""
    monkeypatch.setattr(polls, "RECORDS_PER_SLICE", 1)

    async def poll(look):
        seen = []

        async def store(facility, reading, *, full):
            for write in polls.writes_of(facility, reading, full=full):
                await gateway.cache.committer.commit(write)
                seen.append(await look())

        with monkeypatch.context() as patch:
            patch.setattr(gateway.cache, "store", store)
            await gateway.poll()
        return seen

    return poll


async def test_a_resource_that_turns_up_inside_a_new_maintenance_is_never_a_yes(
    gateway, alpha, clock, judge, after_each_commit
):
    alpha.resource("gpu", current_status="down")
    await gateway.poll()
    alpha.resource("gpu")
    alpha.history(0, incidents=3)
    alpha.incident("works", ["gpu"], type="planned", end=clock.iso(hours=5))
    seen = await after_each_commit(judge)
    assert {verdicts["cpu"] for verdicts in seen} == {"available"}
    gpu = [verdicts["gpu"] for verdicts in seen]
    assert (UNREAD in gpu, gpu[-1]) == (True, "unavailable incident")
    assert not [verdict for verdict in gpu if verdict.startswith("available")]


async def test_a_site_that_a_reload_adds_is_never_a_yes_during_its_downtime(
    gateway, clock, judge, after_each_commit
):
    osg = attach(gateway, Osg, sites=["North"])
    osg.declare(["gpu"], later(clock, hours=-1), later(clock, hours=5))
    await gateway.poll()
    gateway.facilities["alpha"]["sites"] = ["North", "South"]
    await gateway.apply()
    seen = await after_each_commit(judge)
    assert {verdicts["cpu"] for verdicts in seen} == {"available declared_only"}
    gpu = [verdicts["gpu"].split()[0] for verdicts in seen if "gpu" in verdicts]
    assert (gpu[0], gpu[-1], "available" in gpu) == ("unknown", "unavailable", False)


async def test_receivers_hear_nothing_of_a_reading_that_is_only_partly_stored(
    gateway, alpha, after_each_commit
):
    hook = Hook().listen(gateway)
    alpha.resource("gpu", current_status="down")
    await gateway.poll()
    await gateway.notify()
    alpha.resource("gpu")
    alpha.resource("new")
    alpha.history(0, incidents=3)
    await after_each_commit(gateway.notify)
    assert hook.news() == ["gpu unavailable > available"]


@pytest.mark.parametrize("fault", [{"id": None}, {"description": "x" * 2**21}], ids=["id", "size"])
async def test_a_rejected_incident_leaves_its_resources_unknown_for_its_span(
    gateway, alpha, clock, judge, fault
):
    alpha.resource("gpu")
    times = {"start": clock.iso(hours=2), "end": clock.iso(hours=4)}
    works = alpha.incident("works", ["gpu"], type="planned", **times)
    works |= fault
    await gateway.poll()
    await gateway.poll()  # which reads only news
    noted = "available rejected_incidents"
    assert await judge() == {"cpu": noted, "gpu": noted}
    answer = await gateway.json("/availability", resource="alpha/gpu", duration="3h")
    (reason,) = answer["resources"][0]["reasons"]
    assert (reason["code"], reason["verdict"]) == ("unreadable_incident", "unknown")
    assert (reason["start"], answer["next_available"]) == (times["start"], times["end"])
    assert (await gateway.json("/availability", resource="alpha/cpu", duration="3h"))["ok"]

    works["resolution"] = "cancelled"
    await gateway.scan()
    assert (await gateway.json("/availability", duration="3h"))["ok"]


@pytest.mark.parametrize("kind", [Osg, Gocdb, Access])
async def test_a_federations_rejected_downtime_concerns_only_its_own_resources(
    gateway, clock, judge, kind
):
    federation = attach(gateway, kind)
    federation.declare(["gpu"], later(clock, hours=-1), later(clock, hours=5)).id = None
    await gateway.poll()
    await gateway.poll()
    verdicts = {id: verdict.split()[0] for id, verdict in (await judge()).items()}
    assert verdicts == {"cpu": "available", "disk": "available", "gpu": "unknown"}
    gateway.facilities["alpha"]["sites"] = ["North"]
    await gateway.apply()
    await gateway.poll()
    assert (await judge())["cpu"] == "available declared_only rejected_incidents"


@pytest.mark.parametrize("sites", [None, ["North"]])
async def test_a_federations_outage_that_names_no_resource_is_a_note(gateway, clock, judge, sites):
    access = attach(gateway, Access, sites=sites)
    access.declare([], later(clock, hours=1), later(clock, hours=2))
    await gateway.poll()
    assert (await judge(duration="3h"))["cpu"] == "available declared_only facility_incident"
    assert (await judge(from_=clock.iso(hours=3)))["cpu"] == "available declared_only"


@pytest.mark.parametrize("kind", [Osg, Gocdb, Access])
async def test_out_of_service_is_no_yes_during_a_degraded_downtime(gateway, clock, kind):
    federation = attach(gateway, kind)
    federation.hosts["gpu"].in_service = False
    federation.declare(["gpu"], later(clock, hours=-1), later(clock, hours=5), federation.partial)
    await gateway.poll()
    answer = await gateway.json("/availability", resource_id="gpu", allow_degraded=True)
    assert (answer["verdict"], answer["ok"], answer["next_available"]) == ("unknown", False, None)
    assert (await gateway.json("/status/resources/gpu"))["current_status"] == "unknown"


async def test_out_of_service_is_no_yes_at_a_live_facility(gateway, alpha, judge):
    alpha.resource("cpu", out_of_service=True)
    await gateway.poll()
    assert await judge() == {"cpu": "unknown out_of_service"}


@pytest.mark.parametrize("components", [{"cpu": "operational"}, {}], ids=["named", "unnamed"])
async def test_a_maintenance_that_overruns_is_unknown_for_twelve_hours(
    gateway, clock, judge, components
):
    page = attach(gateway, Statuspage, stale_after="9d")
    hook = Hook().listen(gateway, topics=["maintenance"])
    await gateway.poll()
    await gateway.notify()
    start, end = later(clock, hours=-3), later(clock, minutes=-30)
    works = page.schedule("Upgrade", start, start, end)
    page.update(works, "in_progress", start, "Begun", components)
    await gateway.poll()
    await gateway.notify()
    assert (await judge(), hook.news()) == ({"cpu": "unknown overrun"}, [])
    assert (await gateway.json("/availability"))["next_available"] is None
    clock.advance(hours=11, minutes=29)
    assert await judge() == {"cpu": "unknown overrun"}
    clock.advance(minutes=1)
    assert await judge() == {"cpu": "available"}

    page.update(works, "verifying", clock.now(), "Nearly done", components)
    await gateway.poll()
    assert await judge() == {"cpu": "unknown overrun"}
    page.update(works, "completed", later(clock, seconds=-1), "Done", components)
    await gateway.poll()
    assert await judge() == {"cpu": "available"}


async def test_an_open_incident_that_ends_as_it_starts_is_running_everywhere(
    gateway, alpha, clock, judge
):
    began = clock.iso(hours=-1)
    alpha.incident("open", start=began, end=began)
    alpha.incident("over", start=began, end=began, resolution="completed")
    await gateway.poll()
    assert await judge() == {"cpu": "unavailable incident"}
    for when in ("time", "from"):
        assert await gateway.ids("/status/incidents", **{when: clock.iso()}) == ["open"]
    shown = await gateway.json("/status/incidents", fields="source_id,end,effective_end")
    assert {each.pop("source_id"): each for each in shown} == {
        "open": {"end": began, "effective_end": None},
        "over": {"end": began, "effective_end": began},
    }
