"""What holds for every dialect, with nothing in the configuration to tell them apart."""

import pytest

from iri_gateway.demo.simulators.iri import Dialect
from iri_gateway.model.polls import Outcome


@pytest.fixture(params=list(Dialect))
def upstream(request, gateway):
    upstream = gateway.add("alpha", request.param, stale_after="1d")
    upstream.history(30, incidents=3)
    return upstream


def list_bytes(upstream):
    lists = ("/events", "/incidents")
    return sum(
        len(reply.body) for request, reply in upstream.log if request.url.path.endswith(lists)
    )


async def test_the_first_poll_reads_every_page_of_every_kind(gateway, upstream):
    upstream.history(2500, incidents=2)
    assert await gateway.poll() is Outcome.CHANGED
    assert await gateway.ids("/status/events") == sorted(upstream.events)
    assert await gateway.ids("/status/incidents") == sorted(upstream.incidents)
    assert await gateway.ids("/status/resources") == ["cpu"]
    assert await gateway.ids("/facility/sites") == ["main"]
    assert (await gateway.state())["name"] == "Alpha Center"


async def test_a_quiet_poll_costs_under_a_hundredth_of_the_first(gateway, upstream):
    upstream.history(500, incidents=20)
    await gateway.poll()
    first = list_bytes(upstream)
    assert await gateway.poll() is Outcome.NOT_MODIFIED
    assert list_bytes(upstream) - first < first / 100


async def test_a_restart_resumes_from_the_checkpoint(gateway, upstream):
    await gateway.poll()
    await gateway.restart()
    assert len(await gateway.ids("/status/events")) == 30
    upstream.log.clear()
    assert await gateway.poll() is Outcome.NOT_MODIFIED
    assert list_bytes(upstream) < 200


async def test_an_outage_and_its_end_arrive_without_a_full_scan(gateway, upstream):
    await gateway.poll()
    upstream.incident("outage")
    upstream.event("down", incident="outage")
    upstream.resources["cpu"]["current_status"] = "down"  # and no new last_modified
    assert await gateway.poll() is Outcome.CHANGED
    assert (await gateway.json("/status/resources/cpu"))["current_status"] == "down"

    gateway.clock.advance(minutes=2)
    await gateway.poll()
    upstream.event("up", incident="outage", status="up")  # the incident is not touched
    await gateway.poll()
    assert await gateway.ids("/status/incidents/outage/events") == ["down", "up"]


async def test_a_batch_under_one_stamp_is_read_whole_though_a_poll_splits_it(gateway, upstream):
    upstream.incident("outage")
    stamp = upstream.event("first", incident="outage")["last_modified"]
    await gateway.poll()
    upstream.event("second", incident="outage", last_modified=stamp)
    await gateway.poll()
    assert await gateway.ids("/status/incidents/outage/events") == ["first", "second"]


async def test_an_event_committed_after_a_newer_one_is_not_lost(gateway, upstream, clock):
    upstream.incident("outage", last_modified=clock.iso(minutes=-5))
    upstream.event("prompt", incident="outage")
    await gateway.poll()
    clock.advance(seconds=10)
    await gateway.poll()
    upstream.event("late", incident="outage", last_modified=clock.iso(seconds=-15))
    await gateway.poll()
    assert await gateway.ids("/status/incidents/outage/events") == ["late", "prompt"]


async def test_a_future_dated_event_does_not_hide_later_ones(gateway, upstream, clock):
    upstream.incident("outage", last_modified=clock.iso(minutes=-5))
    upstream.event("future", incident="outage", last_modified=clock.iso(days=365))
    await gateway.poll()
    upstream.event("now", incident="outage")
    await gateway.poll()
    assert await gateway.ids("/status/incidents/outage/events") == ["future", "now"]


async def test_a_full_scan_finds_backdated_events_silent_edits_and_reused_ids(gateway, upstream):
    await gateway.poll()
    upstream.event("backdated", incident="past-0", last_modified="2020-01-01T00:00:00Z")
    upstream.incidents["past-1"]["description"] = "edited"
    upstream.event(
        "old-00000", incident="past-2", status="up", last_modified="2020-01-01T00:00:00Z"
    )
    assert await gateway.poll() is Outcome.NOT_MODIFIED
    assert await gateway.scan() is Outcome.CHANGED
    assert "backdated" in await gateway.ids("/status/events")
    assert await gateway.ids("/status/incidents", description="edited") == ["past-1"]
    assert await gateway.ids("/status/incidents/past-2/events", status="up") == ["old-00000"]
    assert "old-00000" not in await gateway.ids("/status/incidents/past-0/events")


async def test_reading_the_same_objects_again_changes_nothing(gateway, upstream):
    upstream.incident("timeless", start=None, last_modified=None, extra={"b": 1, "a": 2})
    await gateway.poll()
    _, cursor = await gateway.follow()
    upstream.incidents["timeless"]["extra"] = {"a": 2, "b": 1}
    assert await gateway.scan() is Outcome.NOT_MODIFIED
    assert await gateway.follow(cursor) == ([], cursor)


async def test_a_server_that_refuses_modified_since_is_read_unfiltered(gateway, upstream):
    upstream.takes_modified_since = False
    await gateway.poll()
    upstream.event("new", incident="past-0")
    assert await gateway.poll() is Outcome.CHANGED
    upstream.log.clear()
    assert await gateway.poll() is Outcome.NOT_MODIFIED
    assert upstream.requests("modified_since") == []


async def test_an_empty_facility_is_ok_and_its_first_event_arrives(gateway, upstream):
    upstream.events.clear()
    upstream.incidents.clear()
    await gateway.poll()
    assert (await gateway.state())["state"] == "ok"
    upstream.incident("outage")
    upstream.event("first", incident="outage")
    await gateway.poll()
    assert await gateway.ids("/status/events") == ["first"]


async def test_only_three_parameters_are_ever_sent(gateway, upstream):
    await gateway.poll()
    await gateway.poll()
    params = [request.url.params for request in upstream.requests()]
    assert {name for p in params for name in p} == {"limit", "offset", "modified_since"}
    assert all(p.get("modified_since", "Z").endswith("Z") for p in params)
