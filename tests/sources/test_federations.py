"""What holds for OSG, GOCDB and ACCESS alike, and then what is peculiar to each."""

from datetime import timedelta

import pytest

from iri_gateway.cli.probe import probe
from iri_gateway.config.settings import Facility
from iri_gateway.demo.simulators.base import Reply
from iri_gateway.demo.simulators.federation import Host
from iri_gateway.model.polls import Outcome
from iri_gateway.model.times import format_time
from iri_gateway.sources.http import limits
from support.federations import NORTH, SOUTH
from support.kinds import KINDS

FEDERATIONS = ["osg", "gocdb", "access"]


def only(*kinds):
    return pytest.mark.parametrize("server", kinds, indirect=True)


@pytest.fixture(params=FEDERATIONS)
def server(request, attach):
    return attach(request.param, stale_after="400d")


@pytest.fixture
def at(clock):
    """So many hours after the test began."""
    began = clock.now()
    return lambda hours: began + timedelta(hours=hours)


@pytest.fixture
def verdict(gateway, at):
    async def verdict(name="cpu", hours=None):
        period = {} if hours is None else {"from_": at(hours).isoformat()}
        answer = await gateway.json("/availability", resource=f"alpha/{name}", **period)
        return answer["verdict"]

    return verdict


@pytest.fixture
def statuses(served):
    async def statuses():
        return dict(await served("resources", "source_id", "current_status"))

    return statuses


@pytest.fixture
def history(served, at):
    """The events that are not withdrawn: each one's hour and status."""

    async def history():
        hours = {format_time(at(hour)): hour for hour in range(-9000, 100)}
        events = await served("events", "occurred_at", "status", "withdrawn_at")
        return [(hours[time], status) for time, status, withdrawn in events if not withdrawn]

    return history


async def test_sites_and_resources_are_served_and_up_means_nothing_declared(
    gateway, server, served
):
    await gateway.poll()
    assert await served("resources", "source_id", "resource_type", "current_status") == [
        ("cpu", "compute", "up"),
        ("disk", "storage", "up"),
        ("gpu", "compute", "up"),
    ]
    sites = await gateway.json("/facility/sites", sort="name")
    assert [(s["name"], len(s["resource_uris"])) for s in sites] == [("North", 2), ("South", 1)]
    (entry,) = (await gateway.json("/availability", resource="alpha/cpu"))["resources"]
    assert (entry["verdict"], [note["code"] for note in entry["notes"]]) == (
        "available",
        ["declared_only"],
    )


async def test_a_downtime_follows_the_clock(
    gateway, server, clock, at, served, statuses, verdict, history
):
    server.declare(["cpu"], at(1), at(3))
    await gateway.poll()
    assert await served("incidents", "type", "resolution") == [("planned", "pending")]
    assert [await verdict(hours=h) for h in (-5, 0, 1, 2.9, 3)] == [
        *["available"] * 2,
        *["unavailable"] * 2,
        "available",
    ]

    clock.time = at(2)
    assert await verdict() == "unavailable"  # before any poll
    await gateway.poll()
    assert await served("incidents", "type", "resolution") == [("planned", "unresolved")]
    assert ((await statuses())["cpu"], await history()) == ("down", [(1, "down")])

    clock.time = at(4)
    assert await verdict() == "available"  # though the last poll said down
    await gateway.poll()
    assert await served("incidents", "resolution") == ["completed"]
    assert ((await statuses())["cpu"], await history()) == ("up", [(1, "down"), (3, "up")])
    assert [await verdict(hours=h) for h in (0, 2, 3)] == ["available", "unavailable", "available"]


async def test_overlapping_downtimes_give_the_worst(gateway, server, at, verdict, history):
    server.declare(["cpu"], at(-10), at(-2), server.partial)
    server.declare(["cpu"], at(-8), at(-6))
    await gateway.poll()
    assert await history() == [(-10, "degraded"), (-8, "down"), (-6, "degraded"), (-2, "up")]
    assert [await verdict(hours=h) for h in (-9, -7, -5)] == ["degraded", "unavailable", "degraded"]


