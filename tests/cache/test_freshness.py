import asyncio
import threading

import pytest

from iri_gateway.cache.errors import NEWER_FORMAT
from iri_gateway.cache.writing import polls
from support.gateway import ROOT
from support.process import until

STATUSES = {"fields": "facility,current_status,last_known_status", "sort": "facility"}
STALE_ALPHA = {"facility": "alpha", "current_status": "unknown", "last_known_status": "up"}


async def test_the_four_states(gateway, alpha, clock):
    async def after_a_poll(failing):
        alpha.fail(500) if failing else setattr(alpha, "fault", None)
        await gateway.poll()
        return (await gateway.state())["state"]

    assert [await after_a_poll(failing) for failing in (1, 0, 1)] == ["pending", "ok", "failing"]
    assert await gateway.ids("/status/resources", current_status="up") == ["cpu"]
    clock.advance(minutes=5)
    assert [await after_a_poll(failing) for failing in (1, 0)] == ["stale", "ok"]


@pytest.mark.parametrize("broken", ["/events", "/incidents", "/resources"])
async def test_a_partial_success_does_not_keep_a_facility_fresh(gateway, alpha, broken):
    await gateway.poll()
    alpha.fail(500, where=broken)
    for _ in range(6):
        gateway.clock.advance(minutes=1)
        await gateway.poll()
    assert await gateway.json("/status/resources", **STATUSES) == [STALE_ALPHA]


async def test_a_facility_never_read_whole_has_no_healthy_resource(gateway, alpha):
    alpha.fail(500, where="/events")
    await gateway.poll()
    response = await gateway.get("/status/resources", **STATUSES)
    assert (response.json(), response.headers["X-Stale-Facilities"]) == ([STALE_ALPHA], "alpha")


@pytest.mark.parametrize("then", ["nothing", "commit", "restart"])
async def test_staleness_shows_on_time_and_everywhere(gateway, alpha, clock, then):
    alpha.history(1)
    gateway.add("beta", stale_after="1h")
    await gateway.poll()
    fresh = await gateway.get("/status/resources", **STATUSES)
    assert "X-Stale-Facilities" not in fresh.headers
    clock.advance(minutes=5)
    if then == "commit":
        await gateway.cache.keep_up()
    elif then == "restart":
        await gateway.restart()

    for validator, condition in [("ETag", "If-None-Match"), ("Last-Modified", "If-Modified-Since")]:
        response = await gateway.get(
            "/status/resources", {condition: fresh.headers[validator]}, **STATUSES
        )
        assert response.json() == [STALE_ALPHA, {"facility": "beta", "current_status": "up"}]
    since = fresh.headers["Last-Modified"]
    assert await gateway.json("/status/resources", modified_since=since, **STATUSES) == [
        STALE_ALPHA
    ]
    assert await gateway.json("/status/resources", current_status="unknown", **STATUSES) == [
        STALE_ALPHA
    ]
    assert (await gateway.json("/status/events/old-00000/resource"))["current_status"] == "unknown"
    changes, _ = await gateway.follow(facility="alpha")
    assert [c["object"]["current_status"] for c in changes if c["kind"] == "resource"] == [
        "unknown"
    ]
    assert (await gateway.samples())[
        "iri_gateway_resource_status", "alpha", "resource cpu", "cpu", "up"
    ] == 0

    events = await gateway.get("/status/events")
    assert (len(events.json()), events.headers["X-Stale-Facilities"]) == (1, "alpha")
    assert (
        "X-Stale-Facilities" not in (await gateway.get("/status/events", facility="beta")).headers
    )
    assert (await gateway.get(f"{ROOT}/readyz")).status_code == 200


async def test_a_client_that_saw_uncommitted_staleness_sees_the_recovery(gateway, alpha, clock):
    await gateway.poll()
    clock.advance(minutes=6)
    stale = await gateway.get("/status/resources")
    assert (
        await gateway.get("/status/resources", {"If-None-Match": stale.headers["ETag"]})
    ).status_code == 200
    await gateway.poll()
    (resource,) = await gateway.json(
        "/status/resources", modified_since=stale.headers["Last-Modified"]
    )
    assert resource["current_status"] == "up"


async def test_a_clock_that_steps_back_takes_no_stamp_back_and_hides_no_staleness(
    gateway, alpha, clock
):
    await gateway.poll()
    alpha.event("before")
    await gateway.poll()
    since = (await gateway.get("/status/events")).headers["Last-Modified"]
    _, cursor = await gateway.follow()
    clock.advance(hours=-3)
    await gateway.restart()
    assert (await gateway.state())["state"] == "stale"

    alpha.event("after")
    await gateway.poll()
    assert (await gateway.state())["state"] == "ok"
    assert await gateway.ids("/status/events", modified_since=since) == ["after"]
    changes, _ = await gateway.follow(cursor)
    assert [c["object"]["source_id"] for c in changes if c["kind"] == "event"] == ["after"]


async def test_staleness_seen_while_a_success_commits_is_never_undone_in_silence(
    gateway, alpha, clock, monkeypatch
):
    await gateway.poll()
    clock.advance(seconds=297)
    committing, go_on, store_rest = threading.Event(), threading.Event(), polls.store_rest

    def slowly(*arguments, **options):
        committing.set()
        go_on.wait()
        return store_rest(*arguments, **options)

    monkeypatch.setattr(polls, "store_rest", slowly)
    poll = asyncio.create_task(gateway.poll())
    await until(committing.is_set)
    clock.advance(seconds=3)
    seen = await gateway.get("/status/resources", **STATUSES)
    go_on.set()
    await poll
    assert seen.json() == [STALE_ALPHA]
    await gateway.poll()
    assert await gateway.ids(
        "/status/resources", current_status="up", modified_since=seen.headers["Last-Modified"]
    ) == ["cpu"]


@pytest.mark.parametrize(("slow", "status"), [("/events", "down"), ("commit", "unknown")])
async def test_a_slow_poll_does_not_pass_an_old_status_off_as_fresh(
    gateway, alpha, clock, monkeypatch, slow, status
):
    await gateway.poll()

    def go_down_meanwhile(where):
        if slow in where:
            alpha.resources["cpu"]["current_status"] = "down"
            clock.advance(minutes=6)

    store_rest = polls.store_rest
    monkeypatch.setattr(
        polls, "store_rest", lambda *a, **k: go_down_meanwhile("commit") or store_rest(*a, **k)
    )
    alpha.fault = lambda request: go_down_meanwhile(request.url.path)
    await gateway.poll()
    assert (await gateway.json("/status/resources/cpu"))["current_status"] == status


@pytest.mark.parametrize(
    ("trouble", "once_stale"),
    [(f"{NEWER_FORMAT} 99", 503), ("PostgreSQL cannot be reached", 200), ("the disk is full", 200)],
)
async def test_only_a_replica_that_is_left_behind_turns_unready_with_its_data(
    gateway, alpha, clock, trouble, once_stale
):
    await gateway.poll()
    gateway.cache.committer.note_trouble(trouble)
    assert (await gateway.get(f"{ROOT}/readyz")).status_code == 200
    clock.advance(hours=1)
    assert (await gateway.get(f"{ROOT}/readyz")).status_code == once_stale
