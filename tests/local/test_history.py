"""A command with no server reads little history, and still gives no yes that a gateway denies."""

import pytest

from support.federations import Gocdb, Osg
from support.local import reads_of
from support.upstream import Upstream


@pytest.fixture(params=["python", "java", "nested"])
async def alpha(request, researcher, clock):
    """A facility that was down for a day, a month ago."""
    upstream = Upstream("alpha", clock, request.param)
    clock.advance(days=-30)
    upstream.incident("old", end=clock.iso(days=1), resolution="completed")
    upstream.event("old-down", incident="old")
    clock.advance(days=1)
    upstream.event("old-up", incident="old", status="up")
    clock.advance(days=29)
    await researcher.add(upstream)
    return upstream


def has_sent(upstream, id):
    return any(f'"id":"{id}"'.encode() in reply.body for _, reply in upstream.log)


def ago(clock, **time):
    moment = clock.iso(**{unit: -count for unit, count in time.items()})
    return {"occurred_at": moment, "last_modified": moment}


async def test_the_present_needs_no_old_events(researcher, alpha, clock):
    for pause in ({"seconds": 30}, {"minutes": 15}, {"weeks": 3}, {}):
        assert await researcher.verdict("alpha/cpu", duration="1d") == "available"
        clock.advance(**pause)
    assert (reads_of(alpha), has_sent(alpha, "old-up")) == (4, False)


async def test_a_running_incidents_events_are_read_from_its_start(researcher, alpha, clock):
    alpha.incident("slow", status="degraded", start=clock.iso(days=-5))
    alpha.event("worse", incident="slow", status="down", **ago(clock, days=4))
    assert await researcher.verdict("alpha/cpu") == "unavailable"
    alpha.event("mended", incident="slow", status="up")
    clock.advance(seconds=30)
    assert await researcher.verdict("alpha/cpu") == "available"
    assert not has_sent(alpha, "old-up")


async def test_an_incident_that_is_declared_late_gets_its_events(researcher, alpha, clock):
    alpha.event("worse", incident="slow", status="down", **ago(clock, days=4))
    alpha.resource("disk")
    alpha.event("news", resource="disk", status="up", **ago(clock, hours=1))
    assert await researcher.verdict("alpha/cpu") == "available"
    clock.advance(seconds=30)
    alpha.incident("slow", status="degraded", start=clock.iso(days=-5))
    assert await researcher.verdict("alpha/cpu") == "unavailable"


@pytest.mark.parametrize(
    ("listed", "modified"), [(["worse"], None), ([], None), ([], "2020-01-01T00:00:00Z")]
)
async def test_a_misdated_event_is_found(researcher, alpha, clock, listed, modified):
    alpha.incident("slow", status="degraded", start=clock.iso(hours=-2), events=listed)
    alpha.event("worse", incident="slow", status="down", last_modified=modified)
    assert await researcher.verdict("alpha/cpu") == "unavailable"


async def test_old_events_say_what_an_incident_with_no_resources_concerns(researcher, alpha, clock):
    ahead = {"start": clock.iso(days=1), "end": clock.iso(days=2), "status": "degraded"}
    alpha.incident("work", resources=[], type="planned", resolution="pending", **ahead)
    alpha.event("notice", incident="work", status="up", **ago(clock, days=20))
    assert await researcher.verdict("alpha/cpu", duration="3d") == "degraded"


async def test_a_recovery_that_the_facility_took_back_stops_counting(researcher, alpha, clock):
    alpha.incident("power", start=clock.iso(hours=-2))
    alpha.event("down", incident="power", **ago(clock, hours=2))
    alpha.event("mistake", incident="power", status="up", **ago(clock, hours=1))
    assert await researcher.verdict("alpha/cpu") == "available"
    del alpha.events["mistake"]
    clock.advance(hours=1)
    assert await researcher.verdict("alpha/cpu") == "unavailable"


async def test_a_question_about_the_past_reads_the_history_once(researcher, alpha, clock):
    await researcher.ask("alpha/cpu")
    assert await researcher.verdict("alpha/cpu", from_=clock.iso(days=-29.5)) == "unavailable"
    assert await researcher.verdict("alpha/cpu", from_=clock.iso(days=-20)) == "available"
    assert reads_of(alpha) == 2


async def test_the_past_includes_the_weeks_that_a_read_of_the_present_skipped(
    researcher, alpha, clock
):
    await researcher.ask("alpha/cpu", from_=clock.iso(days=-20))
    clock.advance(days=2)
    alpha.event("blip", incident="old")
    during = clock.iso(hours=1)
    clock.advance(hours=2)
    alpha.event("blip-ends", incident="old", status="up")
    clock.advance(weeks=3)
    await researcher.ask("alpha/cpu")
    alpha.fail(403, "events")
    assert await researcher.verdict("alpha/cpu", from_=during) == "unknown"
    alpha.fault = None
    clock.advance(seconds=30)
    assert await researcher.verdict("alpha/cpu", from_=during) == "unavailable"


@pytest.mark.parametrize("kind", [Osg, Gocdb])
async def test_a_federations_old_downtimes_are_read_only_for_the_past(researcher, clock, kind):
    grid = kind("grid", clock)
    clock.advance(days=-30)
    during, start = clock.iso(hours=1), clock.now()
    clock.advance(days=1)
    grid.declare(["cpu"], start, clock.now(), description="Long ago")
    clock.advance(days=29)
    await researcher.add(grid)
    for _ in range(3):
        grid.log.clear()
        assert await researcher.verdict("grid/North") == "available"
        assert not any(b"Long ago" in reply.body for _, reply in grid.log)
        assert await researcher.verdict("grid/North", from_=during) == "unavailable"
        clock.advance(days=1)
