"""The one limit on costly requests, and what is answered beside it."""

import asyncio
import gc
from contextlib import asynccontextmanager, suppress

import httpx
import pytest

from iri_gateway import batches, server, work_queue
from iri_gateway.api.routes import history
from iri_gateway.availability import past, stretches
from iri_gateway.cache.reading import pool
from iri_gateway.client import Gateway, Unreachable, remote
from iri_gateway.verdicts import outlooks
from support.gateway import ROOT
from support.process import until

PLACES = work_queue.MOST_RUNNING + work_queue.MOST_WAITING
ENDLESS = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT max(i) FROM n"


class Endless:
    """Makes /history work until it is told to end, and counts the requests that are at it."""

    def __init__(self, entry):
        self.running, self.steps, self.may_end, self._entry = 0, 0, False, entry

    def __call__(self, *arguments):
        self.running += 1
        while not self.may_end:
            self.steps += 1
            yield
        return (yield from self._entry(*arguments))


@pytest.fixture
async def endless(gateway, alpha, monkeypatch):
    alpha.resource("gpu", current_status="down")
    await gateway.poll()
    monkeypatch.setattr(batches, "SLICE_SECONDS", 0)
    monkeypatch.setattr(history, "_entry", endless := Endless(history._entry))
    return endless


@pytest.fixture
async def url(gateway, endless):
    gateway.router.route(host="127.0.0.1").pass_through()
    listener = server.listen("127.0.0.1", 0)
    async with server.serving(gateway.app, listener):
        yield server.url_of(listener)


@asynccontextmanager
async def overload(gateway, endless):
    """Ask one more costly question than there is room for, and give that one's answer."""
    asking = [asyncio.create_task(gateway.get("/history")) for _ in range(PLACES + 1)]
    (refused,), _ = await asyncio.wait(asking, timeout=60, return_when=asyncio.FIRST_COMPLETED)
    await until(lambda: endless.running >= work_queue.MOST_RUNNING)
    try:
        yield refused.result()
    finally:
        endless.may_end = True
        answers = await asyncio.gather(*asking)
    assert sorted(answer.status_code for answer in answers) == [200] * PLACES + [503]


async def test_a_few_run_some_wait_and_the_rest_are_told_to_come_back(gateway, endless):
    for _ in range(2):  # every place is given back
        endless.running, endless.may_end = 0, False
        async with overload(gateway, endless) as refusal:
            assert endless.running == work_queue.MOST_RUNNING
            assert (refusal.status_code, refusal.headers["Retry-After"]) == (503, "3")
            assert refusal.headers["Cache-Control"] == "no-store"


@pytest.mark.parametrize("reads_are_slow", [False, True])
async def test_one_machines_verdict_is_right_beside_a_full_queue(
    gateway, alpha, endless, monkeypatch, reads_are_slow
):
    async with overload(gateway, endless):
        if reads_are_slow:
            monkeypatch.setattr(pool, "LOOP_SECONDS", -1)
            monkeypatch.setattr(pool, "BRIEF_SECONDS", -1)
            gateway.reader._pool._inline.set_progress_handler(gateway.reader._pool._is_late, 1)
        for status, verdict in ("down", "unavailable"), ("up", "available"):
            alpha.resources["cpu"]["current_status"] = status
            await gateway.poll()
            assert (await gateway.json("/availability", resource="alpha/cpu"))["verdict"] == verdict
        for path in ("/overview", f"{ROOT}/readyz", f"{ROOT}/metrics"):
            assert (await gateway.get(path)).status_code == 200
        assert (await gateway.get("/status/events")).status_code == (503 if reads_are_slow else 200)
        monkeypatch.undo()


async def test_what_is_costly_goes_by_the_work_and_not_by_the_route(
    gateway, clock, endless, monkeypatch
):
    async def status(path, **params):
        return (await gateway.get(path, **params)).status_code

    async with overload(gateway, endless):
        yesterday = clock.iso(days=-1)
        assert await status("/availability", from_=yesterday, resource="alpha/cpu") == 200
        assert await status("/availability", from_=yesterday) == 503
        assert await status("/verdicts") == 200
        monkeypatch.setattr(outlooks, "_MOST_CHEAP_RESOURCES", 1)
        assert await status("/verdicts") == 503


