"""However large a facility's objects are, the gateway holds only a few at a time."""

import tracemalloc
from contextlib import contextmanager

import pytest

from iri_gateway.api.routes import availability
from iri_gateway.api.routes.objects import PageChanged
from iri_gateway.cache.reading import changes, pages
from iri_gateway.cache.writing import polls
from iri_gateway.cache.writing.table import Table
from iri_gateway.model.reading import Reading
from iri_gateway.model.records import Event, ObjectType, Status
from iri_gateway.sources.http import limits
from support.kinds import KINDS

KB = 1024
TEXT = "x" * 50 * KB


@pytest.fixture(autouse=True)
def small_bounds(monkeypatch):
    monkeypatch.setattr(pages, "PIECE_BYTES", 120 * KB)
    monkeypatch.setattr(changes, "BATCH_BYTES", 120 * KB)
    monkeypatch.setattr(polls, "BYTES_PER_SLICE", 120 * KB)
    monkeypatch.setattr(Table, "bytes_per_commit", 250 * KB)


@pytest.fixture
async def large(gateway, alpha):
    for n in range(20):
        alpha.event(f"e{n:02}", description=TEXT)
    await gateway.poll()
    return sorted(alpha.events)


@contextmanager
def holding_at_most(size):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < size
    finally:
        tracemalloc.stop()


async def work_off_the_backlog(gateway):
    while gateway.cache.view.states["alpha"].has_backlog:
        await gateway.cache.keep_up()


@pytest.mark.parametrize("encoding", ["gzip", "identity"])
async def test_a_page_in_pieces_is_whole(gateway, large, encoding):
    headers = {"Accept-Encoding": encoding}
    page = await gateway.get("/status/events", headers, limit=15, sort="-name")
    assert [event["source_id"] for event in page.json()] == large[::-1][:15]
    assert ("Content-Length" in page.headers, "next" in page.links) == (False, True)
    assert page.json()[0] == await gateway.json("/status/events/e19")
    again = headers | {"If-None-Match": page.headers["ETag"]}
    assert (await gateway.get("/status/events", again, limit=15, sort="-name")).status_code == 304
    assert await gateway.ids("/status/events", fields="source_id") == large


async def test_a_page_that_loses_an_object_midway_is_cut_off_and_not_shortened(
    gateway, large, monkeypatch
):
    contents = pages._contents
    monkeypatch.setattr(pages, "_contents", lambda *given: [*contents(*given), ["purged"]])
    with pytest.raises(PageChanged):
        await gateway.get("/status/events")


async def test_changes_come_fewer_at_a_time_and_none_is_lost(gateway, large):
    assert len((await gateway.json("/changes"))["changes"]) < 10
    found, _ = await gateway.follow()
    assert sorted(c["object"]["source_id"] for c in found if c["kind"] == "event") == large


async def test_storing_and_rendering_again_take_little_memory(gateway, alpha, clock):
    await gateway.poll()

    def reading(description):
        read = Reading({}, clock.now())
        for id in map(str, range(200)):
            fields = {"status": Status.UP, "occurred_at": clock.now(), "resource": "late"}
            event = Event(source_id=id, source_uri="", description=description, **fields)
            read.listings[ObjectType.EVENT].records[id] = event
        return read

    with holding_at_most(200 * len(TEXT) / 2):
        await gateway.cache.store("alpha", reading(TEXT), full=False)
        alpha.resource("late")
        await gateway.poll()
        await work_off_the_backlog(gateway)
        assert (
            len(await gateway.ids("/status/events", name="resource late", fields="source_id"))
            == 200
        )
        await gateway.cache.store("alpha", reading("short"), full=False)


async def test_large_resources_are_all_unknown_as_soon_as_they_are_stale(gateway, alpha, clock):
    for n in range(20):
        alpha.resource(f"r{n}", description=TEXT)
    await gateway.poll()
    clock.advance(minutes=6)
    await gateway.cache.keep_up()
    assert gateway.cache.view.states["alpha"].has_backlog
    for _ in range(2):
        resources = await gateway.json("/status/resources")
        assert [resource["current_status"] for resource in resources] == ["unknown"] * 21
        await work_off_the_backlog(gateway)


async def test_a_borrowed_name_is_cut(gateway, alpha, clock):
    alpha.resource("cpu", name=TEXT)
    alpha.event("e", name=None)
    alpha.incident("nameless", name=None)
    alpha.incident("named", name=TEXT, description=TEXT)
    await gateway.poll()
    paths = "resources/cpu", "events/e", "incidents/nameless"
    names = [(await gateway.json(f"/status/{path}"))["name"] for path in paths]
    assert names == [TEXT, TEXT[:200], TEXT[:200]]
    for path in ("/availability", "/calendar.ics?type=unplanned"):
        assert len((await gateway.get(path)).raise_for_status().content) < len(TEXT) / 2


async def test_an_answer_of_too_many_reasons_is_refused(gateway, alpha, monkeypatch):
    monkeypatch.setattr(availability, "LARGEST_ANSWER_BYTES", 5 * KB)
    for n in range(5):
        alpha.resource(f"r{n}")
        alpha.incident(f"i{n}", resources=[])
    await gateway.poll()
    whole, one = [await gateway.get("/availability", resource=n) for n in ("alpha", "alpha/cpu")]
    assert (whole.status_code, "fewer resources" in whole.text, one.status_code) == (400, True, 200)


@pytest.mark.parametrize("kind", ["stashboard", "statuspage"])
async def test_a_name_that_a_source_lends_is_cut(gateway, clock, kind):
    upstream = KINDS[kind]("alpha", clock)
    gateway.attach(upstream, **upstream.settings)
    upstream.report(clock.now())
    (upstream.services["cpu"] if kind == "stashboard" else upstream.incidents[0])["name"] = TEXT
    await gateway.poll()
    assert [event["name"] for event in await gateway.json("/status/events")] == [TEXT[:200]]


async def test_the_admin_is_told_of_a_facility_that_lists_too_much(
    gateway, alpha, monkeypatch, caplog
):
    monkeypatch.setattr(limits, "OBJECTS_PER_POLL", 150)
    alpha.page_cap = 50
    alpha.history(200)
    for _ in range(3):
        await gateway.poll()
    state = await gateway.state()
    assert (state["state"], state["counts"]["events"]) == ("ok", 200)
    assert "150" in state["warning"]
    assert caplog.messages.count(state["warning"]) == 1