async def test_a_short_read_keeps_what_an_old_overlap_made_of_an_event(
    gateway, server, at, history
):
    server.declare(["cpu"], at(-1000), at(-900))
    server.declare(["cpu"], at(-950), at(50), server.partial)
    await gateway.poll()
    assert [await gateway.poll() for _ in range(3)] == [Outcome.NOT_MODIFIED] * 3
    assert await history() == [(-1000, "down"), (-950, "down"), (-900, "degraded")]


async def test_an_edit_moves_an_event_and_a_reopening_withdraws_it(
    gateway, server, at, served, verdict, history
):
    downtime = server.declare(["cpu"], at(-5), at(-1))
    await gateway.poll()
    downtime.start, downtime.end = at(-6), at(4)
    await gateway.poll()
    assert (await verdict(), await served("incidents", "resolution")) == (
        "unavailable",
        ["unresolved"],
    )
    await gateway.poll()
    assert await history() == [(-6, "down")]
    downtime.end = at(-2)
    await gateway.poll()
    assert (await verdict(), await history()) == ("available", [(-6, "down"), (-2, "up")])


@pytest.mark.parametrize(("start", "resolution"), [(-1, "completed"), (1, "cancelled")])
async def test_a_deleted_downtime_is_withdrawn_within_two_polls(
    gateway, server, at, served, verdict, history, start, resolution
):
    server.declare(["cpu"], at(start), at(5))
    await gateway.poll()
    server.downtimes.clear()
    await gateway.poll()
    assert await verdict(hours=2) == "unavailable"
    await gateway.poll()
    assert (await verdict(hours=2), await history()) == ("available", [])
    assert await served("incidents", "resolution") == [resolution]


async def test_a_downtime_of_no_length_covers_nothing(gateway, server, clock, at, history):
    server.declare(["cpu"], at(1), at(1))
    for hour in (0, 1, 2):
        clock.time = at(hour)
        await gateway.poll()
        answer = await gateway.json("/availability", from_=at(0).isoformat(), duration="9h")
        assert (answer["verdict"], await history()) == ("available", [])


async def test_a_downtime_with_no_end_is_doubted_after_thirty_days(
    gateway, server, clock, at, verdict, statuses
):
    server.declare(["cpu"], at(-1), None)
    await gateway.poll()
    assert [await verdict(hours=h) for h in (0, 718, 719)] == [*["unavailable"] * 2, "unknown"]
    clock.time = at(720)
    await gateway.poll()
    assert (await verdict(), (await statuses())["cpu"]) == ("unknown", "unknown")


async def test_an_unknown_severity_is_unknown_unless_it_is_mapped(gateway, server, at, verdict):
    server.declare(["cpu"], at(-1), at(1), "Meltdown")
    await gateway.poll()
    assert await verdict() == "unknown"
    gateway.facilities["alpha"]["status_map"] = {"meltdown": "down"}
    await gateway.apply()
    await gateway.poll()
    assert await verdict() == "unavailable"


async def test_a_start_in_the_year_26_is_unreadable(gateway, server, at, verdict, statuses):
    server.declare(["cpu"], at(0).replace(year=26), at(5))
    await gateway.poll()
    assert [await verdict(hours=h) for h in (-50, 1, 5)] == ["available", "unknown", "available"]
    assert (await statuses())["cpu"] == "unknown"


async def test_a_host_out_of_service_is_unknown_and_no_member_of_its_site(
    gateway, server, at, verdict, statuses
):
    server.hosts["disk"].in_service = server.hosts["gpu"].in_service = False
    server.declare(["disk"], at(1), at(2))
    await gateway.poll()
    assert await statuses() == {"cpu": "up", "disk": "unknown", "gpu": "unknown"}
    assert [await verdict("disk", h) for h in (-1, 0, 1, 2)] == [
        *["unknown"] * 2,
        "unavailable",
        "unknown",
    ]
    assert [await verdict(site, 1) for site in ("north", "south")] == ["available", "unknown"]
    assert (await gateway.json("/availability", resource="alpha"))["ok"]
    outages = [key for key in await gateway.samples() if "next_outage" in key[0]]
    assert [key[-1] for key in outages] == ["disk"]


