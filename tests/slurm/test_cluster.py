"""A running gateway's verdicts follow what an admin does to a real Slurm."""

import os
import re
import signal
import sys
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from iri_gateway.cli.probe import probe
from iri_gateway.config.settings import Facility
from iri_gateway.model.times import format_time
from support.process import RealClock, until
from support.slurm import max_walltimes
from support.upstream import Upstream

MANUAL = Path(__file__).parents[2] / "docs/schedulers.md"
AVAILABLE = "available"


def from_now(**offset):
    return datetime.now(UTC).replace(microsecond=0) + timedelta(**offset)


def span(start, end):
    return f"starttime={start:%Y-%m-%dT%H:%M:%S} endtime={end:%Y-%m-%dT%H:%M:%S}"


async def longest_jobs(cluster):
    return await max_walltimes(Facility(**await cluster.facility()), RealClock())


@pytest.fixture
async def cascade(wires):
    """The other facility in the manual's example."""
    upstream = Upstream("cascade", RealClock())
    upstream.resource("dtn", name="Transfer Nodes")
    return await wires(upstream)


@pytest.fixture
async def gateway(cluster, cascade, process):
    process.configure(await cluster.facility(), {"id": "cascade", "url": cascade.url})
    await process.serve()
    return process


@pytest.fixture
def becomes(gateway):
    """Waits for AVAILABLE, or for a verdict and the next time that the answer is yes."""

    async def becomes(name, expected, next_available=None, duration="1s"):
        wanted = expected, next_available and format_time(next_available)
        seen = []

        async def is_so():
            answer = await gateway.json("/availability", resource=name, duration=duration)
            seen[:] = answer["verdict"], None if answer["ok"] else answer["next_available"]
            return tuple(seen) == wanted

        with suppress(TimeoutError):
            await until(is_so)
        assert tuple(seen) == wanted, gateway.output

    return becomes


async def test_a_reservation_is_created_moved_and_deleted(cluster, gateway, becomes):
    start, end, day = from_now(hours=2), from_now(hours=4), timedelta(days=1)
    await becomes("prairie", AVAILABLE, duration="6h")
    await cluster.scontrol(
        f"create reservation=upgrade {span(start, end)} users=root flags=maint nodes=ALL"
    )
    await becomes("prairie", "unavailable", end, duration="6h")
    await becomes("prairie", AVAILABLE, duration="1h")

    await cluster.scontrol(f"update reservation=upgrade {span(start + day, end + day)}")
    await becomes("prairie", AVAILABLE, duration="6h")
    await becomes("prairie", "unavailable", end + day, duration="2d")

    await cluster.scontrol("delete reservation=upgrade")
    await becomes("prairie", AVAILABLE, duration="2d")
    (incident,) = await gateway.json("/status/incidents")
    assert incident["source_id"] == f"upgrade:{format_time(start)}"
    assert (incident["resolution"], incident.get("withdrawn_at")) == ("cancelled", None)


async def test_running_maintenance_holds_until_it_is_deleted(cluster, gateway, becomes):
    async def flags_are_set():
        return "MAINT" in await cluster.scontrol("show node c4")

    end = from_now(hours=1)
    created = await cluster.scontrol(
        f"create reservation {span(from_now(), end)} users=root flags=maint nodes=c4"
    )
    await until(flags_are_set)
    await becomes("prairie/debug", "unavailable", end)
    await becomes("prairie/bluestem", "degraded", end)

    await cluster.scontrol(f"delete reservation={created.split()[-1]}")
    await becomes("prairie", AVAILABLE, duration="2h")
    incidents = await gateway.json("/status/incidents")
    assert [incident["resolution"] for incident in incidents] == ["completed"] * 2
    assert "root" in created
    assert "root" not in (await gateway.get("/changes")).text
    assert "PrivateData" not in gateway.output


async def test_a_weekly_reservation_is_foreseen_and_can_be_skipped(cluster, gateway, becomes):
    start, end = from_now(days=1), from_now(days=1, hours=8)
    await cluster.scontrol(
        f"create reservation=patch {span(start, end)} users=root flags=maint,weekly nodes=ALL"
    )
    await becomes("prairie", "unavailable", end, duration="2d")
    await cluster.scontrol("update reservation=patch skip")
    await becomes("prairie", AVAILABLE, duration="7d")
    await becomes("prairie", "unavailable", None, duration="9d")
    incidents = await gateway.json("/status/incidents", sort="start")
    assert [each["resolution"] for each in incidents] == ["cancelled"] + ["pending"] * 52
    await cluster.scontrol("delete reservation=patch")
    await becomes("prairie", AVAILABLE, duration="400d")


async def test_future_nodes_are_no_yes(cluster, gateway, becomes):
    async def both_are_served():
        return {"planned", "growing"} <= {
            r["name"] for r in await gateway.json("/status/resources")
        }

    start, end = from_now(hours=2), from_now(hours=4)
    await cluster.scontrol("create partitionname=planned nodes=f[1-19]")
    await cluster.scontrol("create partitionname=growing nodes=c1,f[1-19]")
    await until(both_are_served)
    assert "PrivateData=cloud" in (await gateway.json("/facilities/prairie"))["warning"]
    await becomes("prairie/planned", "unknown")
    await becomes("prairie/growing", AVAILABLE, duration="6h")

    await cluster.scontrol(
        f"create reservation=repair {span(start, end)} users=root flags=maint nodes=c1"
    )
    await becomes("prairie/growing", "unknown", end, duration="6h")
    await cluster.scontrol("update reservation=repair nodes=c1,f[1-19]")
    await becomes("prairie/growing", "unavailable", end, duration="6h")
    await cluster.scontrol("delete reservation=repair")

    await cluster.scontrol("update nodename=c1 state=drain reason=repair")
    await becomes("prairie/growing", "unknown")
    await cluster.scontrol("update nodename=c1 state=undrain")
    await becomes("prairie/growing", AVAILABLE, duration="6h")
    for name in ("planned", "growing"):
        await cluster.scontrol(f"delete partitionname={name}")


