from icalendar import Calendar

from iri_gateway.model.times import parse_time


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


async def test_a_facilitys_text_stays_text(gateway, alpha):
    text = "a;b,c \\n C:\\New\r\nEND:VEVENT\rBEGIN:VEVENT\x00 é" + "x" * 100
    alpha.incident("works", name=text, description=text, type="planned")
    await gateway.poll()
    (entry,) = await entries(gateway)
    assert entry["summary"] == "alpha: a;b,c \\n C:\\New\nEND:VEVENT BEGIN:VEVENT  é" + "x" * 100


async def test_a_calendar_without_entries_still_has_a_component(gateway, alpha):
    await gateway.poll()
    calendar = Calendar.from_ical((await gateway.get("/calendar.ics")).content)
    assert [component.name for component in calendar.subcomponents] == ["VTIMEZONE"]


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
