"""Real answers of slurmrestd, from Slurm 22.05 to 25.11, read into the objects that they mean."""

from datetime import UTC, datetime

import pytest

from iri_gateway.demo.simulators.base import Reply
from iri_gateway.model.polls import Outcome
from support.slurm import Slurm, max_walltimes

OLD = "22.05-v0.0.38"
RECORDED_AT = datetime(2026, 12, 21, 1, 42, 51, tzinfo=UTC)  # of OLD's reservations.json


@pytest.fixture
def read(gateway, clock, shared):
    """Polls a release's samples, with others in place of some, and returns the statuses."""
    clock.time = RECORDED_AT
    slurm = Slurm("alpha", clock)
    gateway.attach(slurm, **slurm.settings)

    async def read(release, status=200, **samples):
        def answer(request):
            *_, version, name = request.url.path.split("/")
            if not release.endswith(version):
                return Reply(404, b"Unable find requested URL.")
            sample = shared / "samples/slurm" / release / f"{samples.get(name, name)}.json"
            return Reply(status if name in samples else 200, sample.read_bytes())

        slurm.fault = answer
        if await gateway.poll() is not Outcome.FAILED:
            assert await gateway.poll() is Outcome.NOT_MODIFIED
        assert (await gateway.state())["counts"]["rejected"] == 0
        return {r["name"]: r["current_status"] for r in await gateway.json("/status/resources")}

    return read


@pytest.fixture
def incidents(gateway):
    async def incidents(name, *fields):
        found = await gateway.walk("/status/incidents", sort="start")
        found = sorted(found, key=lambda each: (each["start"], each["source_id"]))
        return [tuple(each.get(f) for f in fields) for each in found if each["name"] == name]

    return incidents


@pytest.mark.parametrize(
    ("release", "statuses"),
    [
        # This sample's list of nodes was cut to eight, which are all in `batch`.
        ("24.05-v0.0.41", {"batch": "up"} | dict.fromkeys(("debug", "interactive", "ia"), "down")),
        ("25.05-v0.0.43", {"normal": "degraded", "gpu": "up"}),
        ("25.11-v0.0.44", {"normal": "degraded", "gpu": "up"}),
    ],
)
async def test_newer_releases(gateway, read, release, statuses):
    assert await read(release) == statuses
    assert [site["name"] for site in await gateway.json("/facility/sites")] == ["hpc"]
    await gateway.stop()
    stored = gateway.settings["cache_file"].read_bytes()
    assert not [text for text in (b"user1", b"optic", b"ECC memory", b"admin") if text in stored]


@pytest.mark.parametrize(
    ("release", "during"), [("24.11-v0.0.41", 1748300000), ("25.11-v0.0.42", 1763300000)]
)
async def test_a_reservation_for_training_is_only_a_note(gateway, clock, read, release, during):
    clock.time = datetime.fromtimestamp(during, UTC)
    await read("25.11-v0.0.44", reservations=f"../{release}/reservations")
    answer = await gateway.json("/availability", resource="alpha")
    noted = [r["name"] for r in answer["resources"] for n in r["notes"] if n["code"] == "reserved"]
    assert noted == ["normal"]
    assert (await gateway.state())["state"] == "ok"
    assert await gateway.json("/status/incidents") == []


@pytest.mark.parametrize(
    ("release", "limits"),
    [
        (OLD, {"batch": None, "gpu": 43200}),
        ("24.05-v0.0.41", {"batch": None, "debug": 3600, "interactive": 600, "ia": 600}),
        ("25.05-v0.0.43", {"normal": 7200, "gpu": 7200}),
        ("25.11-v0.0.44", {"normal": 7200, "gpu": 7200}),
    ],
)
async def test_time_limits(gateway, clock, read, release, limits):
    await read(release)
    assert await max_walltimes(gateway.applied.facilities[0], clock) == limits


async def test_drained_nodes_and_partitions(read):
    empty = {"reservations": "reservations-empty"}
    assert await read(OLD, **empty) == {"batch": "up", "gpu": "up"}
    assert await read(OLD, **empty, nodes="nodes-drained") == {"batch": "degraded", "gpu": "up"}
    assert await read(OLD, **empty, partitions="partitions-drained") == {
        "batch": "up",
        "gpu": "down",
    }


async def test_reservations_are_edited_run_and_end(gateway, clock, read, incidents):
    await read(OLD)
    winter = "winter_maint:2026-12-23T01:42:51Z"
    assert await incidents("winter_maint", "source_id", "status", "end") == [
        (winter, "down", "2026-12-23T09:42:51Z")
    ]
    assert await incidents("weekly_gpu", "status") == [("down",), ("degraded",)] * 52
    assert await incidents("unnamed_3", "status", "end") == [("degraded", None)]
    assert len(await gateway.walk("/status/incidents")) == 106

    await read(OLD, reservations="reservations-edited")
    assert await incidents("winter_maint", "source_id", "start") == [
        (winter, "2026-12-25T01:42:54Z")
    ]
    assert (
        await incidents("weekly_gpu", "resolution") == [("cancelled",)] * 2 + [("pending",)] * 102
    )
    assert await incidents("unnamed_3", "resolution") == [("cancelled",)]

    running = await read(OLD, reservations="reservations-running")
    assert running == {"batch": "degraded", "gpu": "degraded"}
    clock.advance(seconds=20)
    assert await read(OLD, reservations="reservations-after-end") == {"batch": "up", "gpu": "up"}
    assert await incidents("running", "resolution", "end") == [
        ("completed", "2026-12-21T01:43:06Z")
    ]
    assert await incidents("daily", "resolution") == [("completed",)] + [("pending",)] * 366
    assert "root" not in (await gateway.get("/changes", limit=1000)).text


async def test_firecrests_reservation(read, incidents):
    await read(OLD, reservations="../firecrest-reservations-v0.0.38")
    assert await incidents("unnamed_1", "status", "start") == [("down", "2029-02-06T16:00:00Z")]


async def test_private_reservations_show_in_the_nodes(gateway, read):
    statuses = await read(OLD, nodes="nodes-in-maintenance", reservations="reservations-private")
    assert statuses == {"batch": "down", "gpu": "down"}
    assert "PrivateData=reservations" in (await gateway.state())["warning"]


@pytest.mark.parametrize("status", [200, 500])
@pytest.mark.parametrize(
    ("release", "part", "sample", "cause"),
    [
        (OLD, "nodes", "nodes-private", "PrivateData=nodes"),
        (OLD, "reservations", "reservations-bad-token", "refuses the token"),
        (OLD, "reservations", "reservations-controller-down", "slurmctld is down"),
        ("24.05-v0.0.41", "partitions", "jwt-invalid-token", "refuses the token"),
        ("25.11-v0.0.44", "partitions", "jwt-invalid-token", "refuses the token"),
    ],
)
async def test_errors_fail_the_poll(gateway, read, status, release, part, sample, cause):
    assert await read(release, status, **{part: sample}) == {}
    assert cause in (await gateway.state())["last_error"]
