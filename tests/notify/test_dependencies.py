"""What a receiver hears of a resource that depends on another facility."""

import pytest


@pytest.fixture
def storage(gateway, hook):
    gateway.facilities["alpha"]["depends_on"] = {"cpu": ["storage/scratch"]}
    hook.settings["watch"] = ["alpha"]
    storage = gateway.add("storage")
    storage.resource("scratch", name="scratch")
    return storage


async def test_a_change_or_the_clock_at_the_other_facility_is_sent(gateway, storage, hook, clock):
    await gateway.poll()
    await gateway.notify()
    times = {"start": clock.iso(minutes=1), "end": clock.iso(minutes=2)}
    storage.incident("works", ["scratch"], name="Rebuild", type="planned", **times)
    await gateway.poll("storage")
    await gateway.notify(minutes=1)
    assert hook.news() == ["cpu available > unavailable"]
    (reason,) = hook.last["resources"][0]["reasons"]
    assert (reason["code"], reason["incident_name"]) == ("dependency", "Rebuild")
    await gateway.notify(minutes=1)
    storage.resources["scratch"]["current_status"] = "degraded"
    await gateway.poll("storage")
    await gateway.notify()
    assert hook.news() == ["cpu unavailable > available", "cpu available > degraded"]


async def test_the_gateways_own_downtime_is_no_news(gateway, storage, hook, clock):
    await gateway.poll()
    await gateway.notify()
    clock.advance(hours=1)
    await gateway.restart()
    for id in ("alpha", "storage"):
        await gateway.poll(id)
        await gateway.notify()
    assert hook.news() == []
    await gateway.notify(minutes=6)
    assert hook.news() == ["cpu available > unknown"]
