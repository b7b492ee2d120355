"""The commands and a real Slurm agree on how long a job is, and on what fits before maintenance."""

import asyncio
import json
import re
from datetime import UTC, datetime, timedelta

import pytest

from support.process import COMMAND, until


@pytest.fixture
async def command(cluster, process):
    process.configure(await cluster.facility())
    await process.serve()
    await process.reaches("prairie", "ok")

    async def command(*words):
        """Returns its exit code and what it printed."""
        child = await asyncio.create_subprocess_exec(
            *COMMAND, *words, f"--url={process.url}", stdout=asyncio.subprocess.PIPE
        )
        output, _ = await child.communicate()
        return child.returncode, output.decode().strip()

    return command


@pytest.fixture
async def submit(cluster, tmp_path):
    jobs = []

    async def submit(*options):
        words = "sbatch", "--parsable", "--output=/dev/null", *options, "--wrap=sleep 600"
        jobs.append(await cluster.run(*words, cwd=tmp_path))
        return jobs[-1]

    async def all_have_ended():
        queued = await cluster.run("squeue", "--noheader", "--format=%i")
        return set(jobs).isdisjoint(queued.split())

    yield submit
    await cluster.run("scancel", *jobs)
    await until(all_have_ended)


def length_of(text):
    """Reads D-HH:MM:SS, or HH:MM:SS."""
    days, *rest = re.fullmatch(r"(?:(\d+)-)?(\d\d):(\d\d):(\d\d)", text).groups("0")
    hours, minutes, seconds = map(int, rest)
    return timedelta(int(days), hours=hours, minutes=minutes, seconds=seconds)


async def field(cluster, job, name):
    return re.search(rf"\b{name}=(\S+)", await cluster.scontrol(f"show job {job}"))[1]


@pytest.mark.parametrize("floats", [False, True], ids=["fixed", "floating"])
async def test_the_longest_job_starts_before_maintenance_and_a_longer_one_does_not(
    cluster, command, submit, floats
):
    start = datetime.now(UTC) + timedelta(hours=2)
    when = f"starttime={start:%Y-%m-%dT%H:%M:%S} flags=maint"
    if floats:
        when = "starttime=now+2hours flags=maint,time_float"
    await cluster.scontrol(f"create reservation=soon {when} duration=240 users=root nodes=c[1-4]")

    async def longest_before_it():
        code, printed = await command("longest", "prairie/bluestem")
        return code == 0 and printed.startswith("0-") and printed

    async def state_is(job, state):
        return await field(cluster, job, "JobState") == state

    async def was_considered(job):
        return await field(cluster, job, "Reason") != "None"

    try:
        longest = await until(longest_before_it)
        assert timedelta(minutes=110) < length_of(longest) <= timedelta(hours=2)
        fits = await submit(f"--time={longest}")
        await until(lambda: state_is(fits, "RUNNING"))

        longer = str(length_of(longest) // timedelta(minutes=1) + 10)
        too_long = await submit(f"--time={longer}")
        await until(lambda: was_considered(too_long))
        assert await state_is(too_long, "PENDING")
        assert (await field(cluster, too_long, "Reason")).startswith("ReqNodeNotAvail")
        assert (await command("available", "prairie/bluestem", f"--time={longest}"))[0] == 0
        assert (await command("available", "prairie/bluestem", f"--time={longer}"))[0] == 1
    finally:
        await cluster.scontrol("delete reservation=soon")


async def test_time_means_what_it_means_to_sbatch(cluster, command, submit):
    for text in ("720", "9:59", "90:120", "0:90:00", "3-00", "3-", "1-2:30", "1-0:0:1"):
        job = await submit("--hold", f"--time={text}")
        _, printed = await command("available", "prairie", "--json", f"--time={text}")
        start, end = (datetime.fromisoformat(json.loads(printed)[key]) for key in ("from", "to"))
        assert end - start == length_of(await field(cluster, job, "TimeLimit")), text
    for text in ("6h", "5:", ":5", "1:2:3:4", "1:2-3", "1.5"):
        with pytest.raises(AssertionError, match="Invalid --time"):
            await submit("--hold", f"--time={text}")
        assert (await command("available", "prairie", f"--time={text}"))[0] == 2
