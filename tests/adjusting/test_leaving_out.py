"""`include`, `exclude` and `ignore_incidents`."""

import asyncio
from datetime import timedelta

import pytest
from click.testing import CliRunner

from iri_gateway.cli import main
from iri_gateway.model.records import ObjectType
from iri_gateway.sources.kinds.registry import SOURCES
from support.calendars import Ical, march
from support.kinds import KINDS

YES, NO, UNKNOWN = "available", "unavailable", "unknown"


@pytest.fixture(params=["from the start", "by a reload"])
def load(request, gateway, adjust):
    """Reads alpha with these keys set, or sets them afterwards and does not read it again."""

    async def load(**keys):
        if request.param == "by a reload":
            await gateway.poll()
        await adjust(**keys)
        if request.param == "from the start":
            await gateway.poll()

    return load


async def everything(gateway):
    paths = (ObjectType.RESOURCE.path, ObjectType.INCIDENT.path, ObjectType.EVENT.path)
    fields = "id", "name", "current_status", "resource_uris", "withdrawn_at"
    return [[o.get(f) for f in fields] for path in paths for o in await gateway.walk(path)]


@pytest.mark.parametrize(
    ("keys", "kept"),
    [
        ({"include": ["compute"]}, ["cpu"]),
        ({"include": ["STOR*"]}, ["disk", "tape"]),
        ({"include": ["d?sk", "Archive [beta]"]}, ["disk", "tape"]),
        ({"include": ["storage"], "exclude": ["scratch"]}, ["tape"]),
        ({"exclude": ["[ct]*"]}, ["disk"]),
        ({"exclude": ["Big"], "rename": {"cpu": "Big"}}, ["cpu", "disk", "tape"]),
    ],
)
async def test_patterns_match_own_names_groups_and_source_ids(
    gateway, alpha, load, verdicts, keys, kept
):
    await load(**keys)
    assert await gateway.ids("/status/resources") == kept
    assert await verdicts() == dict.fromkeys(kept, YES)
    (site,) = await gateway.json("/facility/sites")
    assert len(site["resource_uris"]) == len(kept)


async def test_what_is_only_about_left_out_resources_goes_with_them(
    gateway, alpha, load, verdicts, clock
):
    alpha.incident("theirs", ["disk", "tape"])
    alpha.incident("theirs-and-a-stranger", ["disk", "never-listed"])
    alpha.incident("by-events", [])
    alpha.incident("rejected", ["disk"], status=None, type="?", resolution=7)
    alpha.incident("shared", ["cpu", "disk"], start=clock.iso(hours=5))
    alpha.event("of-disk", "disk", "by-events")
    alpha.event("of-cpu", status="up")
    await load(exclude=["storage"])
    for _ in range(3):
        assert await gateway.ids("/status/incidents") == ["shared"]
        assert await gateway.ids("/status/events") == ["of-cpu"]
        assert await verdicts() == {"cpu": YES}
        assert await verdicts(duration="6h") == {"cpu": NO}
        await gateway.scan()
    assert len((await gateway.json("/status/incidents/shared"))["resource_uris"]) == 1
    assert (await gateway.get("/availability", resource="alpha/disk")).status_code == 404
    assert not (await gateway.state()).get("warning")


async def test_news_of_a_left_out_resource_is_dropped_between_scans(
    gateway, alpha, load, verdicts, clock
):
    await load(exclude=["disk"])
    await gateway.poll()
    alpha.incident("named", ["disk"])
    alpha.incident("bare", [])
    clock.advance(minutes=2)
    await gateway.poll()
    await gateway.poll()
    assert await verdicts() == {"cpu": UNKNOWN, "tape": UNKNOWN}
    alpha.event("e1", "disk", "bare")
    clock.advance(minutes=2)
    await gateway.poll()
    assert await gateway.ids("/status/incidents") == []
    alpha.incident("bare", [], name="Edited")
    clock.advance(minutes=2)
    await gateway.poll()
    assert await verdicts() == {"cpu": YES, "tape": YES}


