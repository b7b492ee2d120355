"""`status.changed`, `facility.stale` and `facility.recovered`."""

import pytest

from support.hook import Hook

DOWN, UP = "cpu available > unavailable", "cpu unavailable > available"


async def test_a_change_is_told_once_with_the_verdict_and_reasons_of_the_api(
    gateway, alpha, hook, tell, clock
):
    gateway.settings["public_url"] = "http://gateway.test"
    await tell()
    alpha.resource("cpu", name="Aspen", current_status="down")
    alpha.incident("fire", name="Cooling fault", start=clock.iso(), end="2026-03-01T18:00:00Z")
    alpha.event("alarm", incident="fire", description="A pump is on its way.")
    await tell()
    (served,) = (await gateway.json("/availability"))["resources"]
    await tell(hours=1)

    (message,) = hook.taken
    assert message.keys() - {"id", "status"} == {"type", "timestamp", "data"}
    assert message["data"] == {
        "facility": "alpha",
        "text": "Alpha Center: Aspen is unavailable. Since Sun 1 Mar 12:00 UTC, "
        "until Sun 1 Mar 18:00 UTC. Reason: Cooling fault. A pump is on its way.",
        "url": f"http://gateway.test/?facility=alpha&resource={served['id']}",
        "resources": [
            {key: served[key] for key in ("id", "source_id", "name", "reasons")}
            | {"from": "available", "to": "unavailable"}
        ],
    }


async def test_a_first_load_and_whatever_is_new_are_silent(gateway, alpha, hook, tell, plan):
    alpha.resource("cpu", current_status="down")
    plan()
    await tell()
    alpha.resource("gpu", current_status="down")
    gateway.add("beta").resource("cpu", current_status="down")
    late = Hook("late").listen(gateway)
    await gateway.apply()
    await gateway.notify()
    await tell(minutes=2)
    assert hook.attempts == late.attempts == []

    alpha.resource("gpu")
    await tell()
    assert hook.news() == late.news() == ["gpu unavailable > available"]


async def test_a_change_must_last_and_is_told_as_it_then_is(gateway, alpha, hook, tell):
    del hook.settings["settle"]
    await tell()
    for status in ("down", "up", "down", "up"):
        alpha.resource("cpu", current_status=status)
        await tell(seconds=50)
    assert hook.news() == []

    alpha.resource("cpu", current_status="down")
    await tell(seconds=40)
    alpha.resource("cpu", current_status="degraded")
    await tell(seconds=10)
    assert hook.news() == []
    await gateway.notify(seconds=10)
    assert hook.news() == ["cpu available > degraded"]


async def test_three_hundred_resources_are_one_short_message(gateway, alpha, hook, tell):
    for status in ("up", "down"):
        for n in range(300):
            alpha.resource(f"n{n:03}", name=f"node-{n:03}", current_status=status)
        await tell()
    assert len(hook.taken) == 1
    assert len(hook.last["resources"]) == 300
    assert hook.last["text"] == (
        "Alpha Center: 300 resources are unavailable. node-000, node-001, node-002, node-003, "
        "node-004 and 295 more: unavailable. Since Sun 1 Mar 12:00 UTC, with no announced end. "
        "Its facility gives no reason."
    )


async def test_many_long_and_different_reasons_stay_short(gateway, alpha, hook, tell):
    for n in range(50):
        alpha.resource(f"n{n}", name=f"{n}\n" + "long " * 200)
    await tell()
    for n in range(50):
        alpha.incident(f"i{n}", [f"n{n}"], name=f"{n}\u2028" + "wide " * 200)
    await tell()
    assert len(hook.last["resources"]) == 50
    assert hook.last["text"].isprintable()
    assert len(hook.last["text"]) < 810


async def test_verdicts_follow_the_clock_with_no_poll(gateway, hook, tell, plan):
    plan(hours=1)
    await tell()
    await gateway.notify(minutes=59)
    assert hook.news() == []
    await gateway.notify(minutes=1)
    assert hook.news() == [DOWN]
    await gateway.notify(hours=4)
    assert hook.news() == [UP]


async def test_nothing_is_read_or_written_while_nothing_changes(
    gateway, hook, tell, plan, monkeypatch
):
    plan()
    await tell()
    await tell(seconds=1)
    commits = gateway.cache.view.head.commits
    monkeypatch.setattr(type(gateway.reader), "read", None)
    await gateway.notify(hours=1)
    assert gateway.cache.view.head.commits == commits


