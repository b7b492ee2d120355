"""`--config`, with real processes on the real clock."""

import asyncio
import json
import signal

import psutil
import pytest

from support.local import finished, reads_of
from support.process import RealClock, until
from support.wire import hang


@pytest.fixture
def clock():
    return RealClock()


def without_times_and_links(answer):
    return [
        (r["id"], r["verdict"], [reason["message"] for reason in r["reasons"] + r["notes"]])
        for r in answer["resources"]
    ]


async def test_twenty_commands_at_once_read_once_and_answer_as_a_gateway(
    researcher, alpha, beta, process, clock
):
    ahead = {"start": clock.iso(hours=2), "end": clock.iso(hours=4)}
    beta.incident("work", type="planned", resolution="pending", **ahead)
    researcher.settings = {"defaults": {"interval": "1h"}}
    researcher.save()
    question = "available alpha beta/cpu --for 6h --json"
    runs = await asyncio.gather(
        *(researcher.run(f"{question} --config sites.yaml") for _ in range(20))
    )
    assert (reads_of(alpha), reads_of(beta)) == (1, 1)
    requests = len(alpha.log + beta.log)
    runs.append(await researcher.run(f"{question} --config sites.yaml"))
    assert len(alpha.log + beta.log) == requests

    process.configure(*researcher.facilities.values())
    await process.serve()
    served = await researcher.run(f"{question} --url {process.url}")
    expected = without_times_and_links(json.loads(served.out))
    assert served.code == 1
    for run in runs:
        assert (run.code, run.err) == (1, "")
        assert without_times_and_links(json.loads(run.out)) == expected


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGINT])
async def test_the_next_command_takes_over_from_one_that_was_killed(researcher, alpha, ending):
    alpha.wire.misbehave = hang
    first = await researcher.start("available alpha --config sites.yaml")
    await until(lambda: alpha.wire.requests)
    alpha.wire.misbehave = None
    first.send_signal(ending)
    assert "Traceback" not in (await finished(first)).err
    assert (await researcher.run("available alpha --config sites.yaml")).code == 0


async def test_wait_reads_again_and_uses_nothing_of_the_servers(researcher, alpha, wires, tmp_path):
    other = await wires()
    researcher.settings = {
        "defaults": {"interval": 1},
        "cache_file": "served.db",
        "postgres_url": f"postgresql://127.0.0.1:{other.port}/gateway",
        "notify": [{"id": "hook", "webhook": other.url, "secret": "whsec_" + "A" * 32}],
    }
    researcher.facilities["alpha"]["access"] = "restricted"
    researcher.save()
    alpha.resource("cpu", current_status="down")
    waiting = await researcher.start("available alpha/cpu --wait 5m --config sites.yaml")
    try:
        await until(lambda: reads_of(alpha) > 1 or waiting.returncode is not None)
        sockets = psutil.Process(waiting.pid).net_connections()
    finally:
        alpha.resource("cpu", current_status="up")
        run = await finished(waiting)
    assert (run.code, run.err) == (0, "")
    assert psutil.CONN_LISTEN not in {each.status for each in sockets}
    assert (other.requests, list(tmp_path.glob("served.db*"))) == ([], [])


async def test_each_command_answers_from_the_same_read(researcher, alpha, beta, clock):
    alpha.resource("disk", current_status="down")
    researcher.settings = {"defaults": {"interval": "1h"}}
    researcher.save()
    lines = ["choose alpha/cpu alpha/disk or beta", "longest beta --at-most 2h", "status --brief"]
    chosen, longest, brief = [await researcher.run(f"{x} --config sites.yaml") for x in lines]
    assert (chosen.out, longest.out, "disk" in brief.out) == ("beta\n", "0-02:00:00\n", True)
    assert (reads_of(alpha), reads_of(beta)) == (1, 1)


async def test_watch_ends_when_the_facility_goes_down(researcher, alpha):
    researcher.settings = {"defaults": {"interval": 1}}
    researcher.save()
    watching = await researcher.start("available alpha --for 1h --watch 5m --config sites.yaml")
    await until(lambda: reads_of(alpha) > 1 or watching.returncode is not None)
    alpha.resource("cpu", current_status="down")
    assert (await finished(watching)).code == 1


async def test_the_flag_overrides_the_environment_but_not_url(researcher, alpha, beta):
    env = {"IRI_GATEWAY_URL": beta.wire.origin, "IRI_GATEWAY_CONFIG": "sites.yaml"}
    run = await researcher.run("status alpha --config sites.yaml", **env)
    assert (run.code, "resource disk" in run.out, beta.log) == (0, True, [])
    both = f"available alpha --json --config sites.yaml --url {beta.wire.origin}"
    run = await researcher.run(both)
    assert (run.code, "not both" in json.loads(run.out)["error"], beta.log) == (2, True, [])
    assert (await researcher.run("available alpha", **env)).code == 3
    assert beta.requests("/availability")


async def test_a_bad_file_is_a_wrong_call_that_names_each_mistake(researcher):
    researcher.config.write_text("facilities:\n  - id: alpha\n    ulr: x\n    kind: nonesuch\n")
    run = await researcher.run("available alpha --config sites.yaml")
    assert (run.code, "sites.yaml:3" in run.err, "sites.yaml:4" in run.err) == (2, True, True)
    run = await researcher.run("status --config absent.yaml")
    assert (run.code, "absent.yaml: cannot be read" in run.err) == (2, True)


async def test_a_failure_is_explained_on_standard_error(researcher, alpha):
    alpha.fail(403, detail="Go \x1b[2J away")
    run = await researcher.run("available alpha/cpu --config sites.yaml")
    assert (run.code, run.err.count("Warning: alpha could not be read")) == (3, 1)
    assert "\x1b" not in run.err
