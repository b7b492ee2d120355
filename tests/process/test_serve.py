"""The real process, on the real clock."""

import asyncio
import json
import re
import signal
import socket

import pytest

from iri_gateway.model.times import parse_time
from support.process import COMMAND, until
from support.wire import hang


async def run(*arguments):
    pipe = asyncio.subprocess.PIPE
    child = await asyncio.create_subprocess_exec(
        *COMMAND, *map(str, arguments), stdout=pipe, stderr=pipe
    )
    output, errors = await child.communicate()
    return child.returncode, output.decode(), errors.decode()


async def test_the_demo_runs_its_own_curl_lines_and_changes(process):
    await process.start("demo")
    await process.logged("Ctrl-C")
    first, second = re.findall(r"curl '(.*)'", process.output)
    assert await process.json(first)
    assert len(await process.json(second)) == 3
    assert [facility["state"] for facility in await process.json("/facilities")] == ["ok"] * 7
    assert len(await process.json("/status/incidents", resolution="pending")) > 15
    assert len(await process.json("/facility/sites", facility="grid")) == 36
    (cluster,) = await process.json("/verdicts", resource="mesa/beamline cluster")
    assert (cluster["verdict"], cluster["until"]) == ("unavailable", None)  # by its dependency
    since = (await process.get("/status/events")).headers["Last-Modified"]
    await until(lambda: process.answers(f"/status/events?modified_since={since}"))
    await process.logged(r"status\.changed: .* is available\. Since .* Before that: ")
    process.process.send_signal(signal.SIGINT)
    assert await process.process.wait() == 0
    assert "Traceback" not in process.output


async def test_a_hung_facility_delays_neither_the_others_nor_readiness_nor_the_end(process, wires):
    hung, healthy = await wires(), await wires()
    hung.misbehave = hang
    process.configure(
        {"id": "hung", "url": hung.url, "timeout": "1h"}, {"id": "ok", "url": healthy.url}
    )
    await process.serve("--log-format", "json")
    assert (await process.get("/status/events")).headers["X-Stale-Facilities"] == "hung"
    for n in range(20):
        healthy.upstream.event(f"large-{n}", description="x" * 900_000)
    healthy.upstream.event("new")
    await until(lambda: process.answers("/status/events/new"))
    response = await process.get("/facilities")
    assert parse_time(response.headers["Last-Modified"]) <= parse_time(response.headers["Date"])

    # Nor must a client that has stopped reading hold the process.
    with socket.socket() as stalled:
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        stalled.connect(("127.0.0.1", response.url.port))
        stalled.sendall(b"GET /api/v1/status/events HTTP/1.1\r\nHost: gateway\r\n\r\n")
        assert stalled.recv(12) == b"HTTP/1.1 200"
        process.process.terminate()
        await until(lambda: process.process.returncode is not None)
    lines = [json.loads(line) for line in process.output.splitlines()]
    assert (process.process.returncode, lines[-1]["message"]) == (0, "stopped")
    assert ("ok", "info") in [(line.get("facility"), line["level"]) for line in lines]


async def test_a_facility_that_hangs_turns_stale_while_its_poll_still_waits(process, wires):
    wire = await wires()
    process.configure({"id": "alpha", "url": wire.url, "timeout": "1h", "stale_after": 3})
    await process.serve()
    await process.reaches("alpha", "ok")
    cursor = (await process.json("/changes", cursor="now"))["cursor"]
    wire.misbehave = hang
    await process.logged("alpha: stale")
    (change,) = (await process.json("/changes", cursor=cursor))["changes"]
    assert change["object"]["current_status"] == "unknown"