async def test_telling_moves_no_validator(gateway, alpha, hook, tell):
    await tell()
    alpha.resource("cpu", current_status="down")
    await gateway.poll()

    async def validators():
        answers = [await gateway.get(path) for path in ("/status/resources", "/facilities")]
        return [(a.headers["ETag"], a.headers["Last-Modified"]) for a in answers]

    before = await validators()
    await gateway.notify()
    assert hook.news() == [DOWN]
    assert await validators() == before


@pytest.mark.parametrize("watch", ["alpha", "alpha/gpu"])
async def test_a_withdrawn_resource_is_unknown_until_it_returns(
    gateway, alpha, hook, tell, plan, watch
):
    hook.settings["watch"] = [watch]
    alpha.resource("gpu")
    plan(hours=72, resources=["gpu"])
    await tell()
    del alpha.resources["gpu"]
    await tell()
    assert hook.news() == ["gpu available > unknown"]
    assert [reason["code"] for reason in hook.last["resources"][0]["reasons"]] == ["missing"]
    await tell(hours=73)
    assert hook.news() == []
    await tell(days=1)
    alpha.resource("gpu")
    await tell()
    assert hook.news() == ["gpu unknown > available"]


async def test_a_resource_that_is_purged_before_it_settles_is_still_told(
    gateway, alpha, hook, tell
):
    gateway.facilities["alpha"]["retention"] = "1s"
    hook.settings["settle"] = "1m"
    alpha.resource("gpu")
    await tell()
    del alpha.resources["gpu"]
    await tell(seconds=5)
    await tell()
    assert await gateway.ids("/status/resources") == ["cpu"]
    await tell(minutes=1)
    assert hook.news() == ["gpu available > unknown"]


async def test_a_stale_facility_is_one_message_and_what_changed_meanwhile_follows(
    gateway, alpha, hook, tell
):
    gateway.facilities["alpha"]["stale_after"] = "5m"
    alpha.resource("gpu")
    await tell()
    alpha.fail(404)
    await tell(minutes=6)
    await gateway.cache.keep_up()
    await tell(minutes=6)
    assert hook.news() == ["facility.stale alpha"]
    assert hook.last["last_error"] == (await gateway.state())["last_error"]
    assert "It was last read Sun 1 Mar 12:00 UTC. Error: " in hook.last["text"]

    alpha.fault = None
    alpha.resource("cpu", current_status="down")
    await tell()
    assert hook.news() == ["facility.recovered alpha", DOWN]
    assert hook.taken[-2]["data"]["last_error"] is None


async def test_without_the_facility_topic_staleness_shows_as_unknown(gateway, alpha, hook, tell):
    gateway.facilities["alpha"]["stale_after"] = "5m"
    hook.settings["topics"] = ["status"]
    await tell()
    await gateway.notify(minutes=6)
    assert hook.news() == ["cpu available > unknown"]


async def test_known_maintenance_is_told_while_its_facility_is_stale(gateway, hook, tell, plan):
    gateway.facilities["alpha"]["stale_after"] = "5m"
    plan(hours=1)
    await tell()
    await gateway.notify(minutes=6)
    await gateway.notify(hours=1)
    await gateway.notify(hours=5)
    await tell()
    assert hook.news() == ["facility.stale alpha", DOWN, "facility.recovered alpha", UP]


@pytest.mark.parametrize(("is_back", "told"), [(True, []), (False, ["facility.stale alpha"])])
async def test_the_gateways_own_downtime_is_not_told(
    gateway, alpha, hook, tell, clock, is_back, told
):
    gateway.facilities["alpha"]["stale_after"] = "5m"
    await tell()
    await gateway.stop()
    clock.advance(hours=1)
    if not is_back:
        alpha.fail(404)
    await gateway.start()
    await gateway.cache.keep_up()
    await gateway.notify(seconds=30)
    assert hook.news() == []
    await tell()
    assert hook.news() == told


async def test_a_restart_neither_loses_nor_repeats_and_settles_afresh(gateway, alpha, hook, tell):
    hook.settings["settle"] = "1m"
    await tell()
    alpha.resource("cpu", current_status="down")
    await tell(seconds=50)
    await gateway.restart()
    await gateway.notify(seconds=50)
    assert hook.news() == []
    await gateway.notify(seconds=10)
    assert hook.news() == [DOWN]
    await gateway.restart()
    await tell(minutes=2)
    assert hook.news() == []
