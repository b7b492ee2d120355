"""Status for other pages: /verdicts, /summary.txt, /history's sums, and framing."""

import asyncio
import re
import shutil
from datetime import timedelta
from pathlib import Path

import pytest
from pydantic import ValidationError

from iri_gateway import server
from iri_gateway.config.settings import Settings
from iri_gateway.demo.simulators.federation import Host
from support.calendars import Ical, event
from support.clock import START
from support.federations import NORTH, Osg
from support.gateway import ROOT


def at(hours):
    return (START + timedelta(hours=hours)).isoformat().replace("+00:00", "Z")


def plan(upstream, name, resources, start, end, **fields):
    upstream.incident(
        name, resources, name=name, type="planned", start=at(start), end=at(end), **fields
    )


async def summary(gateway, **params):
    await gateway.poll()
    response = await gateway.get("/summary.txt", **params)
    assert response.headers["Content-Type"] == "text/plain; charset=utf-8"
    *lines, last = response.text.split("\n")
    assert (last, len(lines) <= 12) == ("", True)
    assert all(len(line) <= 80 and line.isprintable() for line in lines)
    return lines


async def test_verdicts_are_flat_rows_that_say_when_a_resource_is_back(gateway, alpha):
    alpha.site("main", name="Main campus", latitude=41.7, longitude=-88)
    alpha.resource("cpu", name="Aspen", group="compute")
    alpha.resource("gpu", name="Birch")
    plan(alpha, "Reboot", ["cpu"], -1, 10)
    plan(alpha, "Migration", ["cpu"], 9.5, 58)
    await gateway.poll()
    cpu = await gateway.json("/status/resources/cpu")
    aspen, birch = await gateway.json("/verdicts")
    assert aspen == {
        "id": cpu["id"],
        "facility": "alpha",
        "name": "Aspen",
        "full_name": "alpha/Aspen",
        "group": "compute",
        "site": "Main campus",
        "site_id": cpu["site_uri"].rpartition("/")[2],
        "latitude": 41.7,
        "longitude": -88,
        "verdict": "unavailable",
        "reason": "Reboot",
        "until": at(58),
        "next_outage": "Migration",
        "next_outage_start": at(9.5),
        "next_outage_end": at(58),
    }
    assert birch.keys() == aspen.keys()
    assert [birch[key] for key in ("verdict", "reason", "until", "next_outage")] == [
        "available",
        None,
        None,
        None,
    ]
    assert await gateway.json("/verdicts", verdict="unavailable,unknown") == [aspen]
    assert await gateway.json("/verdicts", resource="alpha/birch") == [birch]
    overview = await gateway.json("/overview")
    ends = {r["name"]: r.get("until") for part in overview["parts"] for r in part["resources"]}
    assert ends == {"Aspen": at(58), "Birch": None}


async def test_the_summary_says_what_is_wrong_and_what_is_coming(gateway, alpha):
    for id, status in (("cpu", "up"), ("gpu", "up"), ("tape", "down"), ("net", "degraded")):
        alpha.resource(id, name=id, current_status=status)
    alpha.resource("retired", out_of_service=True)
    plan(alpha, "Reboot", ["gpu"], -1, 2)
    plan(alpha, "Power test", ["cpu", "gpu"], 48, 56)
    plan(alpha, "Far ahead", ["net"], 24 * 8, 24 * 9)
    assert await summary(gateway, tz="america/chicago") == [
        "Status at 2026-03-01 06:00 (America/Chicago)",
        "Down until 2026-03-01 08:00: alpha/gpu - Reboot",
        "Down: alpha/tape",
        "Degraded: alpha/net",
        "Down from 2026-03-03 06:00 for 8h: alpha/cpu, gpu - Power test",
    ]
    assert (await summary(gateway, resource="alpha/cpu"))[1:] == [
        "No problem is known now.",
        "Down from 2026-03-03 12:00 for 8h: alpha/cpu - Power test",
    ]
    assert (await gateway.get("/summary.txt", tz="../etc/passwd")).status_code == 400


async def test_the_summary_is_never_all_well_while_something_is_unknown(gateway, alpha, clock):
    assert (await summary(gateway))[1:] == ["No problem is known, now or within 7 days."]
    gateway.add("dark").fail(403)
    await gateway.apply()
    alpha.fail(403)
    clock.advance(hours=1)
    assert (await summary(gateway))[1:] == [
        "Unknown: dark is pending: it has never been read successfully.",
        "Unknown: alpha/resource cpu - not read since 2026-03-01 12:00",
    ]


async def test_the_summary_warns_of_an_entry_ahead_that_cannot_be_read(gateway, clock):
    feed = Ical("alpha", clock)
    gateway.attach(feed, **feed.settings)
    feed.serve(event("a", "DTSTART:20260303T000000Z", "DTEND:soon", "SUMMARY:Upgrade"))
    now, coming = (await summary(gateway))[1:]
    assert now == "No problem is known now."
    assert coming.startswith("Unknown from 2026-03-03 00:00 for 30d: alpha/alpha")


