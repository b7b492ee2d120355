"""A facility that lists more than one poll can hold."""

import pytest

from iri_gateway.cli.probe import probe
from iri_gateway.config.settings import Settings
from iri_gateway.model.polls import Outcome
from iri_gateway.model.records import ObjectType
from iri_gateway.polling import poller
from iri_gateway.sources.http import limits
from iri_gateway.sources.http.client import Client
from iri_gateway.sources.kinds import astra, hermes
from iri_gateway.sources.kinds.registry import read_facility

READ_IN_PARTS = ["iri", "stashboard", "hermes", "astra", "onapi", "statuspage"]


@pytest.fixture(autouse=True)
def readings(monkeypatch):
    """Every poll's reading, under a limit of 64 objects."""
    monkeypatch.setattr(limits, "OBJECTS_PER_POLL", 64)
    monkeypatch.setattr(astra, "_PAGE", 20)
    monkeypatch.setattr(hermes, "_PAGE", 20)
    readings = []

    async def noting(*args, **options):
        readings.append(await read_facility(*args, **options))
        objects = sum(len(listing.records) for listing in readings[-1].listings.values())
        assert objects < 2 * limits.OBJECTS_PER_POLL
        return readings[-1]

    monkeypatch.setattr(poller, "read_facility", noting)
    return readings


async def polls(gateway, count):
    outcomes = []
    for _ in range(count):
        gateway.clock.advance(seconds=30)
        outcomes.append(await gateway.poll())
    return outcomes


def fill(upstream, count, ago):
    """Events a minute apart. Stashboard's list for one service cannot be split."""
    if not hasattr(upstream, "add_service"):
        return [upstream.report(ago(count + 5 - n)) for n in range(count)]
    for n in range(10):
        upstream.add_service(f"s{n}", "Service")
    return [upstream.add_event(f"s{n % 10}", "up", ago(n + 5), "Old")["sid"] for n in range(count)]


@pytest.mark.parametrize("kind", READ_IN_PARTS)
async def test_it_arrives_whole_stays_fresh_and_news_does_not_wait(
    gateway, attach, ago, clock, readings, kind
):
    upstream = attach(kind)
    ids = fill(upstream, 200, ago)
    assert (await polls(gateway, 10))[-1] is not Outcome.FAILED
    assert await gateway.ids("/status/events") == sorted(ids)
    for poll in (gateway.scan, *[gateway.poll] * 8, gateway.scan, gateway.scan, gateway.scan):
        ids.append(upstream.report(clock.now()))
        clock.advance(seconds=2)
        assert await poll() is Outcome.CHANGED
        assert await gateway.ids("/status/events") == sorted(ids)
    assert "withdrawn_at" not in (await gateway.get("/changes", limit=1000)).text
    assert all("more than one poll can hold" in r.warnings[0] for r in readings)


@pytest.mark.parametrize("kind", READ_IN_PARTS)
async def test_a_flood_of_news_arrives_whole_and_the_warning_ends_with_its_cause(
    gateway, attach, ago, clock, readings, monkeypatch, kind
):
    upstream = attach(kind)
    ids = [upstream.report(ago(500))]
    await gateway.poll()
    assert not readings[-1].warnings
    clock.advance(hours=4)
    ids += fill(upstream, 200, lambda minutes: ago(minutes - 240))
    await polls(gateway, 1)
    assert readings[-1].warnings
    await gateway.restart()
    assert (await polls(gateway, 10))[-1] is not Outcome.FAILED
    assert await gateway.ids("/status/events") == sorted(ids)
    monkeypatch.setattr(limits, "OBJECTS_PER_POLL", 1000)
    await gateway.poll()  # ends any part that is under way
    await gateway.scan()
    assert not readings[-1].warnings


def answer_with(upstream, change):
    def fault(request):
        if request.url.path.endswith("/events"):
            return upstream.answer(change(request.url).raw_path.decode())
        return None

    upstream.fault = fault


HABITS = {
    "usual": lambda alpha: None,
    "small pages": lambda alpha: setattr(alpha, "page_cap", 7),
    "refuses since": lambda alpha: setattr(alpha, "takes_modified_since", False),
    "ignores since": lambda a: answer_with(a, lambda url: url.copy_remove_param("modified_since")),
    "ignores offset": lambda a: answer_with(a, lambda url: url.copy_set_param("offset", 0)),
}


@pytest.mark.parametrize("habit", HABITS)
@pytest.mark.parametrize(
    ("dialect", "incidents"), [("python", 1), ("java", 1), ("nested", 1), ("nested", 20)]
)
async def test_every_iri_server_is_read_in_parts(gateway, clock, dialect, incidents, habit):
    alpha = gateway.add("alpha", dialect)
    alpha.history(203 if incidents == 1 else 220, incidents)
    HABITS[habit](alpha)
    assert Outcome.FAILED not in await polls(gateway, 7)
    assert await gateway.ids("/status/events") == sorted(alpha.events)
    alpha.incident("now")
    alpha.event("new", incident="now")
    alpha.resource("cpu", current_status="down")
    assert await gateway.scan() is Outcome.CHANGED
    assert (await gateway.json("/status/resources"))[0]["current_status"] == "down"
    assert Outcome.FAILED not in await polls(gateway, 7)
    assert await gateway.ids("/status/events") == sorted(alpha.events)
    assert "withdrawn_at" not in (await gateway.get("/changes", limit=1000)).text


