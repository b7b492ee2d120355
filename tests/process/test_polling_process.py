"""The polling process: when it is killed, when it hangs, and when its parent goes."""

import os
import signal
import sys

import psutil
import pytest

from support.process import until

RESTARTS = ("iri_gateway_poller_restarts_total",)
GONE = "this file of the cache was deleted, moved or replaced; start again"
IMPATIENT = """
from iri_gateway import cli
from iri_gateway.server import child
child.REPORTED_AFTER_SECONDS, child.KILLED_AFTER_SECONDS = 2, {}
cli.main()
"""
STUCK = """
import os, threading
from iri_gateway.cache.writing.committer import Committer
finish = Committer._finish
Committer._finish = lambda *a: threading.Event().wait() if os.path.exists("stuck") else finish(*a)
"""


@pytest.fixture
async def wire(process, wires):
    wire = await wires()
    process.configure({"id": "alpha", "url": wire.url, "stale_after": 4})
    return wire


def child_of(process):
    (child,) = psutil.Process(process.process.pid).children()
    return child


def stuck(process):
    """An environment in which commits hang once a file of that name exists."""
    (process.folder / "sitecustomize.py").write_text(STUCK)
    return {"PYTHONPATH": str(process.folder)}


def has_ended(child):
    try:
        return child.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


async def arrives(process, wire, id):
    wire.upstream.event(id)
    await until(lambda: process.answers(f"/status/events/{id}"))


async def test_a_killed_one_is_restarted_also_while_the_configuration_is_broken(process, wire):
    await process.serve()
    process.config.write_text("facilities: [")
    await process.logged("reload failed")
    before = await process.samples()
    for restarts, pause in [(1, "0.5s"), (2, "1s")]:
        child_of(process).kill()
        await process.logged(f"polling process ended .*; it restarts in {pause}")
        assert await process.answers("/status/resources/cpu")
        await arrives(process, wire, f"after-{restarts}")
        assert (await process.samples())[RESTARTS] == restarts
    assert (await process.reaches("alpha", "ok"))["last_error"] is None
    after = await process.samples()
    counters = [key for key in before if key[0].endswith("_total")]
    assert {"iri_gateway_polls_total", "process_cpu_seconds_total"} <= {key[0] for key in counters}
    assert all(after[key] >= before[key] for key in counters)


async def test_while_it_hangs_facilities_turn_stale_and_then_recover_visibly(process, wire):
    await process.serve(command=(sys.executable, "-c", IMPATIENT.format(600)))
    await process.reaches("alpha", "ok")
    url = f"{process.url}/api/v1/changes/stream"
    async with process.client.stream("GET", url) as stream:
        (child := child_of(process)).suspend()
        async for line in stream.aiter_lines():
            if '"current_status":"unknown"' in line:
                break
    assert "does not answer" in (await process.reaches("alpha", "stale"))["last_error"]
    assert (await process.json("/availability"))["verdict"] == "unknown"
    since = (await process.get("/status/resources")).headers["Last-Modified"]
    child.resume()
    await process.reaches("alpha", "ok")
    (resource,) = await process.json("/status/resources", modified_since=since)
    assert (resource["current_status"], (await process.samples())[RESTARTS]) == ("up", 0)


async def test_one_that_hangs_for_long_is_replaced(process, wire):
    await process.serve(command=(sys.executable, "-c", IMPATIENT.format(6)))
    (child := child_of(process)).suspend()
    await arrives(process, wire, "later")
    assert (has_ended(child), (await process.samples())[RESTARTS]) == (True, 1)


async def test_it_ends_with_its_parent_and_a_new_gateway_gets_the_file(process, wire):
    await process.serve()
    child = child_of(process)
    if sys.platform == "linux":  # elsewhere only one that is running can notice
        child.suspend()
    process.process.kill()
    await process.serve()
    assert has_ended(child)
    await arrives(process, wire, "later")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
async def test_a_signal_to_the_whole_group_ends_both_in_order(process, wire, number):
    await process.serve()
    child = child_of(process)
    os.killpg(process.process.pid, signal.SIGHUP)
    await process.logged("reloaded")
    os.killpg(process.process.pid, number)
    assert (await process.process.wait(), has_ended(child)) == (0, True)
    assert ("ERROR" in process.output, list(process.folder.glob("*.db-*"))) == (False, [])


async def test_one_whose_write_hangs_is_replaced(process, wire):
    await process.serve(command=(sys.executable, "-c", IMPATIENT.format(4)), env=stuck(process))
    (process.folder / "stuck").touch()
    await process.logged("does not answer")
    (process.folder / "stuck").unlink()
    await arrives(process, wire, "later")
    assert (await process.samples())[RESTARTS] >= 1


async def test_the_gateway_ends_rather_than_write_another_file_than_it_reads(process, wire):
    await process.serve()
    child = child_of(process)
    next(process.folder.glob("*.db-shm")).unlink()
    child.kill()
    assert await process.process.wait() == 1
    assert process.output.endswith(f"-shm: {GONE}\n")


@pytest.mark.parametrize("suffix", ["", "-wal", "-shm", ".lock"])
async def test_deleting_any_of_the_caches_files_ends_the_gateway(process, wire, suffix):
    await process.serve()
    await arrives(process, wire, "kept")
    wire.upstream.events.clear()
    next(process.folder.glob(f"*.db{suffix}")).unlink()
    await until(lambda: process.process.returncode == 1)
    assert process.output.endswith(f".db{suffix}: {GONE}\n")
    await process.serve()
    assert await process.answers("/status/events/kept", 200 if suffix else 404)


@pytest.mark.parametrize("content", [b"", b"x" * 4_000_000], ids=["cut", "overwritten"])
async def test_it_is_not_ready_once_the_wal_file_is_damaged(process, wire, content):
    await process.serve()

    async def is_noticed():  # again each time, since a commit writes some pages anew
        with next(process.folder.glob("*.db-wal")).open("r+b") as file:
            file.write(content)
            file.truncate()
        return await process.answers(f"{process.url}/readyz", 503)

    await until(is_noticed)
    assert await process.answers(f"{process.url}/healthz")
