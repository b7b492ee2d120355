"""A cache file that the release really wrote, opened by today's gateway."""

import json
import shutil
import signal
import sqlite3
from contextlib import AsyncExitStack, aclosing, asynccontextmanager, closing
from datetime import timedelta
from types import SimpleNamespace

import pytest
import pytest_asyncio

from support.kinds import KINDS, RELEASED_KINDS, Iri, settings_on
from support.process import Process, RealClock, until
from support.released import killed_at, released
from support.wire import Wire, cut

pytestmark = pytest.mark.asyncio(loop_scope="module")
once = pytest_asyncio.fixture(scope="module", loop_scope="module")

FILE = "iri-gateway.db"
LISTS = ("/facility/sites", "/status/resources", "/status/incidents", "/status/events")
PAGED = (
    "/status/events?limit=1000",
    "/status/events?limit=1000&sort=-occurred_at",
    "/status/incidents?limit=3&sort=start",
    "/status/resources?limit=3&sort=facility,name",
)
VALIDATED = (*LISTS, "/status/events?facility=hermes", "/status/incidents?facility=iri")
LINKS = {"_links": {"self": {"href": "https://inside.example/1"}}}
SCHEMA = "SELECT sql FROM sqlite_master ORDER BY name"
YEAR_ONE = "0001-01-01T00:00:00Z"
MORE_THAN_A_COMMIT_HOLDS = 5100
CLOCK = RealClock()


def ago(**duration):
    return CLOCK.now().replace(microsecond=0) - timedelta(**duration)


def simulated_facilities():
    facilities = {id: KINDS[id](id, CLOCK) for id in RELEASED_KINDS}
    facilities["paused"] = Iri("paused", CLOCK)
    for facility in facilities.values():
        for hours in (30, 20, 10):
            facility.report(ago(hours=hours))
    facilities["paused"].resource("cpu", **LINKS)

    iri = facilities["iri"]
    iri.page_cap = None
    iri.facility |= LINKS
    iri.site("main", **LINKS)
    iri.resource("gpu", **LINKS)
    for n in range(MORE_THAN_A_COMMIT_HOLDS):
        iri.event(f"linked-{n}", last_modified=ago(days=2, minutes=n).isoformat(), **LINKS)
    old = {"start": CLOCK.iso(days=-3), "last_modified": CLOCK.iso(days=-2)}
    iri.incident("endless", ["gpu"], end=YEAR_ONE, **old)
    # The release gave these their last_modified for a start, which is after their end.
    startless = old | {"start": None, "end": CLOCK.iso(days=-4)}
    iri.resource("tape")
    iri.incident("startless", ["tape"], **startless)
    iri.incident("startless-linked", ["tape"], **startless, **LINKS)
    iri.resource("gone", **LINKS)
    iri.incident("gone", **old)
    iri.event("gone", **LINKS)

    page = facilities["statuspage"]
    page.add_component("disk", "Disk", ago(days=9))
    early = page.schedule("Early", ago(days=1), ago(hours=2), ago(hours=-6))
    page.update(early, "in_progress", ago(hours=2), "Begun", {"disk": "under_maintenance"})
    page.update(early, "completed", ago(hours=1), "Done", {"disk": "operational"})
    return facilities


class Gateway(Process):
    """Its links are read without its address, which differs from one start to the next."""

    async def read(self, path):
        response = (await self.get(path)).raise_for_status()
        link = response.links.get("next", {}).get("url", "").removeprefix(f"{self.url}/api/v1")
        return json.loads(response.text.replace(self.url, "")), link

    async def pages(self, link):
        found = []
        while link:
            page, link = await self.read(link)
            found += page
        return found

    async def objects(self):
        found = [each for path in LISTS for each in await self.pages(f"{path}?limit=1000")]
        assert len({each["id"] for each in found}) == len(found)
        return {each["id"]: each for each in found}

    async def follow(self, cursor):
        changes = []
        while True:
            page, _ = await self.read(f"/changes?limit=1000&cursor={cursor}")
            if not page["changes"]:
                return changes
            changes, cursor = changes + page["changes"], page["cursor"]

    async def tagged(self):
        """Asked under one host name, which the validators may depend on."""
        found = {path: await self.get(path, {"Host": "status.example"}) for path in VALIDATED}
        return {path: (r.raise_for_status().headers["ETag"], r.text) for path, r in found.items()}

    async def are_all(self, state):
        return {facility["state"] for facility in await self.json("/facilities")} == {state}

    async def settles(self):
        """What one commit has no room for follows in the next."""

        async def has_no_links():
            return not any("_links" in each for each in (await self.objects()).values())

        await until(has_no_links)

    aclose = Process.close


