import pytest

from iri_gateway.cache.writing import polls
from iri_gateway.cache.writing.table import Table
from iri_gateway.model.polls import Outcome


async def withdrawn(gateway, path="/status/events"):
    return sorted(
        found["source_id"] for found in await gateway.walk(path) if "withdrawn_at" in found
    )


async def test_two_full_scans_in_a_row_withdraw_and_a_return_restores(gateway):
    alpha = gateway.add("alpha", stale_after="1d")
    alpha.history(2)
    await gateway.poll()
    event = alpha.events.pop("old-00000")
    await gateway.scan()
    await gateway.poll()
    alpha.events[event["id"]] = event
    await gateway.scan()
    del alpha.events[event["id"]]
    assert await gateway.scan() is Outcome.NOT_MODIFIED
    assert await withdrawn(gateway) == []
    assert await gateway.scan() is Outcome.CHANGED
    assert await withdrawn(gateway) == ["old-00000"]
    alpha.events[event["id"]] = event
    await gateway.scan()
    assert await withdrawn(gateway) == []


@pytest.mark.parametrize("etags", [False, True])
async def test_a_resource_that_goes_is_unknown_after_two_polls(gateway, alpha, etags):
    alpha.sends_etags = etags
    alpha.resource("gpu")
    await gateway.poll()
    del alpha.resources["gpu"]
    await gateway.poll()
    await gateway.poll()
    assert await withdrawn(gateway, "/status/resources") == ["gpu"]
    assert await gateway.ids("/status/resources", current_status="unknown") == ["gpu"]


async def test_a_withdrawn_incident_is_cancelled_or_ended_unless_it_had_ended(
    gateway, alpha, clock
):
    alpha.incident("coming", start=clock.iso(days=2), end=clock.iso(days=3), resolution="pending")
    alpha.incident("running", start=clock.iso(days=-1))
    alpha.incident("over", start=clock.iso(days=-2), end=clock.iso(days=-1), resolution="extended")
    await gateway.poll()
    before = {i["source_id"]: i for i in await gateway.json("/status/incidents")}
    alpha.incidents.clear()
    await gateway.scan()
    await gateway.scan()
    after = {i["source_id"]: i for i in await gateway.json("/status/incidents")}
    assert {id: (i["resolution"], i["end"]) for id, i in after.items()} == {
        "coming": ("cancelled", before["coming"]["end"]),
        "running": ("completed", after["running"]["withdrawn_at"]),
        "over": ("extended", before["over"]["end"]),
    }
    assert await gateway.ids("/status/incidents", time=clock.iso(hours=1)) == []


async def test_empty_lists_beside_unknown_resources_withdraw_nothing(gateway, alpha):
    alpha.history(2)
    await gateway.poll()
    alpha.events.clear()
    alpha.resources["cpu"]["current_status"] = "unknown"
    for _ in range(3):
        await gateway.scan()
    assert await withdrawn(gateway) == []


async def test_a_facility_that_stops_listing_any_resource_is_not_ok(gateway, alpha):
    await gateway.poll()
    alpha.resources.clear()
    assert await gateway.scan() is Outcome.FAILED
    gateway.facilities["alpha"]["timezone"] = "Europe/Rome"  # drops the checkpoint
    await gateway.apply()
    assert await gateway.scan() is Outcome.FAILED
    assert (await gateway.json("/status/resources/cpu"))["current_status"] == "unknown"


async def test_an_item_that_turns_unreadable_keeps_its_copy_but_a_resource_not_its_status(
    gateway, alpha
):
    alpha.history(2)
    alpha.resource("gpu")
    await gateway.poll()
    alpha.events["old-00000"]["occurred_at"] = "garbled"
    alpha.resources["gpu"]["description"] = "x" * 2_000_000
    await gateway.scan()
    await gateway.scan()
    assert await withdrawn(gateway) == []
    assert (await gateway.json("/status/resources/gpu"))["current_status"] == "unknown"


async def test_pruned_history_stays_for_the_retention_and_is_then_deleted(gateway, alpha, clock):
    alpha.history(2)
    await gateway.poll()
    gone = (await gateway.json("/status/events/old-00000"))["id"]
    del alpha.events["old-00000"]
    await gateway.scan()
    await gateway.scan()
    clock.advance(days=89)
    await gateway.scan()
    assert await withdrawn(gateway) == ["old-00000"]
    _, cursor = await gateway.follow()
    clock.advance(days=1)
    await gateway.scan()
    assert await gateway.ids("/status/events") == ["old-00001"]
    assert len((await gateway.json("/status/incidents/past-0"))["event_uris"]) == 1
    changes, _ = await gateway.follow(cursor)
    assert {"kind": "event", "action": "delete", "id": gone, "facility": "alpha"} in changes
    assert (await gateway.state())["counts"]["events"] == 1


async def test_a_removed_facility_is_hidden_and_returns_as_news(gateway, alpha):
    alpha.history(2)
    gateway.add("beta")
    await gateway.poll()
    entry = gateway.facilities.pop("alpha")
    await gateway.apply()
    assert [facility["id"] for facility in await gateway.json("/facilities")] == ["beta"]
    assert (await gateway.get("/status/events/old-00000")).status_code == 404
    empty = await gateway.get("/status/events")
    changes, cursor = await gateway.follow()
    assert (empty.json(), {change["facility"] for change in changes}) == ([], {"beta"})

    gateway.facilities["alpha"] = entry
    await gateway.apply()
    assert (
        len(await gateway.json("/status/events", modified_since=empty.headers["Last-Modified"]))
        == 2
    )
    assert len((await gateway.follow(cursor))[0]) == 5


