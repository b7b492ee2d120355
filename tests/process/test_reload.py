import asyncio
import os
import signal
import sys

from support.process import until

RELOAD_OK = ("iri_gateway_config_last_reload_successful",)


async def test_only_changed_facilities_restart_and_a_removed_one_leaves_no_metrics(process, wires):
    steady, removed, added = await wires(), await wires(), await wires()
    slow = {"id": "steady", "url": steady.url, "interval": "1000d"}
    process.configure(slow, {"id": "removed", "url": removed.url})
    await process.serve()
    assert any("removed" in series for series in await process.samples())
    asked = len(steady.requests)

    process.configure(slow, {"id": "added", "url": added.url}, name="Renamed")
    await process.reaches("added", "ok")
    assert not any("removed" in series for series in await process.samples())
    assert (await process.json("/facility"))["name"] == "Renamed"
    assert len(steady.requests) == asked


async def test_a_broken_file_leaves_the_old_configuration_running(process, wires):
    wire = await wires()
    process.configure({"id": "alpha", "url": wire.url})
    await process.serve()
    process.configure({"id": "alpha", "url": wire.url, "timeout": 0})
    await process.logged(r"reload failed.*gateway.yaml:1: facilities\[0\].timeout")
    assert (await process.samples())[RELOAD_OK] == 0
    wire.upstream.event("still-polled")
    await until(lambda: process.answers("/status/events/still-polled"))

    process.config.unlink()
    await process.logged("reload failed.*cannot be read")
    process.configure({"id": "beta", "url": wire.url})
    await process.reaches("beta", "ok")
    assert (await process.samples())[RELOAD_OK] == 1
    process.process.send_signal(signal.SIGHUP)
    await until(lambda: process.output.count("reloaded") == 2)


async def test_a_secret_swapped_as_kubernetes_does_is_picked_up(process, wires):
    def publish(token):
        (folder := process.folder / f"..{token}").mkdir()
        (folder / "token").write_text(f"{token}\n")
        os.utime(folder / "token", (0, 0))
        (link := process.folder / "..new").symlink_to(folder)
        link.replace(process.folder / "..data")

    wire = await wires()
    await asyncio.to_thread(publish, "first")
    (process.folder / "token").symlink_to("..data/token")
    auth = {"type": "bearer", "token": "${file:token}"}
    process.configure({"id": "alpha", "url": wire.url, "access": "public", "auth": auth})
    await process.serve()
    assert wire.requests[-1].headers["Authorization"] == "Bearer first"
    await asyncio.to_thread(publish, "other")
    await until(lambda: wire.requests[-1].headers["Authorization"] == "Bearer other")


HUNG_UP_WHILE_LOADING = """
import os, signal, sys
from iri_gateway import cli
def hang_up(event, arguments):
    if event == "import" and arguments[0] == "uvloop":
        os.kill(os.getpid(), signal.SIGHUP)
        print("hung up", flush=True)
sys.addaudithook(hang_up)
cli.main()
"""


async def test_a_sighup_before_it_has_started_does_not_end_it(process, wires):
    process.configure({"id": "alpha", "url": (await wires()).url})
    await process.serve(command=(sys.executable, "-c", HUNG_UP_WHILE_LOADING))
    assert "hung up" in process.output
    process.process.send_signal(signal.SIGHUP)
    await process.logged("reloaded")
