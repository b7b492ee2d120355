import asyncio

import pytest

from iri_gateway.polling import scan_slots
from support.process import until


@pytest.fixture(autouse=True)
def one_turn(monkeypatch):
    monkeypatch.setattr(scan_slots, "SCANS_AT_ONCE", 1)


def scans(upstream):
    return sum(r.url.query == b"limit=1000&offset=0" for r in upstream.requests("/events?"))


async def test_a_first_load_waits_for_its_turn(gateway, alpha):
    await gateway.start()
    async with gateway.slots.take(lambda: 0):
        polling = asyncio.create_task(gateway.poll())
        await gateway.cache.committer.commit(lambda tx: None)
        assert not alpha.log
    await polling
    assert await gateway.ids("/status/resources") == ["cpu"]


async def test_news_does_not_wait_with_a_scan_and_the_scan_not_for_ever(gateway, clock):
    alpha = gateway.add("alpha", interval="5m")
    alpha.history(1)
    await gateway.poll()
    async with gateway.slots.take(lambda: 0):
        for n in range(3):
            alpha.event(f"new-{n}")
            await gateway.scan()
        assert (scans(alpha), len(await gateway.ids("/status/events"))) == (1, 4)
        overdue = asyncio.create_task(gateway.scan())
        await gateway.cache.committer.commit(lambda tx: None)
    await overdue
    assert scans(alpha) == 2


async def test_a_silent_facility_passes_its_turn_on(gateway, alpha, monkeypatch):
    monkeypatch.setattr(scan_slots, "SILENCE_SECONDS", 0.01)
    gateway.add("hung", timeout="1h")
    asked = asyncio.Event()

    async def hang(request):
        asked.set()
        await asyncio.Event().wait()

    gateway.router.route(host="hung.test").mock(side_effect=hang)
    await gateway.start()
    hanging = asyncio.create_task(gateway.poll("hung"))
    await asked.wait()
    await gateway.poll("alpha")
    assert (hanging.done(), scans(alpha)) == (False, 1)
    hanging.cancel()
    await asyncio.wait([hanging])


async def test_a_scan_that_is_cancelled_gives_its_turn_back(gateway, alpha):
    await gateway.start()
    polling = asyncio.create_task(gateway.poll())
    await asyncio.sleep(0)
    assert gateway.slots.are_all_taken
    polling.cancel()
    await asyncio.wait([polling])
    assert await until(lambda: not gateway.slots.are_all_taken)


@pytest.mark.parametrize(("events", "is_held"), [(1, False), (600, True)])
async def test_only_a_large_reading_keeps_its_turn_until_it_is_stored(
    gateway, alpha, monkeypatch, events, is_held
):
    alpha.history(events)
    await gateway.start()
    held, store = [], gateway.cache.store

    async def watched_store(*arguments, **options):
        changed = await store(*arguments, **options)
        held.append(gateway.slots.are_all_taken)
        return changed

    monkeypatch.setattr(gateway.cache, "store", watched_store)
    await gateway.poll()
    assert held == [is_held]