def named(objects, facility, path, source_id):
    (found,) = (
        each
        for each in objects.values()
        if (each["facility"], each["source_id"]) == (facility, source_id)
        and path in each["self_uri"]
    )
    return found


def without(each, *fields):
    return {name: value for name, value in each.items() if name not in fields}


def sql(folder, statement):
    with closing(sqlite3.connect(f"file:{folder / FILE}?mode=ro", uri=True)) as db:
        return db.execute(statement).fetchall()


def configure(gateway, wires, *, paused, full_scan_interval="1h"):
    facilities = [
        settings_on(wire) | {"enabled": not (paused and id == "paused")}
        for id, wire in wires.items()
    ]
    defaults = {"interval": 1, "stale_after": "1h", "full_scan_interval": full_scan_interval}
    gateway.configure(*facilities, defaults=defaults)


def set_reachable(wires, reachable):
    for wire in wires.values():
        wire.misbehave = None if reachable else cut


@asynccontextmanager
async def on_a_copy(source, folder):
    shutil.copytree(source, folder, dirs_exist_ok=True)
    async with aclosing(Gateway(folder)) as gateway:
        yield gateway


@once
async def wires():
    async with AsyncExitStack() as stack:
        found = {id: await Wire(each).start() for id, each in simulated_facilities().items()}
        for wire in found.values():
            stack.push_async_callback(wire.stop)
        yield found


@once
async def release(wires, tmp_path_factory):
    """What the release stored and gave out. After it, the facilities are unreachable."""
    async with aclosing(Gateway(tmp_path_factory.mktemp("release"))) as gateway:
        configure(gateway, wires, paused=False, full_scan_interval=1)
        await gateway.serve(env=released())
        await until(lambda: gateway.are_all("ok"))
        iri = wires["iri"].upstream
        del iri.resources["gone"], iri.incidents["gone"], iri.events["gone"]
        configure(gateway, wires, paused=True, full_scan_interval=1)

        async def has_withdrawn():
            found = [await gateway.json(f"{path}/gone") for path in LISTS[1:]]
            return all("withdrawn_at" in each for each in found)

        await until(has_withdrawn)
        await until(lambda: gateway.answers("/facilities/paused", 404))
        given = SimpleNamespace(
            folder=gateway.folder,
            objects=await gateway.objects(),
            record=await gateway.json(f"{gateway.url}/facilities/iri/api/v1/facility"),
            first_changes=(await gateway.read("/changes?limit=20"))[0],
            cursor=(await gateway.json("/changes", cursor="now"))["cursor"],
            first_pages={path: await gateway.read(path) for path in PAGED},
            tagged=await gateway.tagged(),
        )
        configure(gateway, wires, paused=True)
    set_reachable(wires, False)
    assert sql(given.folder, "PRAGMA user_version") == [(1,)]
    return given


@once
async def upgraded(release, tmp_path_factory):
    """What today's gateway answers from that file alone."""
    async with on_a_copy(release.folder, tmp_path_factory.mktemp("upgraded")) as gateway:
        await gateway.serve()
        await gateway.settles()
        await until(lambda: gateway.are_all("failing"))
        return SimpleNamespace(
            folder=gateway.folder,
            objects=await gateway.objects(),
            record=await gateway.json(f"{gateway.url}/facilities/iri/api/v1/facility"),
            other_changes=await gateway.follow(release.first_changes["cursor"]),
            news=await gateway.follow(release.cursor),
            other_pages={p: await gateway.pages(release.first_pages[p][1]) for p in PAGED},
            whole_lists={path: await gateway.pages(path) for path in PAGED},
            tagged=await gateway.tagged(),
            verdicts={r["source_id"]: r["verdict"] for r in await verdicts_at_iri(gateway)},
        )