@only("osg")
async def test_a_shared_name_means_the_site_then_the_group(gateway, server):
    server.add_host(Host("1", "North", NORTH, "CE", group="North"))
    server.add_host(Host("2", "Tier2", SOUTH, "CE", group="Tier2"))
    server.add_host(Host("3", "Other", SOUTH, "CE", group="Tier2"))
    await gateway.poll()
    for name, ids in {"north": "1 cpu disk", "tier2": "2 3", "north/north": "1"}.items():
        answer = await gateway.json("/availability", resource=f"alpha/{name}")
        assert sorted(found["source_id"] for found in answer["resources"]) == ids.split()


async def test_between_scans_only_downtimes_are_asked_for(gateway, server, at):
    server.declare(["cpu"], at(-500), at(-499))
    await gateway.poll()
    server.log.clear()
    await gateway.poll()
    assert server.requests() == server.requests(server.downtimes_at)
    is_whole = any(b"1001" in reply.body for _, reply in server.log)
    assert is_whole == (server.kind == "access")  # which has no shorter list


async def test_a_downtime_of_a_new_host_brings_the_host(gateway, server, at, verdict):
    await gateway.poll()
    server.add_host(Host("new", "new", SOUTH, server.compute))
    server.declare(["new"], at(-1), at(1))
    await gateway.poll()
    await gateway.poll()
    assert await verdict("south") == "unavailable"


async def test_only_a_second_real_read_withdraws_a_host(gateway, server, statuses):
    await gateway.poll()
    host = server.hosts.pop("disk")
    await gateway.scan()
    server.add_host(host)
    await gateway.poll()
    assert (await statuses())["disk"] == "up"
    del server.hosts["disk"]
    await gateway.scan()
    await gateway.poll()
    assert (await statuses())["disk"] == "unknown"


async def test_one_short_list_after_a_restart_withdraws_nothing(gateway, server, served):
    await gateway.poll()
    host = server.hosts.pop("disk")
    await gateway.restart()
    await gateway.poll()
    server.add_host(host)
    await gateway.poll()
    assert await served("resources", "withdrawn_at") == [None] * 3


@only("gocdb", "access")
async def test_a_downtime_that_ends_and_goes_during_a_restart_is_completed(
    gateway, server, clock, at, served, history
):
    server.declare(["cpu"], at(-1), at(2))
    await gateway.poll()
    server.downtimes.clear()
    clock.advance(hours=3)
    await gateway.restart()
    for _ in range(3):
        await gateway.poll()
    assert await served("incidents", "resolution", "withdrawn_at") == [("completed", None)]
    assert await history() == [(-1, "down"), (2, "up")]


async def test_a_site_that_is_no_longer_wanted_takes_its_past_along(gateway, server, at, history):
    server.declare(["cpu"], at(-9), at(-8))
    server.declare(["gpu"], at(-3), at(-2))
    await gateway.poll()
    gateway.facilities["alpha"]["sites"] = ["South"]
    await gateway.apply()
    assert [await gateway.poll() for _ in range(3)][-1] is Outcome.NOT_MODIFIED
    assert await history() == [(-3, "down"), (-2, "up")]
    del gateway.facilities["alpha"]["sites"]
    await gateway.apply()
    await gateway.poll()
    assert len(await history()) == 4


async def test_a_scan_that_keeps_failing_does_not_hold_back_the_news(gateway, server, at, verdict):
    await gateway.poll()
    server.fail(500, server.inventory_at)
    server.declare(["cpu"], at(0), at(5))
    assert (await gateway.scan(), await verdict()) == (Outcome.FAILED, "unavailable")


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b"<!DOCTYPE html><html><body>Sign in", "an HTML page"),
        (b"<html><body>Sign in</body></html>", "an HTML page"),
        (b"", "the answer is not"),
        (b"Database is down", "the answer is not"),
        (b"<error>Database is down</error>", "the answer is an"),
        (b'{"results": [], "status_code": 500}', "500"),
    ],
)
@pytest.mark.parametrize("part", ["inventory_at", "downtimes_at"])
async def test_an_error_with_http_200_fails_the_poll_and_withdraws_nothing(
    gateway, server, at, verdict, statuses, body, cause, part
):
    server.declare(["cpu"], at(-1), at(5))
    await gateway.poll()
    server.reply_with(body, getattr(server, part))
    assert [await gateway.scan() for _ in range(3)] == [Outcome.FAILED] * 3
    assert cause in (await gateway.state())["last_error"]
    assert (await verdict(), (await statuses())["cpu"]) == ("unavailable", "down")
    assert "withdrawn_at" not in (await gateway.get("/changes")).text


