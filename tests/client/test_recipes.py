"""The programs of docs/client.md, against the demo. Parsl's is in tests/conformance."""

import asyncio
import re

from support.process import until
from support.recipes import output_of, recipe, start_program, stop_program

CHOOSING = recipe("Choose the first available of several machines")


async def test_the_recipes_run_against_the_demo(process, tmp_path):
    await process.start("demo")
    saved = tmp_path / "cursor.txt"
    follower = await start_program(recipe("Follow changes").code, process.url, tmp_path)
    try:
        line = await asyncio.wait_for(follower.stdout.readline(), 120)
        await until(lambda: saved.exists() and saved.read_text())
    finally:
        await stop_program(follower)
    assert re.fullmatch(rb"\w+ .+ is (up|degraded|down|unknown)\n", line)

    for waiting in map(recipe, ["Wait, and then submit", "With asyncio"]):
        assert await output_of(waiting.code, process.url, tmp_path) == waiting.output

    async def chooses_as_the_page_shows():  # the demo's outages come by chance, and soon pass
        return await output_of(CHOOSING.code, process.url, tmp_path) == CHOOSING.output

    await until(chooses_as_the_page_shows, 120)


async def test_choosing_passes_over_a_machine_and_else_tells_when(url, gateway, tmp_path):
    machines = {"highland": "overlook", "prairie": "bluestem", "cascade": "tamarack gpu"}
    upstreams = {id: gateway.add(id) for id in machines}
    for id, name in machines.items():
        upstreams[id].resource("machine", name=name)
    await gateway.apply()
    printed = []
    for upstream in upstreams.values():
        upstream.incident("work", ["machine"], start="2026-03-01T15:00Z", end="2026-03-01T20:00Z")
        await gateway.poll(*machines)
        printed.append(await output_of(CHOOSING.code, url, tmp_path))
    assert printed == [
        "Submit to prairie/bluestem\n",
        "Submit to cascade/tamarack gpu\n",
        "None is available. The earliest start is 2026-03-01 20:00:00+00:00\n",
    ]


async def test_the_site_with_maintenance_is_passed_over(url, gateway, clock, tmp_path):
    sites = {"prairie": "bluestem,silo", "highland": "overlook,quarry", "cascade": "transfer nodes"}
    upstreams = {id: gateway.add(id) for id in sites}
    for id, names in sites.items():
        for name in names.split(","):
            upstreams[id].resource(name)
    times = {"start": clock.iso(days=3), "end": clock.iso(days=4)}
    upstreams["prairie"].incident("work", ["bluestem"], **times)
    await gateway.apply()
    await gateway.poll(*sites)
    choosing = recipe("Choose a site")
    assert await output_of(choosing.code, url, tmp_path) == choosing.output
