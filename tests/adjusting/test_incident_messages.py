"""What receivers hear of an operator's incidents."""

import pytest

ENTRY = {"id": "a1", "resources": ["alpha/disk"], "message": "Scratch is down"}
DOWN, UP = "disk available > unavailable", "disk unavailable > available"
UPDATED = "updated operator:a1"


@pytest.fixture
def step(gateway, hook, write):
    """Writes the file, and returns every message that follows, even after `settle`."""
    hook.settings["settle"] = "1m"

    async def step(*entries):
        await write(*entries)
        await gateway.notify()
        at_once = hook.news()
        await gateway.poll()
        await gateway.notify(minutes=2)
        assert hook.news() == []
        return at_once

    return step


async def test_each_step_is_one_message(gateway, hook, step):
    assert await step() == []
    assert await step(ENTRY) == [DOWN]
    assert hook.last["text"].endswith("Reason: Scratch is down.")
    entry = ENTRY | {"message": "OST 12 is rebuilding"}
    assert await step(entry) == [UPDATED]
    assert hook.taken[-1]["type"] == "incident.updated"
    assert hook.last["incident"]["description"] == "OST 12 is rebuilding"
    assert hook.last["text"] == (
        "Alpha Center: incident updated: OST 12 is rebuilding. Scratch is unavailable."
    )
    await gateway.restart()
    assert await step(entry) == []
    assert await step(entry | {"status": "degraded"}) == ["disk unavailable > degraded"]
    assert await step(entry | {"closed": True}) == ["disk degraded > available"]
    assert await step() == []


async def test_a_step_that_changes_no_verdict_is_still_sent(alpha, hook, step):
    alpha.resources["disk"]["current_status"] = "down"
    await step()
    assert await step(ENTRY) == [UPDATED]
    assert "incident opened" in hook.last["text"]
    assert await step() == [UPDATED]
    assert "incident closed" in hook.last["text"]
    assert hook.last["incident"]["resolution"] == "completed"


async def test_each_step_is_sent_while_the_facility_is_stale(gateway, alpha, hook, step):
    await step()
    alpha.fail(503)
    gateway.clock.advance(days=1001)
    await gateway.poll()
    await gateway.notify(minutes=2)
    assert hook.news() == ["facility.stale alpha"]
    assert await step(ENTRY) == [DOWN]
    assert await step(ENTRY | {"message": "Still down"}) == [UPDATED]
    assert await step() == [UPDATED]


@pytest.mark.parametrize("settings", [{"watch": ["alpha/cpu"]}, {"topics": ["maintenance"]}])
async def test_others_hear_nothing_not_even_when_they_begin_to_watch(gateway, hook, step, settings):
    hook.settings.update(settings)
    await step()
    assert await step(ENTRY) == await step(entry := ENTRY | {"message": "Still down"}) == []
    hook.settings.update(watch=["alpha"], topics=["status"])
    await gateway.apply()
    assert await step(entry) == []
    assert await step() == [UP]


async def test_an_update_is_not_lost_behind_a_message_that_failed(gateway, hook, step, write):
    await step()
    hook.status = 503
    for entry in (ENTRY, ENTRY | {"message": "Still down"}):
        await write(entry)
        await gateway.notify()
    hook.status = 204
    await gateway.notify(minutes=10)
    await gateway.notify(minutes=10)
    assert hook.news() == [DOWN, UPDATED]
