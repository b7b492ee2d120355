import pytest
from icalendar import Calendar

from iri_gateway.api.routes import calendar
from iri_gateway.model.ids import gateway_id
from iri_gateway.model.times import parse_time
from support.gateway import ROOT


async def entries(gateway, **params):
    response = await gateway.get("/calendar.ics", **params)
    assert response.headers["Content-Type"] == "text/calendar; charset=utf-8"
    return Calendar.from_ical(response.content).walk("VEVENT")


async def test_planned_incidents_from_thirty_days_back_unless_asked_otherwise(
    gateway, alpha, clock
):
    for id, days in [("old", -40), ("recent", -20), ("coming", 20)]:
        alpha.incident(
            id, name=id, type="planned", start=clock.iso(days=days), end=clock.iso(days=days + 1)
        )
    alpha.incident("outage", name="outage")
    await gateway.poll()
    for params, names in [
        ({}, "recent coming"),
        ({"from": "2020-01-01"}, "old recent coming"),
        ({"type": "unplanned"}, "outage"),
    ]:
        assert [e["summary"] for e in await entries(gateway, **params)] == [
            f"alpha: {n}" for n in names.split()
        ]
    (outage,) = await entries(gateway, type="unplanned")
    assert ("dtend" in outage, outage["description"]) == (
        False,
        "resource cpu: down.\nNo end has been announced.",
    )


async def test_an_edit_updates_the_entry_and_a_cancellation_cancels_it(gateway, alpha, clock):
    versions, end = [], clock.iso(days=4)
    for fields in (
        {"end": clock.iso(days=3)},
        {"end": end},
        {"end": end, "resolution": "cancelled"},
    ):
        alpha.incident("works", type="planned", start="2026-03-03T12:00:00Z", **fields)
        await gateway.poll()
        await gateway.restart()
        versions += await entries(gateway)
    first, edited, cancelled = versions
    assert first["uid"] == edited["uid"] == cancelled["uid"]
    assert first["sequence"] < edited["sequence"] < cancelled["sequence"]
    assert first["dtend"].dt < edited["dtend"].dt == parse_time(end)
    assert [version["status"] for version in versions] == ["CONFIRMED", "CONFIRMED", "CANCELLED"]
    assert cancelled["summary"] == f"Cancelled: {edited['summary']}"


async def test_a_facilitys_text_stays_text(gateway, alpha):
    text = "a;b,c \\n C:\\New\r\nEND:VEVENT\rBEGIN:VEVENT\x00 é" + "x" * 100
    alpha.incident("works", name=text, description=text, type="planned")
    await gateway.poll()
    (entry,) = await entries(gateway)
    assert entry["summary"] == "alpha: a;b,c \\n C:\\New\nEND:VEVENT BEGIN:VEVENT  é" + "x" * 100


async def test_a_calendar_without_entries_still_has_a_component(gateway, alpha):
    await gateway.poll()
    empty = Calendar.from_ical((await gateway.get("/calendar.ics")).content)
    assert [component.name for component in empty.subcomponents] == ["VTIMEZONE"]


async def test_a_flip_to_up_is_left_out_unless_asked_for(gateway, alpha, clock):
    for status in ("up", "down"):
        ended = {"resolution": "completed", "end": clock.iso()}
        alpha.incident(status, name=status, status=status, type="planned", **ended)
    await gateway.poll()
    assert [entry["summary"] for entry in await entries(gateway)] == ["alpha: down"]
    assert [entry["summary"] for entry in await entries(gateway, status="up")] == ["alpha: up"]


async def test_a_name_also_gives_its_facilitys_incidents_that_name_nothing(gateway, alpha):
    alpha.resource("disk")
    for name, resources in [("own", ["cpu"]), ("other", ["disk"]), ("general", [])]:
        alpha.incident(name, resources, name=name, type="planned")
    gateway.add("beta").incident("far", [], type="planned")
    await gateway.poll()
    found = await entries(gateway, resource="alpha/cpu")
    assert sorted(entry["summary"] for entry in found) == ["alpha: general", "alpha: own"]


