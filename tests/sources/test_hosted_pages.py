"""StatusPal, Instatus and Status.io, and the ready maps for centres that serve their own JSON."""

from datetime import timedelta

import pytest
from click.testing import CliRunner
from ruamel.yaml import YAML

from iri_gateway.cli import main
from iri_gateway.demo.simulators.base import json_reply, problem
from iri_gateway.model.polls import Outcome
from support.pages import judged

HOUR = timedelta(hours=1)


@pytest.fixture(params=["statuspal", "instatus", "statusio"])
def page(request, attach):
    page = attach(request.param, timezone="Asia/Tokyo", stale_after="30d")
    page.put("disk", "up")
    return page


def serve(upstream, answers):
    upstream.fault = lambda request: (
        json_reply(answers[request.url.path]) if request.url.path in answers else problem(404, "No")
    )


async def test_a_maintenance_holds_for_its_times_and_its_notice_changes_nothing(
    gateway, page, clock
):
    now = clock.now()
    page.post(["cpu"], now + HOUR, now + 2 * HOUR, updates=[(now - 9 * HOUR, "Coming")])
    await gateway.poll()
    clock.advance(minutes=30)
    for hours, verdict in [
        (-2, "unknown no_history"),
        (-0.25, "available"),
        (0, "available"),
        (1, "unavailable incident"),
        (1.5, "available"),
    ]:
        assert (await judged(gateway, from_=clock.iso(hours=hours)))["cpu"] == verdict, hours


async def test_a_maintenance_that_is_still_running_after_its_end_is_an_overrun(
    gateway, page, clock
):
    page.post(["cpu"], clock.now() - 2 * HOUR, clock.now() - HOUR)
    await gateway.poll()
    assert await judged(gateway) == {"cpu": "unknown overrun", "disk": "available"}
    clock.advance(hours=11, seconds=1)
    assert (await judged(gateway))["cpu"] == "available"


async def test_an_incident_has_its_updates_as_events_and_ends_when_it_goes(
    gateway, page, clock, served
):
    now = clock.now()
    page.post(["cpu"], now, status="degraded", is_planned=False, updates=[(now, "Slow")])
    await gateway.poll()
    assert await served("events", "status", "description") == [("degraded", "Slow")]
    assert await judged(gateway) == {"cpu": "degraded incident", "disk": "available"}
    page.notices.clear()
    first_lacked = clock.iso(minutes=15)
    for _ in range(3):
        await gateway.scan()
    assert await served("incidents", "resolution", "end", "withdrawn_at") == [
        ("completed", first_lacked, None)
    ]
    assert (await judged(gateway, from_=clock.iso(minutes=-5)))["cpu"] == "available"


async def test_a_change_that_an_update_explains_is_one_event(gateway, page, clock, served):
    await gateway.poll()
    clock.advance(minutes=1)
    page.put("cpu", "down")
    page.post(["cpu"], clock.now(), is_planned=False, updates=[(clock.now(), "Broken")])
    page.put("disk", "degraded")
    await gateway.scan()
    assert await served("events", "status", "description") == [
        ("down", "Broken"),
        ("degraded", None),
    ]


async def test_an_incident_that_names_no_known_component_makes_all_unknown(gateway, page, clock):
    now = clock.now()
    page.post(["other"], now, is_planned=False, updates=[(now, "Broken")])
    await gateway.poll()
    assert set((await judged(gateway)).values()) == {"unknown facility_incident"}


@pytest.mark.parametrize(
    ("named", "concerned"), [(["hall"], {"cpu", "gpu"}), (["hall", "gpu"], {"gpu"})]
)
async def test_statuspal_spreads_a_parent_only_if_no_child_is_named(
    gateway, attach, clock, named, concerned
):
    page = attach("statuspal")
    for name, group in (("cpu", "hall"), ("gpu", "hall"), ("disk", None)):
        page.put(name, "up", group)
    page.post(named, clock.now(), is_planned=False)
    await gateway.poll()
    assert {
        n for n, verdict in (await judged(gateway)).items() if verdict != "available"
    } == concerned


