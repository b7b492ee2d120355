import asyncio
import gzip
import threading
from itertools import count

import pytest

from iri_gateway.cache.reading import pool as readers

ENDLESS = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT max(i) FROM n"


@pytest.fixture
def brief_turns(monkeypatch):
    monkeypatch.setattr(readers, "THREAD_SECONDS", (0.02, 0.03, float("inf")))


@pytest.mark.parametrize(
    "endless",
    [lambda db: db.execute(ENDLESS).fetchone(), lambda db: sum(db.paced(count()))],
    ids=["in SQLite", "in Python"],
)
async def test_endless_queries_hold_up_neither_requests_nor_the_end(
    brief_turns, gateway, alpha, endless
):
    await gateway.poll()
    costly = [asyncio.create_task(gateway.cache.read(endless)) for _ in range(6)]

    def too_slow_for_the_loop(db):
        return endless(db) if threading.current_thread() is threading.main_thread() else "answered"

    assert await gateway.cache.read(too_slow_for_the_loop) == "answered"
    assert await gateway.ids("/status/resources") == ["cpu"]
    assert not any(query.done() for query in costly)
    await gateway.stop()
    await asyncio.wait(costly)
    assert all(query.cancelled() for query in costly)


async def test_equal_queries_under_way_are_run_once_even_if_the_first_client_leaves(gateway, alpha):
    await gateway.poll()
    runs, go_on = [], threading.Event()

    def costly(db):
        if threading.current_thread() is threading.main_thread():
            db.execute(ENDLESS).fetchone()
        runs.append(go_on.wait())
        return len(runs)

    first, *others = [asyncio.create_task(gateway.cache.read(costly, "key")) for _ in range(3)]
    await asyncio.sleep(0)
    first.cancel()
    go_on.set()
    assert await asyncio.gather(*others) == [1, 1]
    assert await gateway.cache.read(costly, "key") == 2


async def test_an_answer_is_the_same_wherever_it_ends_up(gateway, alpha, monkeypatch):
    alpha.history(30, incidents=3)
    await gateway.poll()
    paths = [
        "/status/events?sort=-name",
        "/availability",
        "/calendar.ics?type=unplanned",
        "/changes",
    ]
    usual = [(await gateway.get(path)).content for path in paths]
    for name in ("_STEPS_SHORT", "_STEPS_LONG"):
        monkeypatch.setattr(readers, name, 1)
    monkeypatch.setattr(readers, "LOOP_SECONDS", 0)
    monkeypatch.setattr(readers, "THREAD_SECONDS", (0, 0, float("inf")))
    await gateway.restart()
    assert [(await gateway.get(path)).content for path in paths] == usual


@pytest.mark.parametrize("path", ["/status/events", "/status/events/e0", "/changes"])
async def test_a_large_answer_is_not_finished_on_the_event_loop(gateway, alpha, monkeypatch, path):
    for n in range(3):
        alpha.event(f"e{n}", description="x" * (readers.LOOP_BYTES // (2 if n else 1)))
    await gateway.poll()
    threads, compress = [], gzip.compress

    def noting(*arguments, **options):
        threads.append(threading.current_thread())
        return compress(*arguments, **options)

    monkeypatch.setattr(readers, "LOOP_SECONDS", 60)
    monkeypatch.setattr(gzip, "compress", noting)
    assert len((await gateway.get(path)).content) > readers.LOOP_BYTES
    assert len(threads) == 1
    assert threads[0] is not threading.main_thread()


async def test_a_value_too_long_for_the_event_loop_is_still_looked_for(gateway, alpha):
    await gateway.poll()
    text = "x" * (readers.LOOP_BYTES + 1)
    found = await gateway.cache.read(lambda db: db.execute("SELECT length(?)", (text,)).fetchone())
    assert found == (len(text),)


async def test_a_regular_skips_the_loop_and_the_queue_until_it_turns_costly(gateway, alpha):
    await gateway.poll()
    on_the_loop, go_on = [], threading.Event()

    def query(work):
        def run(db):
            if threading.current_thread() is threading.main_thread():
                on_the_loop.append(work)
                db.execute(ENDLESS).fetchone()
            return work(db)

        return run

    async def tries_the_loop(work=bool):
        on_the_loop.clear()
        await asyncio.wait_for(gateway.cache.read(query(work), recurs_as="latest events"), 30)
        return work in on_the_loop

    assert await tries_the_loop()
    unknown = asyncio.create_task(gateway.cache.read(query(lambda db: go_on.wait())))
    await asyncio.sleep(0)
    try:
        assert not await tries_the_loop()
    finally:
        go_on.set()
    await unknown

    attempts = iter([ENDLESS, "SELECT 1"])
    assert not await tries_the_loop(lambda db: db.execute(next(attempts)).fetchone())
    assert await tries_the_loop()