async def test_the_summary_warns_of_a_restricted_dependencys_maintenance(gateway):
    gateway.add("hpc", access="restricted", depends_on={"cpu": ["vault/cpu"]})
    plan(gateway.add("vault", access="restricted"), "Secret", ["cpu"], 24, 26)
    gateway.settings["readers"] = [{"token": "ops", "facilities": ["hpc", "vault"]}]
    lines = await summary(gateway, headers={"Authorization": "Bearer ops"}, facility="hpc")
    assert lines[-1].startswith("Down from 2026-03-02 12:00 for 2h: hpc/resource cpu - It depends")


async def test_the_summary_gives_each_resource_its_own_dependency(gateway):
    hpc = gateway.add("hpc", depends_on={"a": ["far/disk"], "b": ["far/net"]})
    far = gateway.add("far")
    for own, needed in (("a", "disk"), ("b", "net")):
        hpc.resource(own, name=own)
        far.resource(needed, name=needed, current_status="down")
    assert [line.partition(",")[0] for line in (await summary(gateway, facility="hpc"))[1:]] == [
        "Down: hpc/a - It depends on far/disk",
        "Down: hpc/b - It depends on far/net",
    ]


async def test_the_summary_of_only_what_is_out_of_service_is_not_all_well(gateway, alpha):
    alpha.resource("old", out_of_service=True)
    assert (await summary(gateway, resource="alpha/old"))[1:] == [
        "Unknown: alpha/old - It is out of service."
    ]


async def test_the_summary_counts_what_it_leaves_out(gateway, alpha):
    for n in range(20):
        alpha.resource(f"r{n}")
        plan(alpha, f"Now {n}", [f"r{n}"], -1, n + 1)
        plan(alpha, f"Later {n}", [f"r{n}"], 50 + n, 80)
    lines = await summary(gateway)
    assert [line.split()[1] for line in lines[1:-1]] == ["until"] * 6 + ["from"] * 4
    assert lines[-1] == "Not shown: 14 more now and 16 more coming."


async def test_a_sites_downtimes_at_a_federation_are_one_line(gateway, clock):
    osg = Osg("grid", clock)
    gateway.attach(osg, **osg.settings)
    for n in range(22):
        osg.add_host(Host(f"h{n}", f"host-{n}", NORTH, "CE"))
        osg.declare([f"h{n}"], START - timedelta(hours=1), START + timedelta(hours=3))
    (line,) = (await summary(gateway))[1:]
    assert line.startswith("Down until 2026-03-01 15:00: 22 at grid/North - ")


async def test_a_facilitys_words_steer_no_terminal_and_run_as_no_template(gateway, alpha):
    alpha.resource("cpu", name="a<")
    plan(alpha, "<%= `id` %><<%%\x1b[2J\r\n\u2028\u202e\x02" + "long " * 50, ["cpu"], -1, 1)
    (line,) = (await summary(gateway))[1:]
    assert ("<%" in line, "`id`" in line, len(line)) == (False, True, 80)


async def test_historys_seconds_are_exact_though_its_stretches_are_rounded(gateway, alpha):
    for day in range(1, 31):
        plan(alpha, f"day {day}", ["cpu"], 24 * day, 24 * day + 1)
    plan(alpha, "slow", ["cpu"], 23, 26, status="degraded")
    await gateway.poll()
    period = {"from": at(1), "to": at(1001)}
    (cpu,) = (await gateway.json("/history", limit=5, **period))["resources"]
    assert (cpu["name"], cpu["rounded"]) == ("resource cpu", True)
    hours = {verdict: seconds / 3600 for verdict, seconds in cpu["seconds"].items()}
    assert hours == {"available": 968, "degraded": 2, "unknown": 0, "unavailable": 30}


async def test_only_the_listed_origins_may_frame_the_dashboard(gateway, alpha):
    async def ancestors():
        policy = (await gateway.get(f"{ROOT}/")).headers["Content-Security-Policy"]
        return policy.partition("frame-ancestors ")[2]

    await gateway.poll()
    assert await ancestors() == "'self'"
    gateway.settings["embed_origins"] = ["https://OnDemand.example.edu/", "http://*.lab.test:8080"]
    await gateway.apply()
    assert await ancestors() == "'self' https://ondemand.example.edu http://*.lab.test:8080"


@pytest.mark.parametrize(
    "origin", ["*", "example.edu", "https://example.edu/pun", "https://a.test; script-src *"]
)
def test_what_is_no_origin_is_refused(origin):
    with pytest.raises(ValidationError, match="must be an origin"):
        Settings(facilities=[{"id": "a", "url": "http://a.test"}], embed_origins=[origin])


@pytest.mark.skipif(not shutil.which("curl"), reason="needs curl")
async def test_the_manuals_login_script_never_leaves_old_news(gateway, alpha, tmp_path):
    page = (Path(__file__).parents[2] / "docs/dashboard-authors.md").read_text()
    (script,) = re.findall(r"^```sh\n(#!/bin/sh\n.*?)^```", page, re.M | re.S)
    (tmp_path / "motd.d").mkdir()

    async def login_message(url):
        own = script.replace("/etc", str(tmp_path)).replace("http://127.0.0.1:8000", url)
        assert await (await asyncio.create_subprocess_exec("sh", "-c", own)).wait() == 0
        return (tmp_path / "motd.d/status").read_text()

    await gateway.poll()
    listener = server.listen("127.0.0.1", 0)
    async with server.serving(gateway.app, listener):
        assert "No problem is known" in await login_message(url := server.url_of(listener))
        assert "not known at the moment" in await login_message(f"{url}/wrong")