async def test_instatus_nests_groups_and_may_name_no_component_for_coming_work(gateway, attach):
    child = {"id": "c", "name": "cpu", "status": "OPERATIONAL"}
    group = {"id": "g", "name": "hall", "isParent": True, "children": [child]}
    work = {"id": "m", "status": "NOTSTARTEDYET", "start": "2026-03-02T08:00Z", "duration": "90"}
    answers = {
        "/summary.json": {"page": {"status": "UP"}, "activeMaintenances": [work]},
        "/v3/components.json": {"components": [group, {"id": "d", "status": "NEWWORD"}]},
    }
    serve(attach("instatus"), answers)
    await gateway.poll()
    assert await judged(gateway) == {"cpu": "available", "d": "unknown current_status"}
    for time, verdict in (("09:29", "unavailable"), ("09:30", "available")):
        question = {"resource": "alpha/hall", "from_": f"2026-03-02T{time}Z"}
        assert (await gateway.json("/availability", **question))["verdict"] == verdict


async def test_statusio_takes_every_pair_of_component_and_container(gateway, attach, served):
    def component(id, *containers):
        own = [{"id": each, "name": each, "status_code": 100} for each in containers]
        return {"id": id, "name": id, "containers": own}

    incident = {
        "_id": "i",
        "datetime_open": "2026-03-01T11:00:00.000Z",
        "components_affected": [{"_id": "vm"}, {"_id": "web"}],
        "containers_affected": [{"_id": "east"}],
        "messages": [{"state": 300, "status": 500, "datetime": "2026-03-01T11:00:00.000Z"}],
    }
    result = {
        "status": [component("vm", "east", "west"), component("web", "east")],
        "incidents": [incident],
        "maintenance": {"active": [], "upcoming": []},
    }
    attach("statusio").reply_with(json_reply({"result": result}))
    await gateway.poll()
    assert await served("resources", "name", "group") == [
        ("east", "vm"),
        ("web", None),
        ("west", "vm"),
    ]
    down = "unavailable incident"
    assert await judged(gateway) == {"east": down, "west": "available", "web": down}


def ready(attach, name, answers):
    """The centre as `init` writes it, but on the simulated host."""
    (settings,) = YAML(typ="safe").load(CliRunner().invoke(main, ["init", name]).stdout)[
        "facilities"
    ]
    for key in settings.keys() & {"url", "incidents_url"}:
        settings[key] = "http://alpha.test/" + settings[key].split("/", 3)[3]
    serve(attach(**settings | {"id": "alpha"}), answers)


async def test_the_map_for_tacc_needs_all_four_flags(gateway, attach, clock):
    fine = {"online": True, "reachable": True, "queues_down": False, "in_maintenance": False}
    changes = {"fine": {}, "vague": {"queues_down": None}, "undated": {"timestamp": None}}
    changes |= {flag: {flag: not value} for flag, value in fine.items()}
    systems = {
        name: {"display_name": name, "hostname": name, "timestamp": clock.iso()} | fine | change
        for name, change in changes.items()
    }
    ready(attach, "tacc", {"/status/": systems})
    await gateway.poll()
    assert await judged(gateway) == dict.fromkeys(fine, "unavailable current_status") | {
        "fine": "available",
        "vague": "unknown current_status",
        "undated": "unknown stale",
    }


async def test_the_map_for_jsc_reads_services_and_incidents(gateway, attach, clock):
    healths = {"maint": 0, "fail": 0, "deg": 0, "note": 10, "new": 0, "slow": 30, "out": 40}
    services = [{"id": n, "name": name, "health": h} for n, (name, h) in enumerate(healths.items())]
    incidents = [
        {"id": n, "incident_type": name.upper(), "incident_severity": 10 if name == "note" else 40}
        | {"affected_services": [n], "start_time": clock.iso(), "end_time": "", "resolved": False}
        for n, name in enumerate(list(healths)[:5])
    ]
    answers = {"/api/services/": services, "/api/incidents": incidents}
    ready(attach, "jsc", answers)
    await gateway.poll()
    assert await judged(gateway) == {
        "maint": "unavailable incident",
        "fail": "unavailable incident",
        "deg": "degraded incident",
        "note": "available",
        "new": "unknown incident",
        "slow": "degraded current_status",
        "out": "unavailable current_status",
    }
    answers["/api/incidents"] = {"results": [], "next": "?page=2"}
    assert await gateway.poll() is Outcome.FAILED
