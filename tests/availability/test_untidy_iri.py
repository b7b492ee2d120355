"""Verdicts on what IRI facilities really send."""

import pytest

from support.kinds import Stashboard


async def test_a_completed_incident_that_keeps_its_planned_end(gateway, alpha, clock, judge):
    times = {"start": clock.iso(hours=-3), "end": clock.iso(hours=5)}
    alpha.incident("works", type="planned", resolution="completed", **times)
    await gateway.poll()
    assert await judge() == {"cpu": "available"}


@pytest.mark.parametrize(
    ("touched", "status", "expected"),
    [
        (-700, "up", "available open_incident"),
        (-6, "up", "unavailable incident"),
        (-700, "down", "unavailable incident current_status"),
    ],
)
async def test_an_incident_that_nobody_closed(
    gateway, alpha, clock, judge, touched, status, expected
):
    alpha.incident("old", start=clock.iso(days=-700), last_modified=clock.iso(days=touched))
    alpha.resources["cpu"]["current_status"] = status
    await gateway.poll()
    assert await judge() == {"cpu": expected}


@pytest.mark.parametrize("dialect", ["python", "java", "nested"])
async def test_an_incident_that_vanishes_as_its_resource_recovers(gateway, clock, judge, dialect):
    alpha = gateway.add("alpha", dialect)
    alpha.history(1)
    alpha.resources["cpu"]["current_status"] = "down"
    alpha.incident("outage", start=clock.iso(hours=-1))
    await gateway.poll()
    alpha.resources["cpu"]["current_status"] = "up"
    del alpha.incidents["outage"]
    for _ in range(3):
        clock.advance(seconds=30)
        await gateway.poll()
    assert await judge() == {"cpu": "available"}
    assert "withdrawn_at" in await gateway.json("/status/incidents/outage")


async def test_a_mistaken_stashboard_event_is_deleted(gateway, clock, judge):
    board = Stashboard("alpha", clock)
    gateway.attach(board, **board.settings)
    board.add_event("cpu", "up", clock.now().replace(hour=1), "Fine")
    mistake = board.add_event("cpu", "down", clock.now().replace(hour=11), "Oops")
    await gateway.poll()
    assert (await judge())["cpu"].startswith("unavailable")
    board.events["cpu"].remove(mistake)
    for _ in range(3):
        clock.advance(seconds=30)
        await gateway.poll()
    assert await judge() == {"cpu": "available"}


async def test_a_down_incident_of_a_degraded_resource(gateway, alpha, clock):
    alpha.resources["cpu"]["current_status"] = "degraded"
    alpha.incident("slow", start=clock.iso(hours=-1))
    alpha.event("e", incident="slow", status="degraded", occurred_at=clock.iso(hours=-1))
    await gateway.poll()
    answer = await gateway.json("/availability", allow_degraded="true")
    assert (answer["verdict"], answer["ok"]) == ("degraded", True)
    assert (await gateway.json("/availability"))["ok"] is False


@pytest.mark.parametrize(
    "end", ["0001-01-01T00:00:00Z", "1970-01-01T00:00:00Z", "2026-03-02T12:00:00Z", "TBD"]
)
async def test_an_end_that_is_none(gateway, alpha, clock, judge, end):
    alpha.incident("works", type="planned", resolution="pending", start=clock.iso(days=1), end=end)
    await gateway.poll()
    assert await judge() == {"cpu": "available"}
    assert (await judge(from_=clock.iso(days=9)))["cpu"].startswith("unavailable incident")


@pytest.mark.parametrize("end", ["2026-03-03", "2026-03-03T24:00:00Z"])
async def test_an_end_that_takes_in_its_whole_day(gateway, alpha, clock, end):
    alpha.incident("works", type="planned", start=clock.iso(), end=end)
    await gateway.poll()
    assert (await gateway.json("/availability"))["next_available"] == "2026-03-04T00:00:00Z"


async def test_a_zone_abbreviation_that_is_the_facilitys_own(gateway, judge):
    alpha = gateway.add("alpha", timezone="America/Chicago")
    alpha.incident("works", start="2026-12-14 08:00 CST", end="2026-12-14 17:00 CST")
    await gateway.poll()
    assert (await gateway.json("/status/incidents/works"))["start"] == "2026-12-14T14:00:00Z"
    assert await judge() == {"cpu": "available"}


async def test_a_start_that_cannot_be_read(gateway, alpha, clock, judge, caplog):
    alpha.incident("works", start="2026-12-14 08:00 CST", end="2026-12-15T00:00:00Z")
    await gateway.poll()
    await gateway.scan()
    assert await judge() == {"cpu": "unknown unreadable_incident"}
    assert (await judge(from_="2026-12-15T00:00:00Z"))["cpu"].startswith("available")
    (line,) = (message for message in caplog.messages if "08:00 CST" in message)
    assert "works" in line


