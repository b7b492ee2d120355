"""Real answers of StatusPal, Instatus, Status.io and TACC, each judged at a time when it held."""

from collections import Counter
from datetime import datetime

import pytest
from click.testing import CliRunner
from ruamel.yaml import YAML

from iri_gateway.cli import main
from iri_gateway.demo.simulators.base import Reply
from support.kinds import KINDS

UP, SLOW, DOUBT, DOWN = "available", "degraded", "unknown", "unavailable"


@pytest.fixture
def read(gateway, clock, shared):
    async def read(kind, sample, at, **settings):
        def answer(request):
            name = sample or request.url.path.rpartition("/")[2].removesuffix(".json")
            return Reply(200, (shared / "samples" / folder / f"{name}.json").read_bytes())

        folder, clock.time = settings.pop("folder", kind), datetime.fromisoformat(f"{at}Z")
        gateway.attach(KINDS[kind]("alpha", clock), kind=kind, **settings).fault = answer
        await gateway.poll()
        state = await gateway.state()
        assert (state["state"], state["counts"]["rejected"]) == ("ok", 0)
        assert not state.get("warning")

    return read


async def troubled(gateway, **question):
    """Each resource that is not available, with its verdict, and the number of all."""
    found = (await gateway.json("/availability", **question))["resources"]
    return [(r["name"], r["verdict"]) for r in found if r["verdict"] != UP], len(found)


@pytest.mark.parametrize(
    ("kind", "sample", "at", "verdicts", "one_name"),
    [
        ("statuspal", "exoscale-operational", "2023-09-13T00:00", {}, None),
        (
            "statuspal",
            "exoscale-network-degraded",
            "2025-07-18T09:00",
            {DOUBT: 1},
            "Network Internet Transit Connectivity",
        ),
        ("statuspal", "exoscale-recent-incident-closed", "2025-03-08T09:00", {DOUBT: 7}, "API"),
        ("statuspal", "exoscale-vie2-maintenance-critical", "2025-10-17T12:30", {DOWN: 9}, "API"),
        ("statuspal", "hosttech-minor-incident", "2023-09-13T08:00", {SLOW: 1}, None),
        ("statuspal", "maslak-teamdefinex-down", "2023-09-13T08:00", {DOWN: 1}, "TeamDefinex Web"),
        ("statuspal", "peak-customer-api-down", "2023-09-13T08:00", {DOWN: 2}, None),
        (
            "statusio",
            "docker_partial",
            "2020-07-16T18:00",
            {SLOW: 1},
            "Docker Hub Automated Builds",
        ),
        ("statusio", "gitlab_maintenance", "2020-09-05T10:00", {SLOW: 1, DOWN: 1}, "Website"),
        ("statusio", "gitlab_security", "2020-02-09T19:00", {DOUBT: 5}, "CI/CD"),
        ("statusio", "upcoming-trimmed", "2026-10-16T03:00", {}, None),
        # The maintenance of 2023 is still in progress, but its last edit was two days before.
        ("instatus", None, "2025-10-06T12:00", {SLOW: 1, DOWN: 1}, "App"),
        ("instatus", None, "2025-10-04T18:00", {DOUBT: 1, DOWN: 1}, "Website"),
    ],
)
async def test_the_present_verdicts(gateway, read, kind, sample, at, verdicts, one_name):
    await read(kind, sample, at)
    found, count = await troubled(gateway)
    assert count > 1
    assert Counter(verdict for _, verdict in found) == verdicts
    assert one_name in (None, *dict(found))


@pytest.mark.parametrize(
    ("kind", "sample", "at", "counts"),
    [
        (
            "statuspal",
            "exoscale-operational",
            "2023-09-13T00:00",
            {"2023-09-20T06:59": 0, "2023-09-20T07:00": 6, "2024-01-01T00:00": 6},
        ),
        (
            "statusio",
            "upcoming-trimmed",
            "2026-10-16T03:00",
            {"2026-10-19T03:59": 0, "2026-10-19T04:00": 4, "2026-10-19T04:15": 0},
        ),
    ],
)
async def test_the_work_ahead_whatever_the_facility_s_zone(gateway, read, kind, sample, at, counts):
    await read(kind, sample, at, timezone="Europe/Zurich")
    for time, count in counts.items():
        found, _ = await troubled(gateway, from_=f"{time}Z")
        assert [verdict for _, verdict in found] == [DOWN] * count, time


async def test_status_map_gives_a_page_s_own_type_a_meaning(gateway, read):
    settings = {"status_map": {"performance": "degraded"}}
    await read("statuspal", "exoscale-network-degraded", "2025-07-18T09:00", **settings)
    assert (await troubled(gateway))[0] == [("Network Internet Transit Connectivity", SLOW)]


async def test_tacc_is_up_until_its_timestamps_are_old(gateway, read, clock):
    (tacc,) = YAML(typ="safe").load(CliRunner().invoke(main, ["init", "tacc"]).stdout)["facilities"]
    await read("json", "status", "2022-11-07T14:31", folder="tacc", map=tacc["map"])
    assert await troubled(gateway, duration="7d") == ([], 3)
    assert await gateway.ids("/status/incidents") == []
    await gateway.scan()
    found, _ = await troubled(gateway)
    assert dict(found) == dict.fromkeys(["Stampede2", "Frontera", "Lonestar6"], DOUBT)