async def test_a_reservation_is_maintenance_if_it_is_only_for_root(cluster, gateway, becomes):
    end = from_now(hours=1)
    await cluster.scontrol(f"create reservation=work {span(from_now(), end)} users=root nodes=ALL")
    await becomes("prairie", "unavailable", end)

    await cluster.scontrol("update reservation=work users=root,nobody")
    await becomes("prairie", AVAILABLE, duration="2h")
    answer = await gateway.json("/availability", resource="prairie/debug")
    assert "reserved" in [note["code"] for note in answer["resources"][0]["notes"]]
    assert "nobody" not in str(answer)
    await cluster.scontrol("delete reservation=work")


async def test_floating_maintenance_limits_a_job_as_slurm_does(cluster, gateway, becomes, tmp_path):
    async def flags_are_set():
        return "MAINT" in await cluster.scontrol("show node c4")

    async def submit(minutes):
        options = "--parsable", f"--time={minutes}", f"--wrap=touch ran-{minutes}"
        return await cluster.run("sbatch", *options, cwd=tmp_path)

    await cluster.scontrol("update partitionname=debug maxtime=30")
    assert await longest_jobs(cluster) == {"bluestem": None, "debug": 1800}
    await cluster.scontrol(
        "create reservation=drain starttime=now+1hour duration=60 users=root nodes=ALL "
        "flags=maint,time_float"
    )
    await until(flags_are_set)
    await becomes("prairie/bluestem", "unavailable", duration="61m")
    await becomes("prairie/bluestem", AVAILABLE, duration="1h")
    assert await longest_jobs(cluster) == {"bluestem": 3600, "debug": 1800}
    assert await gateway.json("/status/incidents") == []

    too_long, _ = await submit(360), await submit(10)
    await until((tmp_path / "ran-10").exists)
    assert "JobState=PENDING" in await cluster.scontrol(f"show job {too_long}")
    await cluster.scontrol("update partitionname=debug maxtime=unlimited")
    await cluster.scontrol("delete reservation=drain")
    await becomes("prairie", AVAILABLE, duration="6h")
    await until((tmp_path / "ran-360").exists)


async def test_nodes_and_partitions_are_drained(cluster, gateway, becomes):
    await cluster.scontrol("update nodename=c4 state=drain reason=confidential")
    await becomes("prairie/debug", "unavailable")
    await becomes("prairie/bluestem", "degraded")
    await cluster.scontrol("update partitionname=bluestem state=drain")
    await becomes("prairie/bluestem", "unavailable")
    await cluster.scontrol("update partitionname=bluestem state=up")
    await cluster.scontrol("update nodename=c4 state=undrain")
    await becomes("prairie", AVAILABLE)
    assert "confidential" not in (await gateway.get("/changes")).text


async def test_the_manuals_script_submits_now_or_for_the_next_window(
    cluster, gateway, cascade, becomes, tmp_path
):
    section = MANUAL.read_text().partition("## With Slurm")[2]
    (tmp_path / "submit").write_text(re.search(r"```sh\n(.*?)```", section, re.DOTALL)[1])
    (tmp_path / "job.sh").write_text("#!/bin/sh\ntouch ran\n")
    env = os.environ | {
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
        "IRI_GATEWAY_URL": gateway.url,
        "TZ": "IST-5:30",
    }

    async def submit():
        return (await cluster.run("sh", "submit", cwd=tmp_path, env=env)).split()[-1]

    await submit()
    await until((tmp_path / "ran").exists)

    start, end = from_now(hours=1), from_now(hours=3)
    cascade.upstream.incident(
        "work", ["dtn"], type="planned", start=format_time(start), end=format_time(end)
    )
    await becomes("cascade/transfer nodes", "unavailable", end, duration="6h")
    job = await cluster.scontrol(f"show job {await submit()}")
    assert "JobState=PENDING" in job
    assert "TimeLimit=06:00:00" in job
    begin = datetime.fromisoformat(re.search(r"EligibleTime=(\S+)", job)[1] + "Z")
    assert end <= begin < end + timedelta(minutes=1)


async def test_a_bad_token_and_a_silent_controller_are_explained(cluster):
    facility = await cluster.facility()
    spoilt = facility["auth"] | {"token": facility["auth"]["token"][:-8] + "AAAAAAAA"}
    (finding,) = await probe([Facility(**facility | {"auth": spoilt})])
    assert "slurmctld is down, or refuses the token" in finding.text

    controller = int((cluster.folder / "slurmctld.pid").read_text())
    os.kill(controller, signal.SIGSTOP)
    try:
        (finding,) = await probe([Facility(**facility, timeout="1s")])
    finally:
        os.kill(controller, signal.SIGCONT)
    assert finding.text.endswith("slurmctld may be down")