async def test_kill_9_loses_and_repeats_nothing_and_takes_nothing_back(process, wires):
    wire = await wires()
    upstream = wire.upstream
    upstream.history(3000)
    process.configure({"id": "alpha", "url": wire.url})
    journal = process.folder / "iri-gateway.db-wal"
    await process.serve(ready=False)
    await until(lambda: upstream.requests("offset=950"))
    await process.kill()  # in the middle of the first load

    stamps, followed, cursor = {}, set(), {}
    for round in range(3):
        await process.serve()
        await process.reaches("alpha", "ok")
        for event in await process.walk("/status/events"):
            assert stamps.setdefault(event["id"], event["last_modified"]) == event["last_modified"]
        while (page := await process.json("/changes", limit=1000, **cursor))["changes"]:
            followed |= {change["id"] for change in page["changes"] if change["kind"] == "event"}
            cursor = {"cursor": page["cursor"]}
        assert followed >= stamps.keys()
        written = journal.stat().st_mtime_ns
        for n in range(500):
            upstream.event(f"new-{round}-{n}")
        await until(lambda written=written: journal.stat().st_mtime_ns != written)
        await process.kill()  # as a commit is written, or just after

    await process.serve()
    await until(lambda: process.answers("/status/events/new-2-499"))
    served = await process.walk("/status/events")
    assert sorted(event["source_id"] for event in served) == sorted(upstream.events)


async def test_the_machines_time_zone_does_not_matter(process, wires):
    wire = await wires()
    wire.upstream.event("e", occurred_at="2026-02-01 12:00:00")
    process.configure({"id": "alpha", "url": wire.url})
    await process.serve(env={"TZ": "Pacific/Chatham"})
    (event,) = await process.json("/status/events", time="2026-02-01T12:00")
    assert event["occurred_at"] == "2026-02-01T12:00:00Z"


async def test_a_taken_port_or_cache_is_a_plain_message(process, wires):
    process.configure({"id": "alpha", "url": (await wires()).url})
    await process.serve(ready=False)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        code, _, errors = await run("serve", "--config", process.config, "--port", port)
    assert (code, errors) == (
        1,
        f"cannot listen on 127.0.0.1 port {port}: Address already in use\n",
    )
    code, _, errors = await run("serve", "--config", process.config, "--port", 0)
    assert (code, errors.count("\n"), "another gateway is using" in errors) == (1, 1, True)


@pytest.mark.parametrize("broken", [False, True])
async def test_probe_says_what_it_found_or_why_it_failed(process, wires, broken):
    alpha, beta = await wires(), await wires()
    alpha.upstream.history(1200)
    alpha.upstream.event("bad", resource=None)
    if broken:
        beta.upstream.fail(403)
    process.configure({"id": "alpha", "url": alpha.url}, {"id": "beta", "url": beta.url})
    assert (await run("check", "--config", process.config))[0] == 0
    assert alpha.requests == []
    code, output, _ = await run("check", "--config", process.config, "--probe")
    _, first, second, *_ = output.splitlines()
    assert first.startswith("alpha: ok: events 1,200, incidents 1, resources 1, sites 1;")
    assert "it names no resource" in first
    assert (code, "HTTP 403" in second) == (int(broken), broken)
    assert not list(process.folder.glob("*.db"))


async def test_a_metrics_port_takes_the_metrics_from_the_main_one(process, wires):
    process.configure({"id": "alpha", "url": (await wires()).url}, public_url="http://g.test/pre")
    await process.start("serve", process.config, "--metrics-port", 0)
    apart = (await process.logged(r"metrics are at (\S+)/metrics"))[1]
    for path in ("/metrics", "/pre/metrics", "/%6detrics"):
        response = await process.get(process.url + path)
        assert (response.status_code, "another port" in response.text) == (404, True)
    for path in ("/", "/healthz", "/api/v1/facilities"):
        assert await process.answers(process.url + path)
        assert await process.answers(apart + path, 404)
    scrape = (await process.get(f"{apart}/metrics")).text
    assert 'route="/api/v1/facilities",status="200"} 1.0' in scrape
    assert await process.answers(f"{process.url}/metrics", 404)  # nor is the scrape kept

    port = apart.rpartition(":")[2]
    code, _, errors = await run("serve", process.config, "--port", 0, "--metrics-port", port)
    assert (code, errors.startswith(f"cannot listen on 127.0.0.1 port {port}")) == (1, True)
    code, _, errors = await run("serve", process.config, "--port", port, "--metrics-port", port)
    assert (code, "must differ" in errors) == (2, True)
    process.process.terminate()
    assert await process.process.wait() == 0
