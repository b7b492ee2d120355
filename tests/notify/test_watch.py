"""Who is told of what, and how a reload changes that."""

from datetime import timedelta

from support.federations import Osg
from support.hook import Hook

DOWN = "cpu available > unavailable"


async def test_names_mean_what_they_do_in_the_api(gateway, alpha, hook, tell):
    hook.settings["watch"] = ["ALPHA/aspen", "alpha/Birch/login", "beta"]
    beta, gamma = gateway.add("beta"), gateway.add("gamma")
    alpha.resource("a1", group="Aspen")
    alpha.resource("b1", group="Birch", name="login")
    alpha.resource("b2", group="Birch")
    await tell()
    for upstream in (alpha, beta, gamma):
        for resource in upstream.resources.values():
            resource["current_status"] = "down"
    await tell()
    told = [(m["data"]["facility"], m["data"]["resources"]) for m in hook.taken]
    assert [(id, {r["source_id"] for r in resources}) for id, resources in told] == [
        ("alpha", {"a1", "b1"}),
        ("beta", {"cpu"}),
    ]


async def test_each_topic_brings_only_its_messages(gateway, alpha, tell, plan):
    gateway.facilities["alpha"]["stale_after"] = "1h"
    topics = ["status", "maintenance", "facility"]
    hooks = [Hook(topic).listen(gateway, topics=[topic]) for topic in topics]
    await tell()
    plan(hours=24.5)
    alpha.resource("cpu", current_status="down")
    await tell(hours=2)
    assert [[message["type"] for message in hook.taken] for hook in hooks] == [
        ["status.changed", "status.changed"],
        ["maintenance.announced", "maintenance.reminder"],
        ["facility.stale"],
    ]


async def test_a_restricted_facility_reaches_only_those_who_name_it(
    gateway, alpha, hook, tell, plan
):
    gateway.facilities["alpha"] |= {"access": "restricted", "stale_after": "1h"}
    gateway.settings["public_url"] = "https://status.example"
    named = Hook("named").listen(gateway, watch=["alpha"])
    await tell()
    plan()
    alpha.resource("cpu", current_status="down")
    await tell(hours=2)
    assert hook.attempts == []
    assert named.news() == [DOWN, "announced works", "facility.stale alpha"]
    assert named.last["url"] is None  # the dashboard does not show it


async def test_a_failed_message_is_not_retried_once_its_facility_is_restricted(
    gateway, alpha, hook, tell
):
    await tell()
    hook.status = 500
    alpha.resource("cpu", current_status="down")
    await tell()
    hook.status = 204
    gateway.facilities["alpha"]["access"] = "restricted"
    await gateway.apply()
    await tell(minutes=5)
    gateway.facilities["alpha"]["access"] = "public"
    await gateway.apply()
    await tell(minutes=5)
    assert len(hook.attempts) == 1


async def test_a_reload_adds_and_drops_silently_and_loses_nothing(gateway, alpha, hook, tell, plan):
    hook.settings |= {"watch": ["alpha/cpu", "alpha/tape"], "settle": "1m"}
    alpha.resource("gpu", current_status="down")
    alpha.resource("tape")
    plan("old", resources=["gpu"])
    plan("dropped", resources=["tape"])
    await tell()
    plan("unsettled")
    alpha.resource("cpu", current_status="down")
    await tell(seconds=40)

    hook.settings["watch"] = ["alpha/cpu", "alpha/gpu"]
    await gateway.apply()
    await gateway.notify(seconds=20)
    assert hook.news() == [DOWN, "announced unsettled"]
    alpha.resource("tape", current_status="down")
    alpha.incidents["dropped"]["resolution"] = alpha.incidents["old"]["resolution"] = "cancelled"
    await tell(minutes=1)
    assert hook.news() == ["cancelled old"]


async def test_a_topic_receiver_or_facility_that_returns_is_new(gateway, alpha, hook, tell, plan):
    gateway.add("beta")
    await tell()
    for number, (place, key, away) in enumerate(
        [
            (hook.settings, "topics", ["facility"]),
            (gateway.settings, "notify", []),
            (gateway.facilities["alpha"], "enabled", False),
        ]
    ):
        before = dict(place)
        place[key] = away
        await gateway.apply()
        alpha.resource("cpu", current_status=["down", "up"][number % 2])
        plan(f"works-{number}")
        await tell()
        place.clear()
        place |= before
        await gateway.apply()
        await tell(minutes=1)
    assert hook.attempts == []


async def test_a_name_that_matches_nothing_is_logged_once(gateway, alpha, hook, tell, caplog):
    hook.settings["watch"] = ["alpha/gpus", "alfa"]
    alpha.resource("gpu", name="gpu")
    for status in ("down", "up"):
        alpha.resource("cpu", current_status=status)
        await tell()
    assert [record.message for record in caplog.records if "watch" in record.message] == [
        "receiver hook cannot watch 'alfa': No facility has the id 'alfa'. Try alpha.",
        "receiver hook cannot watch 'alpha/gpus': alpha has no resource 'gpus'. Try alpha/gpu.",
    ]


async def test_a_resource_that_is_renamed_is_still_told_of(gateway, alpha, hook, tell):
    hook.settings["watch"] = ["alpha/aspen"]
    alpha.resource("cpu", name="Aspen")
    await tell()
    alpha.resource("cpu", name="Aspen II", current_status="down")
    await tell()
    assert hook.news() == [DOWN]


async def test_other_sites_neither_announce_nor_cancel_their_maintenance(gateway, tell, clock):
    osg = gateway.attach(Osg("osg", clock), kind="osg", sites=["North"], stale_after="1000d")
    hook = Hook().listen(gateway, topics=["maintenance"])

    def plan(host, days):
        start = clock.now() + timedelta(days=days)
        return osg.declare([host], start, start + timedelta(hours=4)).id

    async def news_with(*sites):
        gateway.facilities["osg"]["sites"] = sites
        await gateway.apply()
        await gateway.notify()
        for _ in range(3):
            await gateway.poll()
            await gateway.notify()
        return hook.news()

    plan("cpu", 9)
    south = plan("gpu", 2)
    await tell()
    meanwhile = plan("disk", 9)
    assert await news_with("North", "South") == [f"announced {meanwhile}"]
    assert await news_with("South") == []
    assert await news_with("North", "South") == []
    assert await news_with("South") == []
    await tell(days=1)
    assert hook.news() == [f"reminder {south}"]
    osg.downtimes.clear()
    assert await news_with("South") == [f"cancelled {south}"]
    plan("cpu", 9)
    assert await news_with("North") == []


async def test_another_url_is_one_message_and_not_one_for_each_maintenance(
    gateway, alpha, hook, tell, plan, clock
):
    other = gateway.add("other")
    del gateway.facilities["other"], other.resources["cpu"]
    other.resource("gpu")
    times = {"start": clock.iso(days=5), "end": clock.iso(days=6)}
    for number in range(3):
        plan(f"old-{number}")
        other.incident(f"new-{number}", ["gpu"], type="planned", resolution="pending", **times)
    await tell()
    gateway.facilities["alpha"]["url"] = other.url
    await gateway.apply()
    await gateway.notify()
    await tell()
    await tell()
    assert hook.news() == ["cpu available > unknown"]


async def test_a_maintenance_that_goes_with_its_resource_is_cancelled(alpha, hook, tell, plan):
    alpha.resource("gpu")
    plan(resources=["gpu"])
    await tell()
    del alpha.resources["gpu"], alpha.incidents["works"]
    await tell()
    assert hook.news() == ["gpu available > unknown", "cancelled works"]
