import asyncio
import gzip
import sqlite3
import threading

from iri_gateway.api import representation
from iri_gateway.cache.reading import pool

ENDLESS = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT max(i) FROM n"


async def test_endless_queries_hold_up_neither_requests_nor_the_end(gateway, alpha):
    await gateway.poll()
    costly = [
        asyncio.create_task(gateway.reader.read(lambda db: db.execute(ENDLESS).fetchone()))
        for _ in range(pool.THREADS + 2)
    ]
    await asyncio.sleep(0)
    assert await gateway.ids("/status/resources") == ["cpu"]
    assert not any(query.done() for query in costly)
    await gateway.stop()
    endings = await asyncio.gather(*costly, return_exceptions=True)
    assert all(isinstance(ending, BaseException) for ending in endings)


async def test_an_answer_is_the_same_on_a_thread(gateway, alpha, monkeypatch):
    alpha.history(30, incidents=3)
    await gateway.poll()
    paths = [
        "/status/events?sort=-name",
        "/availability",
        "/calendar.ics?type=unplanned",
        "/changes",
    ]

    def where(db):
        return db.execute("SELECT 1").fetchone() and threading.get_ident()

    usual = [(await gateway.get(path)).content for path in paths]
    monkeypatch.setattr(pool, "STEPS_PER_CHECK", 1)
    monkeypatch.setattr(pool, "LOOP_SECONDS", -1)
    await gateway.restart()
    assert await gateway.reader.read(where) != threading.get_ident()
    assert [(await gateway.get(path)).content for path in paths] == usual


async def test_a_large_answer_is_not_compressed_on_the_event_loop(gateway, alpha, monkeypatch):
    alpha.event("e", description="x" * representation.WORTH_A_THREAD)
    await gateway.poll()
    threads, compress = [], gzip.compress

    def noting(*arguments, **options):
        threads.append(threading.current_thread())
        return compress(*arguments, **options)

    monkeypatch.setattr(gzip, "compress", noting)
    assert await gateway.ids("/status/events") == ["e"]
    assert [thread is threading.main_thread() for thread in threads] == [False]


async def test_a_large_sort_falls_back_to_memory_on_a_full_disk(gateway, alpha):
    await gateway.poll()

    def sort(db):
        if threading.current_thread() is threading.main_thread():
            db.execute(ENDLESS).fetchone()
        (in_memory,) = db.execute("SELECT temp_store = 2 FROM pragma_temp_store").fetchone()
        if not in_memory:
            full = sqlite3.OperationalError("database or disk is full")
            full.sqlite_errorcode = sqlite3.SQLITE_FULL
            raise full
        return "sorted"

    assert await gateway.reader.read(sort) == "sorted"