async def verdicts_at_iri(gateway):
    return (await gateway.json("/availability", facility="iri"))["resources"]


@once
async def resumed(release, wires, tmp_path_factory):
    """The same, once the facilities answer and have news, and the paused one is back."""
    news = {(id, wire.upstream.report(ago())) for id, wire in wires.items()}
    for wire in wires.values():
        wire.requests.clear()
    set_reachable(wires, True)
    try:
        async with on_a_copy(release.folder, tmp_path_factory.mktemp("resumed")) as gateway:
            configure(gateway, wires, paused=False)
            await gateway.serve()
            await polls_each(gateway, 3)
            found = SimpleNamespace(
                news=news,
                objects=await gateway.objects(),
                changes=await gateway.follow(release.cursor),
                asked={id: [r.url for r in wire.requests] for id, wire in wires.items()},
            )
        async with aclosing(Gateway(tmp_path_factory.mktemp("anew"))) as gateway:
            configure(gateway, wires, paused=False)
            await gateway.serve()
            await until(lambda: gateway.are_all("ok"))
            found.read_anew = await gateway.objects()
    finally:
        set_reachable(wires, False)
    return found


async def polls_each(gateway, times):
    successes = {}

    async def has_polled():
        for facility in await gateway.json("/facilities"):
            successes.setdefault(facility["id"], set()).add(facility["last_success"])
        return all(len(seen) > times for seen in successes.values())

    await until(has_polled)


def corrected(objects):
    found = {id: without(each, "_links") for id, each in objects.items()}
    del named(found, "iri", "/incidents/", "endless")["end"]
    return found


def unstamped(objects):
    return {id: without(each, "last_modified") for id, each in objects.items()}


def applied(changes, objects):
    assert {change["action"] for change in changes} == {"upsert"}
    return objects | {change["id"]: change["object"] for change in changes}


async def test_everything_is_served_with_only_the_intended_corrections(release, upgraded):
    assert {each["facility"] for each in release.objects.values()} >= set(RELEASED_KINDS)
    assert sum("withdrawn_at" in each for each in release.objects.values()) == 3
    assert unstamped(upgraded.objects) == unstamped(corrected(release.objects))


async def test_only_what_is_corrected_counts_as_changed(release, upgraded):
    differing = {
        id for id, each in corrected(release.objects).items() if each != release.objects[id]
    }
    stamps = {id: each["last_modified"] for id, each in release.objects.items()}
    assert len(differing) > MORE_THAN_A_COMMIT_HOLDS
    assert {
        id for id, e in upgraded.objects.items() if e["last_modified"] != stamps[id]
    } == differing
    assert sorted(change["id"] for change in upgraded.news) == sorted(differing)


async def test_a_facilitys_record_loses_its_links(release, upgraded):
    assert "_links" in release.record
    assert "_links" not in upgraded.record
    assert upgraded.record["id"] == release.record["id"]


async def test_an_end_in_the_year_one_no_longer_ends_an_outage(upgraded):
    assert upgraded.verdicts["gpu"] == "unavailable"


async def test_a_start_that_the_release_filled_in_does_not_reopen_an_outage(upgraded):
    assert upgraded.verdicts["tape"] == "available"


async def test_a_cursor_from_the_middle_of_the_changes_loses_nothing(release, upgraded):
    changes = release.first_changes["changes"] + upgraded.other_changes
    assert applied(changes, {}) == upgraded.objects


@pytest.mark.parametrize("path", PAGED)
async def test_a_page_link_leads_through_the_rest_of_its_list(release, upgraded, path):
    first, link = release.first_pages[path]
    assert link
    walked = first + upgraded.other_pages[path]
    assert [each["id"] for each in walked] == [each["id"] for each in upgraded.whole_lists[path]]


@pytest.mark.parametrize("path", VALIDATED)
async def test_an_etag_never_stands_for_two_bodies(release, upgraded, path):
    (old_tag, old_body), (tag, body) = release.tagged[path], upgraded.tagged[path]
    assert tag != old_tag or body == old_body


