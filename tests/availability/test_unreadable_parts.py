"""An incident or a list of resources that can be read only in part gives no silent yes."""

from datetime import timedelta

import pytest

from support.kinds import KINDS

IN_DOUBT = "unknown unreadable_incident"
UNREADABLE = [
    {"end": "TBD"},
    {"end": "2026-03-01 17:00 CST"},
    {"end": 1772384400},
    {"end": {}},
    {"end": "2026-03-01T05:00:00Z"},  # before the start
    {"type": "maintenance"},
    {"type": ["planned"]},
    {"type": "maintenance", "end": "TBD"},
]


@pytest.fixture
def work(alpha, clock):
    """Adds a maintenance that began two hours ago, during which cpu has reported up."""

    def work(**fields):
        whole = {"type": "planned", "start": clock.iso(hours=-2), "end": clock.iso(hours=5)}
        incident = alpha.incident("work", name="Rewiring", **whole | fields)
        alpha.event("e", incident="work", status="up", occurred_at=clock.iso(hours=-1))
        return incident

    return work


@pytest.mark.parametrize("fields", UNREADABLE, ids=str)
async def test_what_may_be_a_maintenance_does_not_yield_to_an_up_report(
    gateway, clock, work, judge, fields
):
    incident = work(**fields)
    await gateway.poll()
    await gateway.restart()
    assert await judge() == {"cpu": IN_DOUBT}
    past = await judge(from_=clock.iso(minutes=-30), to=clock.iso(minutes=-20))
    assert past["cpu"].split()[0] in ("unknown", "unavailable")
    clock.advance(minutes=1)
    incident.update(type="planned", end=clock.iso(hours=5), last_modified=clock.iso())
    await gateway.poll()
    assert await judge() == {"cpu": "unavailable incident"}


@pytest.mark.parametrize(
    "fields",
    [
        {"end": None},
        {"end": " "},
        {"end": "1970-01-01T00:00:00Z"},
        {"type": None},
        {"type": "unplanned", "end": "TBD"},
        {"type": "maintenance", "end": None},
        {"end": "TBD", "status": "up"},
        {"end": "TBD", "resolution": "completed"},
    ],
    ids=str,
)
async def test_an_up_report_holds_where_no_reading_of_the_incident_would_overrule_it(
    gateway, work, judge, fields
):
    work(**fields)
    await gateway.poll()
    assert (await judge())["cpu"].split()[0] == "available"


@pytest.mark.parametrize(("field", "text"), [("end", "TBD"), ("type", "maintenance")])
async def test_the_answer_names_the_part_that_cannot_be_read(gateway, work, field, text):
    work(**{field: text})
    await gateway.poll()
    (reason,) = (await gateway.json("/availability"))["resources"][0]["reasons"]
    assert reason["message"] == (
        f"An incident's {field} cannot be read, so it may be a maintenance that is not over:"
        " Rewiring."
    )
    assert (await gateway.json("/status/incidents/work"))[f"unreadable_{field}"] == text


async def test_an_unreadable_type_counts_only_until_the_end(gateway, clock, work):
    work(type="maintenance")
    await gateway.poll()
    assert (await gateway.json("/availability"))["next_available"] == "2026-03-01T17:00:00Z"


async def test_an_unreadable_end_is_forgotten_after_30_days(gateway, clock, work, judge):
    work(end="TBD")
    for days, expected in (29, IN_DOUBT), (2, "available open_incident"):
        clock.advance(days=days)
        await gateway.scan()
        assert await judge() == {"cpu": expected}


async def test_coming_work_of_an_unreadable_type_may_say_up_beforehand(
    gateway, alpha, clock, judge
):
    times = {"start": clock.iso(hours=1), "end": clock.iso(hours=2)}
    alpha.incident("work", type="maintenance", status="up", **times)
    await gateway.poll()
    assert await judge() == {"cpu": "available"}
    assert await judge(duration="90m") == {"cpu": "unknown incident no_forecast"}


@pytest.mark.parametrize("field", ["scheduled_for", "scheduled_until"])
@pytest.mark.parametrize("value", ["TBD", None])
async def test_a_statuspage_maintenance_that_lost_a_time(gateway, clock, judge, field, value):
    page = KINDS["statuspage"]("alpha", clock)
    page.start_empty()
    page.put("cpu", "down", None)
    page.put("disk", "up", None)
    page.plan_work(["cpu", "disk"], clock.now(), clock.now() + timedelta(hours=1), "down")
    page.maintenances[0][field] = value
    gateway.attach(page, **page.settings)
    await gateway.poll()
    assert (await judge())["disk"] == IN_DOUBT
    assert (await judge(from_=clock.iso(hours=2)))["cpu"].startswith("unavailable")


@pytest.mark.parametrize("start", [None, "", "soon"])
@pytest.mark.parametrize("is_stamped", [True, False])
async def test_an_incident_with_no_start_does_not_explain_a_down_status(
    gateway, alpha, clock, judge, start, is_stamped
):
    alpha.resources["cpu"]["current_status"] = "down"
    stamp = clock.iso(hours=-1) if is_stamped else None
    incident = alpha.incident(
        "work", type="planned", start=start, end=clock.iso(hours=5), last_modified=stamp
    )
    await gateway.poll()
    assert (await judge(from_=clock.iso(hours=6)))["cpu"].startswith("unavailable current_status")
    incident["start"] = clock.iso(hours=-1)
    await gateway.scan()
    assert await judge(from_=clock.iso(hours=6)) == {"cpu": "available"}


@pytest.mark.parametrize("field", ["start", "end", "type"])
async def test_what_another_gateway_could_not_read_stays_in_doubt(gateway, work, judge, field):
    incident = work(**{field: "?"})
    await gateway.poll()
    served = await gateway.json("/status/incidents/work")
    del incident["end"]
    parts = ("start", "end", "type")
    incident.update({name: value for name, value in served.items() if name.endswith(parts)})
    await gateway.scan()
    assert await judge() == {"cpu": IN_DOUBT}


async def test_a_rejected_resource_is_a_note_for_as_long_as_it_is_listed(gateway, alpha, judge):
    await gateway.poll()
    assert await judge(resource="alpha") == {"cpu": "available"}
    alpha.resource("gpu", current_status="down")["id"] = None
    await gateway.poll()
    assert await judge(resource="alpha") == {"cpu": "available rejected_resources"}
    windows = await gateway.json("/availability/windows", resource="alpha", duration="1h")
    assert "rejected_resources" in [note["code"] for note in windows["notes"]]
    alpha.resources["gpu"]["id"] = "gpu"
    await gateway.poll()
    assert await judge(resource="alpha") == {
        "cpu": "available",
        "gpu": "unavailable current_status",
    }


async def test_the_note_follows_a_poll_that_only_swaps_what_is_rejected(gateway, alpha, judge):
    junk = alpha.resource("gpu")
    junk["id"] = None
    await gateway.poll()
    assert await judge() == {"cpu": "available rejected_resources"}
    del alpha.resources["gpu"]
    alpha.event("junk")["id"] = None
    await gateway.poll()
    assert (await gateway.state())["counts"]["rejected"] == 1
    assert await judge() == {"cpu": "available"}
