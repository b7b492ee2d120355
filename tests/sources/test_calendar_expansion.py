"""The processes that expand calendars: few, bounded, and gone when they are not wanted."""

import asyncio

import psutil
import pytest

from iri_gateway.model.polls import Outcome
from iri_gateway.sources import workers
from iri_gateway.sources.http import limits
from support.calendars import Ical
from support.process import RealClock, until

ENDLESS = "FREQ=SECONDLY;BYSETPOS=2"


@pytest.fixture
def spawned(monkeypatch):
    processes, spawn = [], workers._spawn
    monkeypatch.setattr(workers, "_spawn", lambda *a: processes.append(spawn(*a)) or processes[-1])
    return processes


def running(processes):
    return [process for process in processes if process.returncode is None]


async def test_an_unchanged_calendar_is_expanded_once_a_day(gateway, attach, clock, spawned):
    feed = attach("ical")
    feed.plan("Work", 5)
    for _ in range(3):
        await gateway.scan()
    assert len({reply.body for _, reply in feed.log}) == 3
    assert len(spawned) == 1
    feed.plan("More", 6)
    assert await gateway.poll() is Outcome.CHANGED
    clock.advance(days=1)
    await gateway.poll()
    assert len(spawned) == 3


async def test_an_endless_rule_fails_its_poll_and_is_not_tried_again_at_once(
    gateway, attach, spawned, monkeypatch
):
    monkeypatch.setattr(limits, "WORKER_FIRST_TRY_SECONDS", 1)
    monkeypatch.setattr(limits, "WORKER_SECONDS", 2)
    monkeypatch.setattr(limits, "WORKER_PATIENCE", 60)
    feed = attach("ical", timeout="2s")
    uid = feed.plan("Work", 5, rrule=ENDLESS)
    assert [await gateway.poll() for _ in range(3)] == [Outcome.FAILED] * 3
    assert "cannot be expanded within 2s" in (await gateway.state())["last_error"]
    assert (len(spawned), running(spawned)) == (2, [])
    del feed.entries[uid]["RRULE"]
    assert await gateway.poll() is Outcome.CHANGED


async def test_slow_calendars_hold_up_no_other_and_end_with_their_polls(
    gateway, attach, clock, spawned, monkeypatch
):
    monkeypatch.setattr(limits, "WORKER_FIRST_TRY_SECONDS", 1)
    monkeypatch.setattr(limits, "WORKERS_PER_POOL", 1)
    monkeypatch.setattr(limits, "WORKER_PATIENCE", 60)  # or a busy machine makes the quick one slow
    attach("ical").plan("Work", 5)
    for id in ("slow", "slower"):
        gateway.attach(Ical(id, clock), kind="ical", timeout="1h").plan("Work", 5, rrule=ENDLESS)
    await gateway.start()
    polls = [asyncio.create_task(gateway.poll(id)) for id in ("slow", "slower")]
    await until(lambda: len(spawned) == 3)
    quick = asyncio.create_task(gateway.poll("alpha"))
    await until(lambda: quick.done() or len(running(spawned)) > 2)
    assert quick.result() is Outcome.CHANGED
    assert not any(poll.done() for poll in polls)
    for poll in polls:
        poll.cancel()
    await asyncio.wait(polls)
    assert running(spawned) == []


async def test_too_many_occurrences_fail_the_poll(gateway, attach):
    attach("ical", timeout="1m").plan("Work", 5, rrule="FREQ=MINUTELY;COUNT=20001")
    assert await gateway.poll() is Outcome.FAILED
    assert "more than 20,000 occurrences" in (await gateway.state())["last_error"]


async def test_it_is_bounded_and_ends_when_the_polling_process_is_killed(process, wires):
    wire = await wires(feed := Ical("alpha", RealClock()))
    feed.add_entry("Work", feed.clock.now(), feed.clock.now(), rrule=ENDLESS)
    process.configure({"id": "alpha", "kind": "ical", "url": wire.url, "timeout": "1h"})
    await process.serve(ready=False)

    def second_try():
        for child in psutil.Process(process.process.pid).children(recursive=True):
            try:
                if child.rlimit(psutil.RLIMIT_CPU)[0] == 3600 and child.cpu_times().user > 0.2:
                    return child
            except psutil.NoSuchProcess:
                continue
        return None

    child = await until(second_try)
    assert child.rlimit(psutil.RLIMIT_AS)[0] == limits.WORKER_MEMORY_BYTES
    assert not [file for file in child.open_files() if ".db" in file.path]
    child.parent().kill()

    def has_ended():
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    await until(has_ended)