@pytest.mark.parametrize(
    ("statements", "has_new_tables"),
    [
        pytest.param(["CREATE INDEX", "COMMIT"], False, id="in the DDL"),
        pytest.param(["INTO events", "COMMIT"], True, id="in the upgrade's commit"),
        pytest.param(["INTO events", "COMMIT", "INTO events"], True, id="in the backlog"),
    ],
)
async def test_an_upgrade_that_is_killed_ends_up_the_same(
    release, upgraded, tmp_path, statements, has_new_tables
):
    async with on_a_copy(release.folder, tmp_path) as gateway:
        code = await gateway.serve_to_the_end(env=killed_at(tmp_path, *statements))
        assert code == -signal.SIGKILL, gateway.output
        assert (sql(tmp_path, SCHEMA) != sql(release.folder, SCHEMA)) == has_new_tables
        await gateway.serve()
        await gateway.settles()
        objects, news = await gateway.objects(), await gateway.follow(release.cursor)
    assert unstamped(objects) == unstamped(upgraded.objects)
    assert applied(news, release.objects) == objects
    assert len(news) == len(upgraded.news)
    for query in (SCHEMA, "PRAGMA user_version", "SELECT * FROM status_changes"):
        assert sql(tmp_path, query) == sql(upgraded.folder, query)
    assert sql(tmp_path, "PRAGMA integrity_check") == [("ok",)]


async def test_the_release_refuses_an_upgraded_file_and_leaves_it_intact(upgraded, tmp_path):
    def stored():
        return [path.read_bytes() for path in (tmp_path / FILE, tmp_path / f"{FILE}-wal")]

    async with on_a_copy(upgraded.folder, tmp_path) as gateway:
        before = stored()
        assert await gateway.serve_to_the_end(env=released()) == 1
    assert "a newer iri-gateway wrote this cache" in gateway.output
    assert "Traceback" not in gateway.output
    assert stored() == before


async def test_polling_goes_on_from_the_checkpoints(resumed):
    def events_asked(facility):
        return [url for url in resumed.asked[facility] if url.path.endswith("/events")]

    assert {"modified_since" in url.params for url in events_asked("iri")} == {True}
    assert {"time" in url.params for url in events_asked("hermes")} == {True}
    assert len(events_asked("stashboard")) == 1


async def test_incidents_are_read_whole_once(resumed):
    asked = [url for url in resumed.asked["iri"] if url.path.endswith("/incidents")]
    first_pages = [url for url in asked if url.params.get("offset", "0") == "0"]
    first, *later = ("modified_since" in url.params for url in first_pages)
    assert (first, set(later)) == (False, {True})


async def test_news_of_every_kind_arrives_once_and_nothing_is_lost(release, resumed):
    assert applied(resumed.changes, release.objects) == resumed.objects
    added = [
        (each["facility"], each["source_id"])
        for id, each in resumed.objects.items()
        if id not in release.objects and "/events/" in each["self_uri"]
    ]
    assert sorted(a for a in added if a[0] != "paused") == sorted(
        n for n in resumed.news if n[0] != "paused"
    )


async def test_a_maintenance_completed_early_gets_its_real_end(release, resumed):
    (before,) = (
        each for each in release.objects.values() if each["name"] == "Early" and "end" in each
    )
    assert resumed.objects[before["id"]]["end"] < CLOCK.iso() < before["end"]


async def test_it_comes_to_serve_what_a_new_cache_would(resumed):
    listed = {id: each for id, each in resumed.objects.items() if "withdrawn_at" not in each}
    expected = unstamped(resumed.read_anew)
    for id, each in unstamped(listed).items():
        ignored = []
        if "/sites/" in each["self_uri"]:  # it goes on naming a withdrawn resource
            ignored = ["resource_uris"]
        elif "/resources/" in each["self_uri"]:  # a new stamp alone is not stored
            ignored = ["source_last_modified"]
        assert without(each, *ignored) == without(expected.pop(id), *ignored)
    assert not expected
