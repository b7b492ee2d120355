import asyncio
import threading

import pytest

from iri_gateway.cache.errors import CacheError
from iri_gateway.cache.writing import polls
from support.process import until


@pytest.fixture
async def commits(gateway, alpha, clock):
    """The commit in which each write ran, by name, and a maker of writes that take some time."""
    await gateway.start()
    first, ran = gateway.cache.view.head.commits, {}

    def write(name, seconds=0.4):
        def run(tx):
            clock.advance(seconds=seconds)
            ran[name] = tx.head.commits - first
            return name

        return run

    return ran, write


async def test_large_work_fills_each_second_and_takes_turns(gateway, clock, commits):
    ran, write = commits
    committer = gateway.cache.committer
    clock.sleeps.clear()
    done = await asyncio.gather(
        committer.commit_in_order([write(f"a{n}") for n in range(5)]),
        committer.commit_in_order([write(f"b{n}") for n in range(2)]),
        committer.commit(write("small", 0)),
    )
    assert done == [["a0", "a1", "a2", "a3", "a4"], ["b0", "b1"], "small"]
    assert ran == {"small": 1, "a0": 1, "b0": 1, "a1": 1, "b1": 2, "a2": 2, "a3": 3, "a4": 3}
    assert len(clock.sleeps) == 1
    assert gateway.cache.view.head.committed_at <= clock.now()


async def test_nothing_is_stored_after_a_write_that_fails(gateway, commits):
    ran, write = commits
    committer = gateway.cache.committer
    with pytest.raises(ZeroDivisionError):
        await committer.commit_in_order([write("before", 1), lambda tx: 1 / 0, write("after")])
    with pytest.raises(CacheError):
        await committer.commit_in_order([lambda tx: tx.db.execute("nonsense"), write("later")])
    await committer.commit(write("other"))
    assert list(ran) == ["before", "other"]


async def test_writes_that_nobody_waits_for_any_more_are_passed_over(gateway, commits):
    ran, write = commits
    begun, go_on = threading.Event(), threading.Event()
    writes = [lambda tx: begun.set() or go_on.wait(), write("second")]
    waiting = [asyncio.create_task(gateway.cache.committer.commit(w)) for w in writes]
    await until(begun.is_set)
    waiting[1].cancel()
    go_on.set()
    await asyncio.wait(waiting)
    assert not ran


async def test_a_stamp_is_not_in_the_future_after_a_wait_for_the_file(gateway, clock, commits):
    committer, stamps = gateway.cache.committer, []

    def write(tx):
        stamps.append((tx.stamp, clock.now()))

    async with committer.writing():
        clock.sleeps.clear()
        first = asyncio.create_task(committer.commit(write))
        await until(lambda: clock.sleeps and not committer._waiting)
        second = asyncio.create_task(committer.commit(write))
        clock.advance(seconds=2)
    await asyncio.gather(first, second)
    assert [at <= now for at, now in stamps] == [True, True]


async def test_a_slow_reading_goes_in_over_several_commits_with_its_links_whole(
    gateway, alpha, clock, monkeypatch
):
    monkeypatch.setattr(polls, "RECORDS_PER_SLICE", 10)
    store_slice = polls.store_slice

    def slowly(*arguments, **options):
        clock.advance(seconds=1)
        return store_slice(*arguments, **options)

    monkeypatch.setattr(polls, "store_slice", slowly)
    await gateway.poll()
    alpha.history(40, incidents=4)
    _, cursor = await gateway.follow("now")
    await gateway.poll()
    changes, _ = await gateway.follow(cursor)
    stamps = {change["object"]["last_modified"] for change in changes}
    assert (len(changes), len(stamps)) == (44, 4)
    assert [len(i["event_uris"]) for i in await gateway.json("/status/incidents")] == [10] * 4


@pytest.mark.parametrize("is_stamped", [True, False])
async def test_a_fault_in_a_commit_is_shown_and_the_next_commit_is_made(
    gateway, alpha, monkeypatch, caplog, is_stamped
):
    await gateway.poll()
    committer = gateway.cache.committer
    commit = committer.commit if is_stamped else committer.commit_unstamped
    with monkeypatch.context() as patch:
        patch.setattr(committer, "_finish", lambda head: 1 / 0)
        for _ in range(2):
            with pytest.raises(CacheError):
                await asyncio.wait_for(commit(lambda tx: None), 20)
    assert "a fault in the gateway (ZeroDivisionError)" in (await gateway.state())["last_error"]
    assert caplog.text.count("Traceback") == 1
    alpha.event("later")
    await gateway.poll()
    assert await gateway.ids("/status/events") == ["later"]
    assert (await gateway.state())["last_error"] is None


async def test_a_quiet_poll_rewrites_no_state_and_its_time_outlasts_a_restart(
    gateway, alpha, clock
):
    def stored_state():
        return gateway.reader.read(lambda db: db.execute("SELECT state FROM facilities").fetchall())

    for _ in range(2):
        await gateway.poll()
        clock.advance(minutes=2)
    before, served = await stored_state(), await gateway.state()
    await gateway.poll()
    latest = await gateway.state()
    assert (await stored_state(), latest["last_success"] > served["last_success"]) == (before, True)
    await gateway.restart()
    assert await gateway.state() == latest
