"""Announcements, changes, cancellations and reminders."""

import pytest

DOWN, UP = "cpu available > unavailable", "cpu unavailable > available"


async def test_a_maintenance_from_announcement_to_end(gateway, alpha, hook, tell, plan):
    gateway.settings["public_url"] = "http://gateway.test"
    await tell()
    plan(name="OS upgrade", description="Jobs will be held.")
    await tell()
    assert hook.news() == ["announced works"]
    served = await gateway.json("/status/incidents/works")
    assert hook.last == {
        "facility": "alpha",
        "text": "Alpha Center: maintenance announced: OS upgrade. resource cpu: down from "
        "Tue 3 Mar 12:00 UTC until Tue 3 Mar 16:00 UTC. Jobs will be held.",
        "url": f"http://gateway.test/?facility=alpha&incident={served['id']}",
        "incident": served,
    }
    for hours, told in [(23, []), (1, ["reminder works"]), (23, []), (1, [DOWN]), (4, [UP])]:
        await tell(hours=hours)
        assert hook.news() == told


@pytest.mark.parametrize(
    ("edit", "told"),
    [
        ({"hours": 50}, ["changed works"]),
        ({"length": 8}, ["changed works"]),
        ({"end": None}, ["changed works"]),
        ({"status": "degraded"}, ["changed works"]),
        ({"resources": ["cpu", "gpu"]}, ["changed works"]),
        ({"resources": ["gpu"]}, ["changed works"]),
        ({"resolution": "cancelled"}, ["cancelled works"]),
        ({"name": "Another name", "description": "More words"}, []),
        ({"resolution": "completed"}, []),
    ],
)
async def test_which_edits_are_news(gateway, alpha, hook, tell, plan, clock, edit, told):
    hook.settings["watch"] = ["alpha/cpu"]
    alpha.resource("gpu")
    times = {key: plan()[key] for key in ("start", "end")}
    await tell()
    plan(**edit if edit.keys() & {"hours", "length"} else times | edit)
    await tell()
    await tell(minutes=1)
    assert hook.news() == told


async def test_a_move_says_what_the_times_were(hook, tell, plan):
    plan()
    await tell()
    plan(hours=72)
    await tell()
    assert hook.last["text"].endswith(
        "down from Wed 4 Mar 12:00 UTC until Wed 4 Mar 16:00 UTC. "
        "It was from Tue 3 Mar 12:00 UTC until Tue 3 Mar 16:00 UTC."
    )


@pytest.mark.parametrize("retention", ["90d", "1s"])
async def test_one_that_is_withdrawn_is_cancelled(gateway, alpha, hook, tell, plan, retention):
    gateway.facilities["alpha"]["retention"] = retention
    hook.settings["settle"] = "1m"
    plan(name="Rewiring")
    await tell()
    id = (await gateway.json("/status/incidents/works"))["id"]
    del alpha.incidents["works"]
    await tell(seconds=5)
    await tell(minutes=1)
    await tell(days=3)
    (message,) = hook.taken
    assert message["type"] == "maintenance.cancelled"
    assert hook.last["incident"].items() >= {"id": id, "resolution": "cancelled"}.items()
    assert "cancelled: Rewiring" in hook.last["text"]


async def test_an_early_end_is_told_only_by_the_status(alpha, hook, tell, plan, clock):
    works = plan(hours=-1)
    await tell()
    works |= {"end": clock.iso(), "resolution": "completed", "status": "up"}
    await tell()
    assert hook.news() == [UP]


async def test_only_what_blocks_a_watched_resource_and_has_not_ended_is_announced(
    alpha, hook, tell, plan
):
    hook.settings |= {"watch": ["alpha/cpu"], "topics": ["maintenance"]}
    alpha.resource("gpu")
    await tell()
    plan("elsewhere", resources=["gpu"])
    plan("over", hours=-9)
    plan("called-off", resolution="cancelled")
    plan("unplanned", type="unplanned")
    plan("reservation", type="reservation")
    plan("return-to-up", hours=-1, status="up", resolution="unresolved")
    plan("running", hours=-1)
    plan("degrades", status="degraded")
    plan("effect-not-yet-told", status="up")
    plan("names-no-resource", resources=[])
    await tell()
    announced = ["degrades", "effect-not-yet-told", "names-no-resource", "running"]
    assert sorted(hook.news()) == [f"announced {id}" for id in announced]


async def test_one_that_is_cancelled_before_it_settles_is_never_told(alpha, hook, tell, plan):
    hook.settings["settle"] = "1m"
    await tell()
    works = plan()
    await tell(seconds=30)
    works["resolution"] = "cancelled"
    await tell(minutes=5)
    assert hook.attempts == []