async def test_costly_requests_take_one_step_between_them_in_a_round_of_the_loop(gateway, endless):
    async with overload(gateway, endless):
        before = endless.steps
        for _ in range(100):
            await asyncio.sleep(0)
        assert 0 < endless.steps - before <= 100


@pytest.mark.parametrize("requests", [1, 2], ids=["alone", "pipelined"])
async def test_work_ends_when_its_client_leaves(url, gateway, endless, caplog, requests):
    for _ in range(PLACES + 1):  # so no place is lost either
        before = endless.running
        _, writer = await asyncio.open_connection("127.0.0.1", httpx.URL(url).port)
        writer.write(b"GET /api/v1/history HTTP/1.1\r\nHost: gateway\r\n\r\n" * requests)
        await until(lambda before=before: endless.running > before)
        writer.close()

    async def has_stopped():
        before = endless.steps
        await gateway.get("/overview")
        return endless.steps == before

    await until(has_stopped)
    assert "ERROR" not in caplog.text


async def test_full_garbage_collections_wait_for_the_costly_requests_to_end(gateway, endless):
    def full_collections_while_allocating():
        gc.collect()
        before = gc.get_stats()[-1]["collections"]
        [[] for _ in range(max(len(gc.get_objects()) // 2, 300_000))]
        return gc.get_stats()[-1]["collections"] - before

    async with overload(gateway, endless):
        assert full_collections_while_allocating() == 0
    assert full_collections_while_allocating() > 0


async def test_a_request_that_leaves_the_queue_makes_room(gateway, endless):
    asking = [asyncio.create_task(gateway.get("/history")) for _ in range(PLACES)]
    await until(lambda: endless.running == work_queue.MOST_RUNNING)
    for task in asking:
        task.cancel()
    await asyncio.wait(asking)
    endless.running = 0
    async with overload(gateway, endless):
        assert endless.running == work_queue.MOST_RUNNING


async def test_a_query_that_nobody_waits_for_is_interrupted(gateway, endless):
    attempts = []

    def query(db):
        attempts.append(db)
        return db.execute(ENDLESS).fetchone()

    for n in range(pool.THREADS + 1):  # so its thread and its connection are free again
        reading = asyncio.create_task(gateway.reader.read(query))
        await until(lambda n=n: len(attempts) == 2 * (n + 1))
        reading.cancel()
        with suppress(asyncio.CancelledError):
            await reading
        assert not attempts[-1].in_transaction


async def test_the_client_takes_a_refusal_for_no_answer_and_waits_it_out(
    url, gateway, endless, monkeypatch
):
    monkeypatch.setattr(outlooks, "_MOST_CHEAP_RESOURCES", 0)
    pauses = []

    def pause(seconds):
        pauses.append(seconds)
        endless.may_end = True

    monkeypatch.setattr(remote, "sleep", pause)
    with Gateway(url, token="") as client:
        async with overload(gateway, endless) as refusal:
            with pytest.raises(Unreachable, match="503: The gateway is busy"):
                await asyncio.to_thread(client.availability, "alpha/cpu")
            assert await asyncio.to_thread(client.wait, "alpha/cpu")
    assert pauses[0] >= int(refusal.headers["Retry-After"])


@pytest.mark.parametrize(
    ("path", "module"), [("/history", past), ("/history", stretches), ("/availability", past)]
)
async def test_a_long_history_is_worked_through_in_steps(
    gateway, alpha, clock, monkeypatch, path, module
):
    for n in range(200):
        alpha.event(f"e{n}", status=("up", "down")[n % 2], occurred_at=clock.iso(minutes=-n - 5))
    await gateway.poll()
    monkeypatch.setattr(batches, "SLICE_SECONDS", 0)
    name = "Span" if module is past else "Stretch"
    make, rounds, made_in = getattr(module, name), 0, []
    monkeypatch.setattr(module, name, lambda *fields: made_in.append(rounds) or make(*fields))
    asking = asyncio.create_task(gateway.get(path, from_=clock.iso(days=-1), to=clock.iso()))
    while not asking.done():
        rounds += 1
        await asyncio.sleep(0)
    assert asking.result().status_code == 200
    assert len(made_in) >= 200
    assert max(map(made_in.count, made_in)) <= 2
