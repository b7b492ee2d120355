"""The past is judged by what the gateway saw, as well as by events and incidents."""

from datetime import datetime, timedelta

import pytest

from support.clock import START
from support.kinds import Statuspage
from support.slurm import Slurm


def at(minutes):
    return (START + timedelta(minutes=minutes)).isoformat().replace("+00:00", "Z")


@pytest.fixture
def poll_at(gateway, clock):
    gateway.settings["defaults"] = {"stale_after": "10h"}

    async def poll_at(minute):
        if not gateway.cache:
            await gateway.start()
        clock.time = START + timedelta(minutes=minute)
        await gateway.poll()

    return poll_at


async def history(gateway, since=-60):
    """Each stretch's code, and its start and end in minutes."""

    def minute(time):
        return round((datetime.fromisoformat(time) - START) / timedelta(minutes=1), 1)

    period = {"from": at(since), "to": gateway.clock.iso(hours=1)}
    (resource,) = (await gateway.json("/history", resource="alpha/cpu", **period))["resources"]
    return [(s["code"], minute(s["start"]), minute(s["end"])) for s in resource["stretches"]]


async def test_an_outage_without_an_event_shows(gateway, alpha, poll_at):
    alpha.event("long ago", status="up", occurred_at=at(-9000))
    for minute, status in ((0, "up"), (10, "down"), (70, "up"), (100, "up")):
        alpha.resource("cpu", current_status=status)
        await poll_at(minute)
    assert await history(gateway) == [("past_status", 10, 70)]
    assert not (await gateway.json("/availability", from_=at(30)))["ok"]
    assert (await gateway.json("/availability", from_=at(70), duration="2h"))["ok"]


async def test_an_outage_that_has_just_ended_shows_at_once(gateway, alpha, poll_at):
    for minute, status in ((0, "up"), (10, "down"), (10.5, "up")):
        alpha.resource("cpu", current_status=status)
        await poll_at(minute)
    assert await history(gateway, since=5) == [("past_status", 10, 10.5)]
    assert await history(gateway, since=10.2) == [("past_status", 10.2, 10.5)]


async def test_an_event_dates_a_change_more_exactly_than_the_polls(gateway, alpha, poll_at):
    for minute, status in ((0, "up"), (10, "down"), (20, "up")):
        alpha.resource("cpu", current_status=status)
        alpha.event(
            f"e{minute}", status=status, occurred_at=at(minute - 4), last_modified=at(minute)
        )
        await poll_at(minute)
    assert await history(gateway, since=0) == [("past_status", 6, 16)]


async def test_a_component_that_never_changed_is_known_since_the_first_read(
    gateway, clock, poll_at
):
    page = Statuspage("alpha", clock)
    gateway.attach(page, **page.settings)
    for minute in range(0, 7 * 24 * 60, 500):
        await poll_at(minute)
    assert await history(gateway) == [("no_history", -60, 0)]


async def test_what_was_seen_does_not_count_while_the_facility_was_stale(gateway, alpha, poll_at):
    for minute in (0, 10, 1000, 1010):
        await poll_at(minute)
    assert await history(gateway) == [("no_history", -60, 0), ("no_history", 10, 1000)]


async def test_a_purge_makes_no_unseen_time_available(gateway, alpha, poll_at):
    gateway.facilities["alpha"]["retention"] = "1h"
    for minute in (0, 10, 1000, 1010, 2000, 2500):
        await poll_at(minute)
    assert await history(gateway) == [("no_history", -60, 2000)]


async def test_a_vanished_resource_was_unknown(gateway, alpha, poll_at):
    alpha.resource("gpu")
    await poll_at(0)
    cpu = alpha.resources.pop("cpu")
    await poll_at(10)
    await poll_at(20)
    alpha.resources["cpu"] = cpu
    await poll_at(30)
    assert await history(gateway, since=0) == [("past_status", 20, 30)]


@pytest.mark.parametrize(
    ("seen_open", "edited", "ends"),
    [
        (True, 100, 100),
        (False, 100, 100),
        (True, 20, 120),  # the edit that completed it was not dated
        (False, 10, 120),  # nothing can be completed as it begins
    ],
)
async def test_a_maintenance_that_was_completed_early_stops_counting(
    gateway, alpha, poll_at, seen_open, edited, ends
):
    await poll_at(0)
    planned = {"type": "planned", "start": at(10), "end": at(5000)}
    if seen_open:
        alpha.incident("works", last_modified=at(20), **planned)
        await poll_at(30)
    alpha.incident("works", resolution="completed", last_modified=at(edited), **planned)
    await poll_at(120)
    alpha.incidents["works"] |= {"description": "It went well.", "last_modified": at(500)}
    for minute in (500, 1000, 1320):
        await poll_at(minute)
    assert await history(gateway, since=0) == [("incident", 10, ends)]
    assert (await gateway.json("/status/incidents/works"))["end"] == at(5000)


async def test_slurms_past_is_unknown_while_it_was_not_read(gateway, clock, poll_at):
    cluster = Slurm("alpha", clock)
    gateway.attach(cluster, **cluster.settings)
    for minute in (0, 10, 1000):
        await poll_at(minute)
    verdicts = [await gateway.json("/availability", from_=at(minute)) for minute in (5, 500)]
    assert [answer["verdict"] for answer in verdicts] == ["available", "unknown"]
