"""A page is found in several ways, by what is cheapest. Each must agree with a plain scan."""

import random
from itertools import product

import pytest

from iri_gateway.cache.reading import pages, pool
from iri_gateway.model.records import ObjectType

FACILITIES = ("alpha", "beta", "gamma")


@pytest.fixture
async def upstreams(gateway, clock):
    chance, upstreams = random.Random(1), [gateway.add(id) for id in FACILITIES]
    for upstream, size in zip(upstreams, (60, 25, 0), strict=True):
        for n in range(size):
            status = chance.choice(["up", "up", "up", "down", "degraded"])
            upstream.event(
                f"e{n}", status=status, occurred_at=clock.iso(hours=-chance.randrange(9))
            )
    gateway.add("vault", access="restricted").event("hidden")
    await gateway.poll()
    return upstreams


@pytest.mark.parametrize("rows_per_merge", [0, 10**6], ids=["by facility", "by id"])
async def test_pages_agree_with_a_plain_scan(gateway, upstreams, monkeypatch, rows_per_merge):
    monkeypatch.setattr(pages, "_ROWS_PER_MERGE", rows_per_merge)
    everything = await gateway.json("/status/events")
    assert len(everything) == 85
    for facility, status, sort in product(
        ["alpha", "beta,gamma", ",".join(FACILITIES)],
        ["down", "up,degraded", "unknown"],
        [{}, {"sort": "-occurred_at"}],
    ):
        query = {"facility": facility, "status": status, "limit": 7, **sort}
        wanted = [e for e in everything if e["facility"] in facility and e["status"] in status]
        if sort:
            wanted.sort(key=lambda event: event["occurred_at"], reverse=True)
        assert await gateway.walk("/status/events", **query) == wanted, query
        later = await gateway.get("/status/events", **query, offset=5)
        assert (later.json(), later.headers["X-Total-Count"]) == (wanted[5:12], str(len(wanted)))


async def test_counts_follow_every_change(gateway, upstreams):
    async def unknown():
        response = await gateway.get("/status/events", status="unknown")
        assert response.headers["X-Total-Count"] == str(len(response.json()))
        return sorted(event["facility"] for event in response.json())

    alpha, _, gamma = upstreams
    assert await unknown() == []
    gamma.event("new", status="unknown")
    alpha.event("e0", status="unknown")
    await gateway.poll()
    assert await unknown() == ["alpha", "gamma"]
    alpha.event("e0", status="up")
    await gateway.poll()
    assert await unknown() == ["gamma"]
    gateway.facilities["gamma"]["enabled"] = False
    await gateway.apply()
    assert await unknown() == []


async def test_a_small_facilitys_changes_are_found_among_many_others(gateway, upstreams):
    alpha, _, gamma = upstreams
    for id in ("first", "second"):
        gamma.event(id)
        await gateway.poll("gamma")
        alpha.history(len(alpha.events) + 50)
        await gateway.scan("alpha")
    everything, _ = await gateway.follow()
    own, _ = await gateway.follow(facility="gamma", limit=1)
    assert own == [change for change in everything if change["facility"] == "gamma"]
    assert [c["object"]["source_id"] for c in own if c["kind"] == "event"] == ["first", "second"]


async def test_work_does_not_grow_with_the_history(gateway, alpha, clock, monkeypatch):
    """Counted in SQLite's steps, which no other load on the machine can change."""
    beta, steps = gateway.add("beta"), []
    monkeypatch.setattr(pool, "STEPS_PER_CHECK", 1)
    monkeypatch.setattr(pool.ConnectionPool, "_is_late", lambda self: steps.append(1))

    async def steps_of(work):
        steps.clear()
        await work
        return len(steps)

    async def costs(events):
        for upstream in (alpha, beta):
            upstream.history(events, incidents=events // 10)
        await gateway.scan()
        clock.advance(minutes=2)
        await gateway.poll()
        _, cursor = await gateway.follow("now")
        alpha.event(f"new-{events}", incident="past-0")
        gateway.cache.committer.db.set_progress_handler(lambda: steps.append(1), 1)
        poll = await steps_of(gateway.poll("alpha"))
        gateway.cache.committer.db.set_progress_handler(None, 0)
        targets = [
            "/status/events?limit=10",
            "/status/events?limit=10&facility=beta",
            f"/changes?cursor={cursor}",
        ]
        return [poll, *[await steps_of(gateway.get(target)) for target in targets]]

    for small, large in zip(await costs(100), await costs(1000), strict=True):
        assert 0 < large <= 1.2 * small


@pytest.mark.parametrize("filters", [{}, {"status": ["unknown"]}])
async def test_the_total_fits_a_page_that_is_newer_than_its_view(gateway, upstreams, filters):
    cache, query = gateway.reader, pages.Query(ObjectType.EVENT, filters)
    selection = cache.view.only(set(FACILITIES))

    async def page():
        return await cache.read(lambda db: pages.list_page(db, cache.counts, selection, query))

    before = await page()
    upstreams[2].event("late", status="unknown")
    await gateway.poll()
    after = await page()
    assert after.total == after.contents.count(b"self_uri") == before.total + 1