async def test_an_empty_resource_list_fails_even_the_first_poll(gateway, server):
    server.hosts.clear()
    assert await gateway.poll() is Outcome.FAILED
    state = await gateway.state()
    assert (state["state"], state["last_error"]) == ("pending", "resources: the list is empty")


async def test_more_downtimes_than_fit_fail_the_poll(gateway, server, at, monkeypatch):
    monkeypatch.setattr(limits, "OBJECTS_PER_POLL", 40)
    for hour in range(30):
        server.declare(["cpu"], at(hour), at(hour + 1))
    assert await gateway.poll() is Outcome.FAILED
    assert "downtimes: there are more than 20 objects" in (await gateway.state())["last_error"]


async def test_an_address_in_a_description_is_dropped(gateway, server, at):
    server.declare(["cpu"], at(1), at(2), description="Ask <a.b+c@lab.example.org> about R&D")
    await gateway.poll()
    (incident,) = await gateway.json("/status/incidents")
    assert incident["description"] == "Ask <[e-mail address]> about R&D"
    assert "example.org" not in incident["name"]


async def test_sites_keeps_only_those_and_names_the_nearest_to_a_miss(
    gateway, server, at, served, caplog
):
    gateway.facilities["alpha"]["sites"] = ["SOUTH", "Nroth"]
    server.declare(["cpu"], at(-1), at(2))
    kept = server.declare(["gpu"], at(-1), at(2))
    assert await gateway.poll() is Outcome.CHANGED
    assert [site["name"] for site in await gateway.json("/facility/sites")] == ["South"]
    assert await served("resources", "source_id") == ["gpu"]
    assert await served("incidents", "source_id") == [server.id_of(kept)]
    assert len(await served("events", "source_id")) == 1

    warning = "sites: there is no site 'Nroth'; the nearest is 'North'"
    assert warning in caplog.text
    (finding,) = await probe([Facility(**gateway.facilities["alpha"])])
    assert (finding.ok, warning in finding.text) == (False, True)


async def test_sites_of_which_none_matches_fail_the_poll(gateway, server):
    gateway.facilities["alpha"]["sites"] = ["Sauth"]
    assert await gateway.poll() is Outcome.FAILED
    assert "the nearest is 'South'" in (await gateway.state())["last_error"]


@only("osg")
async def test_osg_keeps_coordinates_and_withdraws_a_deleted_past(gateway, server, at, history):
    server.declare(["cpu"], at(-8000), at(-7999))
    await gateway.poll()
    (site,) = await gateway.json("/facility/sites", name="North")
    assert (site["latitude"], site["operating_organization"]) == (41.8, NORTH.organisation)
    assert await history() == [(-8000, "down"), (-7999, "up")]
    server.downtimes.clear()
    await gateway.scan()
    await gateway.poll()
    assert await history() == []


@only("osg")
async def test_osg_downtimes_that_share_an_id_both_count(gateway, server, at, verdict):
    for host, start in (("gpu", 1), ("cpu", -900), ("disk", 2)):
        server.declare([host], at(start), at(start + 5)).id = 7
    await gateway.poll()
    assert [await gateway.poll() for _ in range(3)] == [Outcome.NOT_MODIFIED] * 3
    asked = (("gpu", 3), ("cpu", -899), ("disk", 3))
    assert [await verdict(*each) for each in asked] == ["unavailable"] * 3