async def test_an_incident_returns_when_an_event_ties_it_to_a_kept_resource(
    gateway, alpha, load, verdicts, clock
):
    alpha.incident("bare", [], last_modified=clock.iso(hours=-1))
    alpha.event("e1", "disk", "bare")
    await load(exclude=["disk"])
    await gateway.poll()
    alpha.event("e2", "cpu", "bare")
    await gateway.poll()
    assert await verdicts() == {"cpu": NO, "tape": YES}

    clock.advance(minutes=2)
    await gateway.poll()
    alpha.incident("bare", [], name="Edited")
    alpha.event("e3", "disk", "bare")
    await gateway.poll()
    assert await verdicts() == {"cpu": NO, "tape": YES}


async def test_a_resource_that_its_facility_regroups_comes_with_its_old_incidents(
    gateway, alpha, load, verdicts, clock
):
    alpha.incident("old", ["disk"], last_modified=clock.iso(hours=-1))
    await load(exclude=["storage"])
    await gateway.poll()
    alpha.resource("disk", group="Fast")
    alpha.resource("cpu", group="Storage")
    await gateway.poll()
    assert await verdicts() == {"disk": NO}


@pytest.mark.parametrize("key", ["exclude", "ignore_incidents"])
async def test_what_comes_back_is_unknown_until_it_is_read(
    gateway, alpha, adjust, verdicts, clock, key
):
    alpha.incident("disk", ["disk"], last_modified=clock.iso(hours=-1))
    await adjust(**{key: ["disk"]})
    await gateway.poll()
    await adjust(**{key: []})
    alpha.fail(503)
    for _ in range(2):
        assert await verdicts() == {"cpu": YES, "disk": UNKNOWN, "tape": YES}
        await gateway.restart()
        await gateway.poll()
    alpha.fault = None
    await gateway.poll()
    assert await verdicts() == {"cpu": YES, "disk": NO, "tape": YES}


async def test_an_ignored_incident_goes_with_its_events(gateway, alpha, load, verdicts):
    alpha.incident("bogus")
    alpha.incident("vague", [])
    alpha.incident("rejected", status=None, type="?", resolution=7)
    alpha.incident("real", ["tape"])
    alpha.event("e", incident="bogus")
    await load(ignore_incidents=["bogus", "vague", "rejected"])
    assert await verdicts() == {"cpu": YES, "disk": YES, "tape": NO}
    assert await gateway.ids("/status/incidents") == ["real"]
    assert await gateway.ids("/status/events") == []


async def test_a_follower_of_changes_is_told_what_went(gateway, alpha, adjust):
    await gateway.poll()
    disk = await gateway.json("/status/resources/disk")
    _, cursor = await gateway.follow()
    await adjust(exclude=["disk"])
    changes, _ = await gateway.follow(cursor)
    assert [c["id"] for c in changes if c["action"] == "delete"] == [disk["id"]]


async def test_added_maintenance_of_a_left_out_resource_blocks_no_other(
    gateway, alpha, load, verdicts, clock
):
    calendar = Ical("calendar", clock)
    gateway.router.route(host="calendar.test").mock(side_effect=calendar.handle)
    calendar.plan("Scratch upgrade", 3)
    weekly = {"name": "Scrub", "start": march(4), "duration": "1h", "repeat": "FREQ=WEEKLY"}
    gateway.facilities["alpha"] |= {
        "calendar": calendar.url,
        "maintenance": [weekly | {"resources": ["Scratch"]}],
    }
    await load(exclude=["disk"])
    assert await gateway.ids("/status/incidents") == []
    assert await verdicts(duration="365d") == {"cpu": YES, "tape": YES}
    assert not (await gateway.state()).get("warning")