@pytest.mark.parametrize("dialect", ["python", "nested"])
async def test_polls_fail_until_the_incidents_were_once_read_to_their_end(gateway, clock, dialect):
    alpha = gateway.add("alpha", dialect)
    alpha.history(0, incidents=150)
    alpha.event("e", incident="past-3")
    alpha.incident("maintenance", type="planned", last_modified=clock.iso(days=-1))
    assert await polls(gateway, 2) == [Outcome.FAILED] * 2
    assert "incidents: some are still unread" in (await gateway.state())["last_error"]
    assert await gateway.poll() is Outcome.CHANGED
    assert "maintenance" in await gateway.ids("/status/incidents")
    assert await gateway.ids("/status/events") == ["e"]
    alpha.incident("new")
    assert await gateway.scan() is Outcome.CHANGED
    assert "new" in await gateway.ids("/status/incidents")


async def test_an_overflowing_scan_leaves_the_watermark_before_unread_news(gateway, alpha, clock):
    alpha.history(200)
    await polls(gateway, 5)
    alpha.event("old-00000")  # in the first part, and newer than the next
    alpha.event("late", last_modified=clock.iso(seconds=-30))
    alpha.fail(500, where="modified_since")
    assert await gateway.scan() is Outcome.FAILED
    alpha.fault = None
    await gateway.poll()
    assert "late" in await gateway.ids("/status/events")


async def test_rows_pruned_between_parts_make_a_scan_skip_nothing(gateway, alpha):
    alpha.history(200)
    for _ in range(5):
        await gateway.poll()
        for id in list(alpha.events)[:2]:
            del alpha.events[id]
    assert len(await gateway.ids("/status/events")) == 200


async def test_an_expired_astra_token_gives_way_to_skip(gateway, attach, ago):
    upstream = attach("astra")
    upstream.gives_continue = True
    ids = fill(upstream, 200, ago)
    await gateway.poll()
    upstream.fail(400, where="continue=at-80")
    assert (await polls(gateway, 6))[-1] is not Outcome.FAILED
    assert await gateway.ids("/status/events") == ids


async def test_resources_are_never_read_in_parts(gateway, alpha):
    for n in range(100):
        alpha.resource(f"r{n}")
    assert await gateway.poll() is Outcome.FAILED
    assert "resources: the list is over the limit" in (await gateway.state())["last_error"]


async def test_sites_are_read_in_parts(gateway, alpha):
    for n in range(150):
        alpha.site(f"s{n}")
    await polls(gateway, 4)
    assert await gateway.ids("/facility/sites") == sorted(alpha.sites)


WATERMARK = {"newest": "2026-03-01T10:00:00Z", "settled": True}
CURSOR = WATERMARK | {"had_items": True, "takes_modified_since": True, "limit": 1000}
TIMELINE = {"timeline": {"resources": {}, "runs": {}}}
RELEASED = {
    "iri": {"cursors": dict.fromkeys(["site", "resource", "incident", "event"], CURSOR)},
    "stashboard": {"services": {"cpu": {"sid": "1", "status": "up"}}},
    "statuspage": {"components": {"cpu": {"status": "up", "since": WATERMARK["newest"]}}},
    "hermes": TIMELINE | {"watermark": WATERMARK, "caught_up": True},
    "astra": TIMELINE | {"watermark": WATERMARK, "sequence": 0},
    "onapi": TIMELINE | {"last_modified": None, "read_at": WATERMARK["newest"]},
}


@pytest.mark.parametrize("kind", READ_IN_PARTS)
async def test_a_checkpoint_without_bookmarks_loads(gateway, attach, ago, clock, kind):
    id = attach(kind).report(ago(5))
    (facility,) = Settings(facilities=[gateway.facilities["alpha"]]).facilities
    reading = await read_facility(Client(facility, clock), facility, RELEASED[kind], full=False)
    assert (reading.errors, list(reading.listings[ObjectType.EVENT].records)) == ([], [id])


async def test_the_probe_shows_the_warning(gateway, alpha):
    alpha.history(200)
    (finding,) = await probe(Settings(facilities=[gateway.facilities["alpha"]]).facilities)
    assert finding.ok
    assert "\n  the facility lists more than one poll can hold (64 objects" in finding.text


@pytest.mark.parametrize("keys", [{"exclude": ["cpu"]}, {"ignore_incidents": ["early", "late"]}])
@pytest.mark.parametrize("polls_before", [1, 3, 4])
async def test_what_is_no_longer_left_out_is_unknown_until_a_new_scan_ends(
    gateway, clock, keys, polls_before
):
    alpha = gateway.add("alpha", **keys)
    alpha.resource("disk")
    for id, day in (("early", 1), ("late", 3)):
        period = {"start": clock.iso(days=day), "end": clock.iso(days=day + 1)}
        alpha.incident(id, type="planned", last_modified=clock.iso(days=-9), **period)
        if id == "early":
            alpha.history(0, incidents=150)
    alpha.incident("news", ["disk"], resolution="completed")
    await polls(gateway, polls_before)
    gateway.facilities["alpha"] = {"id": "alpha", "url": alpha.url}
    await gateway.apply()
    seen = []
    for _ in range(4):
        await polls(gateway, 1)
        for day in (1.5, 3.5):
            at = clock.iso(days=day)
            seen.append(await gateway.json("/availability", resource="alpha/cpu", from_=at))
    assert [answer["ok"] for answer in seen] == [False] * 8
    assert [answer["verdict"] for answer in seen[-2:]] == ["unavailable"] * 2
    assert (await gateway.json("/availability", resource="alpha/cpu"))["ok"]
