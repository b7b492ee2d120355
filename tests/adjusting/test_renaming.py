"""`rename`."""

import pytest

from support.calendars import Ical, march


async def test_a_new_name_applies_at_once_and_changes_no_id(gateway, alpha, adjust):
    alpha.incident("outage", ["disk"], name=None)
    alpha.event("event", "disk", name=None)
    await gateway.poll()
    before = await gateway.json("/status/resources/disk")
    for rename, name in [({"SCRATCH": "Lustre"}, "Lustre"), ({"disk": "A"}, "A"), ({}, "Scratch")]:
        await adjust(rename=rename)
        resource = await gateway.json("/status/resources/disk")
        assert (resource["id"], resource["name"]) == (before["id"], name)
        assert resource.get("source_name") == ("Scratch" if rename else None)
        assert await gateway.ids("/status/resources", name=name) == ["disk"]
        for path in ("/status/incidents/outage", "/status/events/event"):
            assert (await gateway.json(path))["name"] == name
        assert f"alpha/{name}" in [row["full_name"] for row in await gateway.json("/verdicts")]


@pytest.mark.parametrize("name", ["Scratch", "lustre"])
async def test_both_names_work_everywhere(gateway, alpha, adjust, verdicts, hook, clock, name):
    calendar = Ical("calendar", clock)
    gateway.router.route(host="calendar.test").mock(side_effect=calendar.handle)
    calendar.plan(f"{name} upgrade", 3)
    hook.settings["watch"] = [f"alpha/{name}"]
    entry = {"name": "Scrub", "start": march(4), "duration": "1h", "resources": [name]}
    dependency = {"tape": [f"alpha/{name}"]}
    await adjust(
        rename={"Scratch": "Lustre"},
        calendar=calendar.url,
        maintenance=[entry],
        depends_on=dependency,
    )
    await gateway.poll()
    await gateway.notify()
    for spelling in (f"alpha/{name}", f"alpha/storage/{name}"):
        assert await verdicts(spelling) == {"disk": "available"}
    for day in (3, 4):
        found = await verdicts(from_=march(day), duration="1m")
        assert found == {"cpu": "available", "disk": "unavailable", "tape": "unavailable"}
    alpha.resources["disk"].update(current_status="down", last_modified=clock.iso())
    await gateway.scan()
    await gateway.notify()
    assert [r["name"] for r in hook.last["resources"]] == ["Lustre"]


async def test_a_calendar_may_use_the_new_name_of_its_resource(gateway, clock, adjust, verdicts):
    calendar = gateway.attach(Ical("alpha", clock), kind="ical", resources=["a1", "b1"])
    calendar.plan("Lustre upgrade", 3)
    await adjust(rename={"a1": "Lustre"})
    await gateway.poll()
    assert await verdicts(duration="3d") == {"a1": "unavailable", "b1": "available"}


async def test_a_new_name_outranks_the_old_name_of_another(gateway, alpha, adjust, verdicts):
    await adjust(rename={"Scratch": "Compute", "Compute": "Scratch"})
    await gateway.poll()
    assert list(await verdicts("alpha/Compute")) == ["disk"]