@pytest.mark.parametrize(("disabled", "kept"), [(False, 0), (True, 2)])
async def test_retention_purges_a_removed_facility_but_not_a_disabled_one(
    gateway, alpha, disabled, kept
):
    alpha.history(2)
    gateway.add("beta")
    await gateway.poll()
    entry = gateway.facilities.pop("alpha")
    if disabled:
        gateway.facilities["alpha"] = entry | {"enabled": False}
    await gateway.apply()
    assert await gateway.json("/status/events") == []
    gateway.clock.advance(days=91)
    await gateway.cache.keep_up()
    gateway.facilities["alpha"] = entry
    await gateway.apply()
    assert len(await gateway.json("/status/events")) == kept
    await gateway.poll()
    assert (await gateway.state())["counts"]["events"] == 2


async def test_a_changed_url_drops_the_checkpoint(gateway, alpha):
    alpha.history(1)
    await gateway.poll()
    moved = gateway.add("moved")
    moved.event("older", last_modified="2020-01-01T00:00:00Z")
    gateway.facilities = {"alpha": {"id": "alpha", "url": moved.url}}
    await gateway.apply()
    await gateway.poll()
    assert await gateway.ids("/status/events") == ["old-00000", "older"]


async def test_a_facility_cannot_fill_the_cache(gateway, alpha, monkeypatch):
    monkeypatch.setattr(polls, "MAX_OBJECTS_PER_FACILITY", 10)
    alpha.history(20)
    assert await gateway.poll() is Outcome.FAILED
    assert "which is the limit" in (await gateway.state())["last_error"]
    assert len(await gateway.json("/status/events")) == 7
    monkeypatch.undo()
    await gateway.poll()
    assert len(await gateway.json("/status/events")) == 20


@pytest.mark.parametrize(
    ("dialect", "upset"),
    [
        ("nested", lambda upstream: upstream.fail(404, where="/past-0/events")),
        ("nested", lambda upstream: upstream.incidents["past-0"].update(name="x" * 2_000_000)),
        ("python", lambda upstream: setattr(upstream, "dialect", type(upstream.dialect).NESTED)),
        (
            "python",
            lambda upstream: upstream.reply_with(
                upstream.answer("/api/v1/status/events?limit=10"), "/events"
            ),
        ),
    ],
    ids=[
        "a route is missing",
        "an incident is rejected",
        "the flat route went",
        "one page for ever",
    ],
)
async def test_a_scan_that_could_not_see_everything_withdraws_nothing(gateway, dialect, upset):
    alpha = gateway.add("alpha", dialect)
    alpha.history(14, incidents=2)
    alpha.event("without-an-incident")
    await gateway.poll()
    upset(alpha)
    await gateway.scan()
    await gateway.scan()
    assert await withdrawn(gateway) == []


async def test_a_site_with_the_stand_ins_id_is_withdrawn_like_any_other(gateway, alpha):
    alpha.site("alpha")
    await gateway.poll()
    del alpha.sites["alpha"]
    await gateway.scan()
    await gateway.scan()
    assert await withdrawn(gateway, "/facility/sites") == ["alpha"]


async def test_large_work_is_spread_over_commits_and_survives_a_restart(
    gateway, alpha, monkeypatch
):
    async def events_per_commit(cursor):
        counts = []
        while True:
            changes, cursor = await gateway.follow(cursor)
            if not changes:
                return counts
            counts.append(sum(change["kind"] == "event" for change in changes))
            await gateway.restart()
            await gateway.cache.keep_up()

    monkeypatch.setattr(Table, "rows_per_commit", 10)
    alpha.history(25)
    await gateway.poll()
    for enabled in (False, True):
        _, cursor = await gateway.follow("now")
        gateway.facilities["alpha"]["enabled"] = enabled
        await gateway.apply()
    assert await events_per_commit(cursor) == [10, 10, 5]

    alpha.events.clear()
    await gateway.scan()
    _, cursor = await gateway.follow("now")
    await gateway.scan()
    assert await events_per_commit(cursor) == [10, 10, 5]
    assert len(await withdrawn(gateway)) == 25


async def test_an_id_is_not_taken_for_one_that_it_begins(gateway, alpha):
    for id in ("a", "a\0b"):
        alpha.event(id)
    await gateway.poll()
    del alpha.events["a"]
    await gateway.scan()
    await gateway.scan()
    events = await gateway.json("/status/events")
    assert {e["source_id"]: "withdrawn_at" in e for e in events} == {"a": True, "a\0b": False}


async def test_a_full_cache_still_withdraws_when_the_list_is_as_long_as_before(
    gateway, alpha, monkeypatch
):
    alpha.event("gone")
    await gateway.poll()
    monkeypatch.setattr(
        polls, "MAX_OBJECTS_PER_FACILITY", gateway.cache.view.states["alpha"].object_count
    )
    del alpha.events["gone"]
    alpha.event("no room")
    for _ in range(2):
        await gateway.scan()
    (event,) = await gateway.json("/status/events")
    assert (event["source_id"], "withdrawn_at" in event) == ("gone", True)