@only("gocdb")
async def test_gocdb_fails_on_a_later_page_and_withdraws_nothing(gateway, server, at, verdict):
    server.page_size = 2
    for host in ("cpu", "cpu", "cpu", "gpu"):
        server.declare([host], at(-1), at(5))
    await gateway.poll()
    server.reply_with(b"<error>Timed out</error>", "next_cursor=2")
    assert [await gateway.poll() for _ in range(3)] == [Outcome.FAILED] * 3
    assert (await gateway.state())["last_error"] == "downtimes: the answer is an error: Timed out"
    assert await verdict("gpu") == "unavailable"


@only("gocdb")
async def test_gocdb_pages_that_repeat_fail_the_poll(gateway, server):
    page = b'<results><meta><link rel="next" href="/?next_cursor=5"/></meta></results>'
    server.reply_with(Reply(200, page), server.downtimes_at)
    assert await gateway.poll() is Outcome.FAILED
    assert "in a circle" in (await gateway.state())["last_error"]


@only("gocdb")
async def test_gocdb_splits_an_outage_that_has_only_part_of_a_service(gateway, server, at, served):
    server.hosts["disk"].endpoints = ("disk", "tape")
    downtime = server.declare(["cpu", "disk"], at(-1), at(5))
    downtime.endpoints["disk"] = ("tape",)
    await gateway.poll()
    incidents = sorted(await served("incidents", "source_id", "status"))
    assert incidents == [("1001", "down"), ("1001:degraded", "degraded")]
    assert await served("resources", "current_status") == ["down", "degraded", "up"]

    downtime.endpoints.clear()
    await gateway.poll()
    await gateway.poll()
    withdrawn = dict(await served("incidents", "source_id", "withdrawn_at"))
    assert (bool(withdrawn["1001"]), bool(withdrawn["1001:degraded"])) == (False, True)


@only("gocdb")
async def test_gocdb_leaves_out_of_service_a_site_that_is_not_certified(gateway, server, statuses):
    server.uncertified.add("South")
    await gateway.poll()
    assert await statuses() == {"cpu": "up", "disk": "up", "gpu": "unknown"}


@only("gocdb")
async def test_gocdbs_past_is_known_from_retention_back_and_ages_out_unwithdrawn(
    gateway, server, clock, at, verdict, history
):
    gateway.facilities["alpha"]["retention"] = "10d"
    server.declare(["cpu"], at(-230), at(-220))
    server.declare(["cpu"], at(-225), at(90), server.partial)
    await gateway.poll()
    assert [await verdict(hours=h) for h in (-241, -239)] == ["unknown", "available"]
    clock.time = at(72)
    for _ in range(3):
        await gateway.scan()
    assert await history() == [(-230, "down"), (-225, "down"), (-220, "degraded")]


@only("access")
async def test_access_keeps_a_type_once_decided(gateway, server, clock, at, served):
    late = server.declare(["cpu"], at(-1), at(9))
    server.declare(["gpu"], at(1), at(9))
    await gateway.poll()
    clock.time, late.start = at(2), at(3)
    await gateway.restart()
    await gateway.poll()
    assert await served("incidents", "type") == ["planned", "unplanned"]


@only("access")
async def test_access_may_drop_its_past_without_loss(gateway, server, clock, at, served, history):
    server.declare(["cpu"], at(-9), at(-8))
    server.declare(["cpu"], at(-1), at(1))
    await gateway.poll()
    clock.time = at(2)
    server.downtimes.clear()
    for step in (gateway.poll, gateway.scan, gateway.restart, gateway.poll, gateway.scan):
        await step()
    assert await served("incidents", "resolution", "withdrawn_at") == [("completed", None)] * 2
    assert await history() == [(-9, "down"), (-8, "up"), (-1, "down"), (1, "up")]


@pytest.mark.parametrize("kind", FEDERATIONS)
async def test_a_stale_federation_is_unknown_from_its_last_read(gateway, clock, at, verdict, kind):
    gateway.attach(KINDS[kind]("alpha", clock), kind=kind)
    await gateway.poll()
    clock.time = at(2)
    assert [await verdict(hours=h) for h in (-1, 1, 2, 3)] == ["available", *["unknown"] * 3]