async def test_a_server_without_paging_drops_a_resource(gateway, alpha, judge):
    for number in range(10):
        alpha.resource(f"r{number}")
    alpha.fault = lambda request: (
        request.url.path.endswith("/resources") and alpha.answer(request.url.path)
    )
    await gateway.poll()
    del alpha.resources["r3"]
    await gateway.poll()
    await gateway.poll()
    verdicts = await judge()
    assert (verdicts.pop("r3"), set(verdicts.values())) == ("unknown missing", {"available"})


async def test_another_url_does_not_inherit_the_old_servers_yes(gateway, alpha, judge):
    alpha.resource("old")
    await gateway.poll()
    other = gateway.add("other")
    gateway.facilities["alpha"]["url"] = gateway.facilities.pop("other")["url"]
    other.fail(500)
    await gateway.apply()
    assert {verdict.split()[0] for verdict in (await judge()).values()} == {"unknown"}
    other.fault = None
    await gateway.poll()
    verdicts = await judge()
    assert (verdicts["cpu"], "available" in verdicts.get("old", "")) == ("available", False)


async def test_no_window_while_a_named_facility_is_pending(gateway, alpha):
    gateway.add("dark").fail(500)
    await gateway.poll()
    for names in (
        {"resource": ["alpha/cpu", "dark/cpu"]},
        {"resource_id": "cpu", "facility": "alpha,dark"},
    ):
        answer = await gateway.json("/availability/windows", duration="1h", **names)
        assert (answer["windows"], answer["reasons"][0]["facility"]) == ([], "dark")
    alone = await gateway.json("/availability/windows", duration="1h", resource="alpha/cpu")
    assert len(alone["windows"]) == 1


async def test_a_yes_that_rests_on_silence(gateway, alpha, clock, judge):
    flip = dict.fromkeys(["start", "end"], clock.iso(days=-1))
    alpha.incident("flip", type="planned", status="up", resolution="completed", **flip)
    await gateway.poll()
    assert await judge(duration="300d") == {"cpu": "available no_forecast"}
    assert await judge(duration="1h") == {"cpu": "available"}
    alpha.incident("real", type="planned", start=clock.iso(days=-9), end=clock.iso(days=-8))
    await gateway.poll()
    assert await judge(duration="300d") == {"cpu": "available"}


async def test_a_rejected_incident_with_no_readable_start_is_a_note(gateway, alpha, judge):
    alpha.incident("bad", start="soon")["id"] = None
    await gateway.poll()
    assert await judge() == {"cpu": "available rejected_incidents"}


async def test_a_current_status_quotes_the_event_that_explains_it(gateway, alpha):
    alpha.resources["cpu"]["current_status"] = "down"
    alpha.event("e", description="Back at 17:00")
    await gateway.poll()
    (reason,) = (await gateway.json("/availability"))["resources"][0]["reasons"]
    assert reason["message"].endswith('Its latest event says: "Back at 17:00"')


async def test_a_list_too_slow_for_large_pages_is_read_in_smaller_ones(gateway):
    alpha = gateway.add("alpha", timeout="10s")
    alpha.history(0, incidents=700)

    def time_out(request):
        rows = min(int(request.url.params.get("limit", 0)), len(alpha.incidents))
        if request.url.path.endswith("/incidents") and rows * 0.016 > 10:
            raise TimeoutError

    alpha.fault = time_out
    await gateway.poll()
    assert (await gateway.state())["state"] == "ok"
    assert len(await gateway.ids("/status/incidents")) == 700


@pytest.mark.parametrize("path", ["/status/resources", "/facility/sites"])
async def test_a_stamp_alone_is_no_change(gateway, alpha, clock, path):
    await gateway.poll()
    before = await gateway.get(path)
    clock.advance(minutes=1)
    for item in (alpha.resources["cpu"], alpha.sites["main"]):
        item["last_modified"] = clock.iso()
    assert await gateway.poll() == "not_modified"
    gateway.facilities["alpha"]["stale_after"] = "1h"
    await gateway.apply()
    assert await gateway.scan() == "not_modified"
    assert (await gateway.get(path)).content == before.content


async def test_a_facilitys_own_hal_links_are_not_served(gateway):
    alpha = gateway.add("alpha", "v2")
    links = {"_links": {"self": {"href": "https://inner.example/x"}}}
    alpha.incident("i")
    alpha.event("e", incident="i")
    alpha.facility |= links
    for items in alpha.items.values():
        for item in items.values():
            item |= links
    await gateway.poll()
    lists = ["/status/events", "/status/incidents", "/status/resources", "/facility/sites"]
    for path in [*lists, "/changes", "http://gateway.test/facilities/alpha/api/v1/facility"]:
        text = (await gateway.get(path)).raise_for_status().text
        assert ("source_id" in text, "_links" in text) == (True, False), path