async def test_an_entry_tells_another_gateway_its_resources_and_status(gateway, alpha):
    alpha.resource("disk", name="Disk, fast; new\x01")
    alpha.incident("works", ["cpu", "disk"], type="planned", status="degraded")
    await gateway.poll()
    (entry,) = await entries(gateway)
    assert sorted(entry.categories) == ["Disk, fast; new ", "resource cpu"]
    assert entry["x-iri-status"] == "degraded"
    assert entry["url"] == f"{ROOT}/?incident={gateway_id('alpha', 'incident', 'works')}"


async def test_categories_follow_events_renames_and_withdrawn_resources(gateway, alpha):
    alpha.resource("disk")
    alpha.incident("works", [], type="planned")
    await gateway.poll()
    assert "categories" not in (await entries(gateway))[0]
    alpha.event("began", "disk", "works")
    await gateway.scan()
    assert (await entries(gateway))[0].categories == ["resource disk"]
    alpha.resource("disk", name="Scratch")
    await gateway.scan()
    del alpha.resources["disk"]
    for _ in range(3):
        await gateway.scan()
    assert "withdrawn_at" in await gateway.json("/status/resources/disk")
    assert (await entries(gateway))[0].categories == ["Scratch"]


async def test_too_many_names_give_no_categories_rather_than_some(gateway, alpha):
    ids = [alpha.resource(f"r{n}", name=f"{n:02}" * 1000)["id"] for n in range(51)]
    alpha.incident("all", ids, name="all", type="planned")
    alpha.incident("most", ids[:50], name="most", type="planned")
    await gateway.poll()
    counts = {entry["summary"]: len(entry.categories) for entry in await entries(gateway)}
    assert counts == {"alpha: all": 0, "alpha: most": 50}


async def test_a_calendar_that_is_too_large_keeps_its_soonest(gateway, alpha, clock, monkeypatch):
    monkeypatch.setattr(calendar, "MOST_BYTES", 10_000)
    for n in range(3):
        fields = {"start": clock.iso(days=n), "description": "x" * 4000}
        alpha.incident(f"i{n}", name=f"day {n}", type="planned", **fields)
    await gateway.poll()
    assert [e["summary"] for e in await entries(gateway)] == ["alpha: day 0", "alpha: day 1"]


@pytest.mark.parametrize(
    ("hours", "resolution", "has_length", "open_ended"),
    [
        (1, "pending", True, None),
        (None, "pending", False, "TRUE"),
        (-1, "pending", False, "TRUE"),
        (0, "pending", False, "TRUE"),
        (0, "completed", False, None),
        (None, "completed", False, None),
    ],
)
async def test_an_entry_without_an_end_says_so(
    gateway, alpha, clock, hours, resolution, has_length, open_ended
):
    end = None if hours is None else clock.iso(hours=hours)
    alpha.incident("works", type="planned", end=end, resolution=resolution)
    await gateway.poll()
    (entry,) = await entries(gateway)
    assert ("dtend" in entry, entry.get("x-iri-open-ended")) == (has_length, open_ended)


@pytest.mark.parametrize(
    ("minutes", "resolution", "status", "verdict"),
    [
        (60, "unresolved", "unknown", "unknown"),
        (-60, "pending", "unknown", "unknown"),
        (-60, "unresolved", "up", "available"),
    ],
)
async def test_work_that_says_up_before_it_begins_is_unknown_as_in_verdicts(
    gateway, alpha, clock, minutes, resolution, status, verdict
):
    period = {"start": clock.iso(minutes=minutes), "end": clock.iso(hours=2)}
    alpha.incident("works", type="planned", status="up", resolution=resolution, **period)
    await gateway.poll()
    assert (await entries(gateway))[0]["x-iri-status"] == status
    assert (await gateway.json("/availability", duration="2h"))["verdict"] == verdict


@pytest.mark.parametrize(("most", "days"), [(2, [0, 1]), (5, [-1, 0, 1, 2, 3])])
async def test_of_too_many_it_has_the_soonest_and_then_the_latest_past(
    gateway, alpha, clock, monkeypatch, most, days
):
    monkeypatch.setattr(calendar, "MOST_ENTRIES", most)
    for day in range(-3, 4):
        period = {"start": clock.iso(days=day), "end": clock.iso(days=day, hours=1)}
        alpha.incident(f"day{day}", name=str(day), type="planned", **period)
    await gateway.poll()
    lines = (await gateway.get("/calendar.ics")).text.splitlines()
    assert [line for line in lines if "SUMMARY" in line] == [f"SUMMARY:alpha: {d}" for d in days]
