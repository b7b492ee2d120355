"""Where a source shows that something was lost, the resources that it may concern get no yes."""

from datetime import timedelta

import pytest

from iri_gateway.cache.errors import CacheError
from iri_gateway.cache.writing import polls
from iri_gateway.sources.translation import lost_events
from support.kinds import KINDS, IriWithCalendar

FIELDS = {  # of an event: its resource and its time
    "hermes": ("observer", "eventTime"),
    "astra": ("resourceID", "eventTime"),
    "onapi": ("objectType", "time"),
}
UNREAD = "unknown unread_incidents"


@pytest.fixture
def start(gateway, clock):
    """Has a facility with the resources cpu and disk, both up unless told, read once."""

    async def start(server_type, cpu="up"):
        server = server_type("alpha", clock)
        server.start_empty()
        server.put("cpu", cpu, "north")
        server.put("disk", "up", "north")
        gateway.attach(server, **server.settings)
        await gateway.scan()
        clock.advance(minutes=1)
        return server

    return start


@pytest.fixture
def verdicts(judge):
    async def verdicts(**params):
        found = await judge(**params)
        return found["cpu"].split()[0], found["disk"].split()[0]

    return verdicts


def spoil(log, status, field):
    """Add an event of cpu that lacks this field, and return the function that mends it."""
    log.put("cpu", status, "north")
    event = log.events[-1][1] if isinstance(log.events[-1], tuple) else log.events[-1]
    value = event.pop(field)
    return lambda: event.update({field: value})


@pytest.mark.parametrize("kind", FIELDS)
async def test_an_event_with_no_time_leaves_its_resource_unknown_until_the_next(
    gateway, clock, start, verdicts, kind
):
    log = await start(KINDS[kind])
    spoil(log, "down", FIELDS[kind][1])
    await gateway.scan()
    await gateway.restart()
    await gateway.scan()
    assert await verdicts() == ("unknown", "available")
    log.put("cpu", "up", "north")
    await gateway.scan()
    await gateway.scan()  # which lists the rejected event again
    assert await verdicts() == ("available", "available")


@pytest.mark.parametrize("kind", FIELDS)
async def test_an_event_with_no_resource_leaves_all_unknown_until_it_is_mended(
    gateway, start, verdicts, kind
):
    mend = spoil(await start(KINDS[kind]), "down", FIELDS[kind][0])
    await gateway.scan()
    assert await verdicts() == ("unknown", "unknown")
    mend()
    await gateway.scan()
    assert await verdicts() == ("unavailable", "available")


async def test_an_event_with_no_resource_is_forgotten_after_30_days(
    gateway, clock, start, verdicts
):
    spoil(await start(KINDS["astra"]), "down", "resourceID")
    for days, verdict in (29, "unknown"), (1, "available"):
        clock.advance(days=days)
        await gateway.scan()
        assert await verdicts() == (verdict, verdict)


@pytest.mark.parametrize("kind", FIELDS)
async def test_good_news_that_is_rejected_changes_nothing(gateway, start, verdicts, kind):
    spoil(await start(KINDS[kind]), "up", FIELDS[kind][1])
    await gateway.scan()
    assert await verdicts() == ("available", "available")


async def test_clearing_one_condition_does_not_clear_a_rejected_other(
    gateway, clock, start, verdicts
):
    astra = await start(KINDS["astra"])
    astra.add_event("cpu", "critical", clock.now(), correlationID="other", id=None)
    clock.advance(minutes=1)
    astra.put("cpu", "up", "north")
    await gateway.scan()
    assert await verdicts() == ("unknown", "available")


async def test_rejected_events_that_are_too_many_to_remember_still_count(
    gateway, clock, start, verdicts, monkeypatch
):
    monkeypatch.setattr(lost_events, "_MOST_KEPT", 1)
    astra = await start(KINDS["astra"])
    for name in ("cpu", "disk", "disk"):
        astra.add_event(name, "critical", clock.now(), id=None)
        clock.advance(minutes=1)
    await gateway.scan()
    assert await verdicts() == ("unknown", "unknown")


async def test_an_event_whose_status_is_mended_counts(gateway, start, verdicts):
    mend = spoil(await start(KINDS["astra"]), "down", "severity")
    await gateway.scan()
    assert await verdicts() == ("unknown", "available")
    mend()
    await gateway.scan()
    assert await verdicts() == ("unavailable", "available")


async def test_a_notice_does_not_hide_a_rejected_event(gateway, clock, start, verdicts):
    board = await start(KINDS["stashboard"])
    board.report_bad(clock.now())
    board.add_event("cpu", "up", clock.now(), "A notice", informational=True)
    await gateway.poll()
    assert await verdicts() == ("unknown", "available")


@pytest.mark.parametrize("kind", ["iri", "statuspage"])
async def test_an_incident_with_an_unreadable_resource_may_concern_any(
    gateway, clock, start, verdicts, kind
):
    server, tomorrow = await start(KINDS[kind]), clock.now() + timedelta(days=1)
    server.plan_work(["cpu", "disk"], tomorrow, tomorrow + timedelta(hours=1), "down")
    if kind == "iri":
        server.incidents["work0"]["resource_uris"][1] = None
    else:
        server.maintenances[0]["components"][1] = {"id": None}
    await gateway.poll()
    assert await verdicts() == ("available", "available")
    assert await verdicts(from_=tomorrow.isoformat()) == ("unavailable", "unknown")


async def test_a_lacked_resource_and_good_news_of_another_give_no_yes(gateway, start, judge):
    iri = await start(KINDS["iri"], cpu="down")
    iri.put("cpu", "up", "north")
    del iri.resources["disk"]
    await gateway.poll()
    assert await judge() == {"cpu": "available", "disk": UNREAD}


async def test_a_group_that_loses_a_member_in_a_part_of_a_reading_gets_no_yes(
    gateway, clock, start, monkeypatch
):
    iri = await start(KINDS["iri"], cpu="down")
    iri.put("cpu", "down", "south")
    iri.plan_work(["disk"], clock.now(), clock.now() + timedelta(hours=1), "down")
    commit_in_order = gateway.cache.committer.commit_in_order

    async def without_the_last(writes):
        await commit_in_order(writes[:-1])
        raise CacheError("the writer was stopped")

    monkeypatch.setattr(polls, "RECORDS_PER_SLICE", 3)
    monkeypatch.setattr(gateway.cache.committer, "commit_in_order", without_the_last)
    await gateway.poll()
    answer = await gateway.json("/availability", resource="alpha/north")
    assert (len(answer["resources"]), answer["verdict"]) == (1, "unknown")


async def test_the_calendar_is_read_as_soon_as_a_resource_recovers(gateway, clock, start, judge):
    server = await start(IriWithCalendar, cpu="down")
    server.plan_work(["cpu"], clock.now(), clock.now() + timedelta(hours=1), "down")
    await gateway.poll()
    assert len(server.requests(".ics")) == 1
    server.put("cpu", "up", "north")
    await gateway.poll()
    assert await judge() == {"cpu": "unavailable incident", "disk": "available"}


async def test_a_resource_that_recovers_while_the_calendar_fails_is_unknown(gateway, start, judge):
    server = await start(IriWithCalendar, cpu="down")
    server.put("cpu", "up", "north")
    server.fail(403, ".ics")
    await gateway.poll()
    assert await judge() == {"cpu": f"{UNREAD} failing", "disk": "available failing"}