@pytest.mark.parametrize("kind", SOURCES)
@pytest.mark.parametrize("key", ["exclude", "ignore_incidents"])
async def test_every_kind_loses_what_is_left_out_and_gets_it_back(
    gateway, clock, adjust, kind, key
):
    upstream = KINDS[kind]("alpha", clock)
    gateway.attach(upstream, **upstream.settings)
    for minutes in (50, 40, 30):
        upstream.report(clock.now() - timedelta(minutes=minutes))
    await gateway.poll()
    before = await everything(gateway)
    path = ObjectType.RESOURCE.path if key == "exclude" else ObjectType.INCIDENT.path
    if not (ids := await gateway.ids(path)):
        pytest.skip("this kind has no incidents")

    await adjust(**{key: ids})
    for _ in range(3):
        assert await gateway.ids(path) == await gateway.ids(ObjectType.INCIDENT.path) == []
        await gateway.poll()
        state = await gateway.state()
        assert (state.get("last_error"), state.get("warning")) == (None, None)

    await adjust(**{key: []})
    await gateway.poll()
    assert await everything(gateway) == before


async def test_a_status_that_follows_from_an_ignored_downtime_is_up(gateway, clock, adjust):
    calendar = gateway.attach(Ical("alpha", clock), kind="ical")
    id = calendar.report(clock.now() - timedelta(hours=1))
    await adjust(ignore_incidents=[id])
    await gateway.poll()
    assert [r["current_status"] for r in await gateway.json("/status/resources")] == ["up"]


@pytest.mark.parametrize("is_unreadable", [False, True])
@pytest.mark.parametrize(
    "keys",
    [
        {"exclude": ["storage"]},
        {"include": ["cpu"]},
        {"ignore_incidents": ["works"]},
        {"rename": {"disk": "Lustre"}},
    ],
)
async def test_changing_the_keys_sends_no_message(
    gateway, alpha, hook, adjust, clock, keys, is_unreadable
):
    def plan(id, resources):
        times = {"start": clock.iso(days=3), "end": clock.iso(days=4)}
        alpha.incident(id, resources, type="planned", resolution="pending", **times)

    async def read_and_notify():
        await gateway.notify()
        for _ in range(2):
            await gateway.scan()
            await gateway.notify()

    plan("works", ["disk"])
    plan("shared", ["cpu", "tape"])
    alpha.resource("tape", group="Storage", current_status="down")
    await gateway.poll()
    await gateway.notify()
    if is_unreadable:
        alpha.fail(503)
    await adjust(**keys)
    await read_and_notify()
    await adjust(include=None, exclude=[], ignore_incidents=[], rename={})
    await gateway.notify()
    alpha.fault = None
    plan("real-news", ["cpu"])
    await read_and_notify()
    assert hook.news() == ["announced real-news"]

    alpha.incidents["works"].update(resolution="cancelled", last_modified=clock.iso())
    await read_and_notify()
    assert hook.news() == ["cancelled works"]


async def test_what_matches_nothing_is_logged_once(gateway, alpha, adjust, caplog):
    await adjust(
        include=["Scrach", "cpu"], exclude=["x*"], rename={"y": "z"}, ignore_incidents=["i"]
    )
    for _ in range(2):
        await gateway.poll()
    assert [r.message for r in caplog.records if r.levelname == "WARNING"] == [
        "include: no resource or group matches 'Scrach'; did you mean 'Scratch'?; "
        "exclude: no resource or group matches 'x*'; rename: no resource is named 'y'; "
        "ignore_incidents: no incident has the source id 'i'"
    ]


@pytest.mark.parametrize(
    ("keys", "code"),
    [
        ({"include": ["c*"], "rename": {"cpu": "Big"}, "ignore_incidents": ["outage"]}, 0),
        ({"include": ["cpu", "gpu"]}, 1),
        ({"exclude": ["gpu"]}, 1),
        ({"rename": {"gpu": "Big"}}, 1),
        ({"ignore_incidents": ["gpu"]}, 1),
    ],
)
async def test_what_matches_nothing_fails_the_probe(wires, process, keys, code):
    wire = await wires()
    wire.upstream.incident("outage")
    process.configure({"id": "alpha", "url": wire.url} | keys)
    arguments = ["check", "--probe", str(process.config)]
    result = await asyncio.to_thread(CliRunner().invoke, main, arguments)
    assert (result.exit_code, "'gpu'" in result.output) == (code, bool(code))