async def test_reminders_are_for_the_times_that_had_not_passed(gateway, hook, tell, plan):
    hook.settings |= {"remind": ["7d", "1d", "1h"], "settle": "1h"}
    plan()  # found by the first load
    await tell()
    for hours, told in [(1, []), (23, ["reminder works"]), (22, []), (1, ["reminder works"])]:
        await gateway.restart()
        await gateway.notify(hours=hours)
        assert hook.news() == told


async def test_a_move_brings_another_reminder(gateway, hook, tell, plan):
    plan(hours=25)
    await tell(hours=2)
    plan(hours=30)
    await tell(hours=7)
    plan(hours=5)
    await tell(hours=1)
    assert hook.news() == ["reminder works", "changed works"] * 2


@pytest.mark.parametrize(("hours", "told"), [(47.5, ["reminder works"]), (49, [])])
async def test_missed_reminders_are_one_and_never_after_the_start(
    gateway, hook, tell, plan, clock, hours, told
):
    hook.settings |= {"remind": ["1d", "1h"], "topics": ["maintenance"]}
    plan()
    await tell()
    clock.advance(hours=hours)
    await gateway.restart()
    await tell()
    assert hook.news() == told


async def test_a_failed_reminder_is_dropped_at_the_start(gateway, hook, tell, plan):
    plan(hours=25)
    hook.status = 503
    await tell(hours=2)
    assert [attempt["type"] for attempt in hook.attempts] == ["maintenance.reminder"]
    hook.status = 204
    gateway.clock.advance(hours=24)
    await gateway.notify()
    assert hook.news() == [DOWN]


class TestASeries:
    @pytest.fixture
    def weekly(self, alpha, hook, plan):
        hook.settings["topics"] = ["maintenance"]

        def weekly(*weeks, hour=8):
            for week in weeks:
                start, end = (f"2026-03-{7 * week:02}T{h:02}:00:00Z" for h in (hour, hour + 4))
                plan(f"w{week}h{hour}", start=start, end=end, series="weekly")

        return weekly

    async def test_is_announced_once_and_each_occurrence_has_a_reminder(self, hook, tell, weekly):
        await tell()
        weekly(1, 2)
        await tell()
        assert hook.news() == ["announced w1h8"]
        assert len(hook.last["occurrences"]) == 2
        await tell(days=5)
        weekly(3)
        await tell(days=7)
        await tell(days=7)
        await tell(days=2)
        weekly(4)  # after a time with none in sight
        await tell(days=5)
        assert hook.news() == [f"reminder w{week}h8" for week in (1, 2, 3, 4)]

    async def test_that_is_moved_is_one_message(self, alpha, hook, tell, weekly):
        weekly(1, 2, 3)
        await tell()
        alpha.incidents.clear()
        weekly(1, 2, 3, hour=10)
        await tell()
        assert hook.news() == ["changed w1h10"]
        assert [each["cancelled"] for each in hook.last["occurrences"]] == [True, False] * 3

    async def test_tells_of_one_date_and_of_its_own_end(self, alpha, hook, tell, weekly):
        weekly(1, 2, 3)
        await tell()
        del alpha.incidents["w3h8"]
        await tell()
        weekly(3)
        await tell()
        alpha.incidents.clear()
        await tell()
        weekly(2)
        await tell()
        assert hook.news() == ["cancelled w3h8", "changed w3h8", "cancelled w1h8", "announced w2h8"]


async def test_configured_maintenance_through_weeks_and_edits(gateway, hook, tell):
    hook.settings["topics"] = ["maintenance"]
    entry = {"name": "Patching", "start": "2026-03-03 08:00", "duration": "4h"}

    async def types_after(maintenance, days=0):
        before, gateway.facilities["alpha"]["maintenance"] = len(hook.taken), maintenance
        await gateway.apply()
        await gateway.notify()
        for _ in range(2 * days):
            await tell(hours=12)
        return [message["type"].partition(".")[2] for message in hook.taken[before:]]

    await tell()
    weekly = entry | {"repeat": "FREQ=WEEKLY"}
    assert await types_after([weekly], days=14) == ["announced", "reminder", "reminder"]
    assert await types_after([weekly | {"duration": "6h"}]) == ["changed"]
    moved = weekly | {"start": "2026-03-05 10:00"}
    assert await types_after([moved], days=7) == ["changed", "reminder"]
    assert await types_after([]) == ["cancelled"]
    assert "Of its dates: 52 cancelled." in hook.last["text"]


@pytest.mark.parametrize("start", [None, "soon"])
async def test_one_with_no_start_does_not_move_with_each_edit(hook, tell, plan, clock, start):
    hook.settings["topics"] = ["maintenance"]
    await tell()
    works = plan(start=start)
    for number in range(3):
        works |= {"last_modified": clock.iso(), "description": f"Step {number}"}
        await tell(minutes=5)
    assert hook.news() == ["announced works"]
    works["end"] = clock.iso(days=5)
    await tell()
    assert hook.news() == ["changed works"]
