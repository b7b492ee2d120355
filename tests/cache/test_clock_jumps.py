from datetime import timedelta

import pytest

from support.kinds import Astra

YEAR = timedelta(days=365)


async def verdicts(gateway):
    return {
        r["source_id"]: r["verdict"] for r in (await gateway.json("/availability"))["resources"]
    }


@pytest.mark.parametrize("restarts", [False, True], ids=["running", "started meanwhile"])
@pytest.mark.parametrize("during", [False, True], ids=["news after it", "news during it"])
async def test_verdicts_are_right_once_the_clock_is_back(
    gateway, alpha, clock, caplog, restarts, during
):
    alpha.resource("disk")
    alpha.history(1)
    alpha.incident("mistake", type="planned", end=clock.iso(days=30))
    await gateway.poll()

    async def news():
        del alpha.incidents["mistake"]
        alpha.incident("undated", ["disk"], start=None, last_modified=None)
        for _ in range(2):
            await gateway.pollers["alpha"]._poll(full=True)

    clock.error = YEAR
    if restarts:
        await gateway.restart()
    await (news() if during else gateway.poll())
    clock.error = timedelta()
    clock.advance(minutes=2)
    await gateway.poll()
    clock.advance(minutes=2)
    await (gateway.poll() if during else news())
    assert await verdicts(gateway) == {"cpu": "available", "disk": "unavailable"}
    assert "the system clock jumped" in caplog.text
    assert ("stays in the future" in caplog.text) == restarts


async def test_a_brief_jump_purges_nothing_and_leaves_no_date_ahead(gateway, clock):
    astra = Astra("alpha", clock)
    gateway.attach(astra, **astra.settings)
    old = astra.report(clock.now())
    await gateway.poll()
    astra.events.clear()
    clock.error = YEAR
    new = astra.report(clock.time)
    await gateway.poll()
    clock.error = timedelta()
    events = await gateway.json("/status/events")
    assert sorted(event["source_id"] for event in events) == sorted([old, new])
    assert max(event["last_modified"] for event in events) <= clock.iso(seconds=1)


async def test_a_jump_that_lasts_is_followed(gateway, alpha, clock):
    await gateway.poll()
    clock.error = YEAR
    await gateway.poll()
    clock.advance(minutes=1)
    alpha.event("e")
    await gateway.poll()
    assert (await gateway.json("/status/events/e"))["last_modified"].startswith("2027-03-01")
