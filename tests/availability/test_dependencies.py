"""A resource is never better than what it depends on."""

import asyncio
from datetime import timedelta

import pytest

from iri_gateway.config.settings import Settings
from iri_gateway.verdicts.dependencies import log_mistakes
from iri_gateway.verdicts.outlooks import Verdicts
from support.clock import START
from support.gateway import ROOT

READER = {"Authorization": "Bearer ops"}


def at(hours):
    return (START + timedelta(hours=hours)).isoformat().replace("+00:00", "Z")


@pytest.fixture
def storage(gateway):
    """`hpc/batch` needs `storage/scratch`, and `hpc/cpu` needs nothing."""
    hpc = gateway.add("hpc", depends_on={"batch": ["storage/scratch"]})
    hpc.resource("batch", name="batch", group="queues")
    storage = gateway.add("storage")
    storage.resource("scratch", name="scratch")
    return storage


async def batch(gateway, headers=None, **params):
    answer = await gateway.json("/availability", headers=headers, resource="hpc/batch", **params)
    (entry,) = answer["resources"]
    assert {reason["code"] for reason in entry["reasons"]} <= {"dependency"}
    return answer["verdict"], *(reason["message"] for reason in entry["reasons"])


async def everywhere(gateway):
    """Batch's present verdict by each route that gives one."""
    overview = await gateway.json("/overview", facility="hpc")
    (brief,) = (r for p in overview["parts"] for r in p["resources"] if r["name"] == "batch")
    (row,) = await gateway.json("/verdicts", resource="hpc/batch")
    now = {"from": gateway.clock.iso(), "to": gateway.clock.iso(seconds=1)}
    (history,) = (await gateway.json("/history", resource="hpc/batch", **now))["resources"]
    badge = (await gateway.get("/badge.svg", resource="hpc/batch")).text
    metric = "iri_gateway_resource_verdict", "hpc", "batch", "batch"
    return {
        (await batch(gateway))[0],
        brief["verdict"],
        row["verdict"],
        max(history["seconds"], key=history["seconds"].get),
        badge.partition("<title>hpc/batch: ")[2].partition("<")[0],
        *(
            key[-1]
            for key, value in (await gateway.samples()).items()
            if key[:4] == metric and value
        ),
    }


async def test_a_change_in_one_facility_reaches_the_other_everywhere(gateway, storage, clock):
    await gateway.poll()
    assert await everywhere(gateway) == {"available"}
    storage.resources["scratch"]["current_status"] = "down"
    await gateway.poll("storage")
    assert await everywhere(gateway) == {"unavailable"}
    assert await batch(gateway) == (
        "unavailable",
        "It depends on storage/scratch, which is down now, with no known end.",
    )
    assert (await gateway.json("/status/resources/batch"))["current_status"] == "up"
    assert (await gateway.json("/availability", resource="hpc/cpu"))["ok"]

    storage.resources["scratch"]["current_status"] = "up"
    storage.incident("works", ["scratch"], type="planned", start=clock.iso(seconds=5), end=at(1))
    await gateway.poll("storage")
    assert await everywhere(gateway) == {"available"}
    clock.advance(seconds=5)
    assert await everywhere(gateway) == {"unavailable"}


async def test_a_dependencys_maintenance_blocks_ahead_and_in_the_past(gateway, storage, clock):
    storage.incident("works", ["scratch"], name="Rebuild", type="planned", start=at(2), end=at(4))
    gateway.settings["defaults"] = {"stale_after": "9d"}
    await gateway.poll()
    base = f"{ROOT}/facilities/hpc/api/v1"
    answer = await gateway.json(f"{base}/availability", resource="hpc/batch", duration="3h")
    (entry,) = answer["resources"]
    assert (answer["next_available"], answer["available_until"]) == (at(4), at(2))
    assert entry["depends_on"] == ["storage/scratch"]
    assert (await gateway.json(entry["reasons"][0]["incident_uri"]))["name"] == "Rebuild"
    clock.advance(hours=6)
    period = {"from": at(1), "to": at(6)}
    (history,) = (await gateway.json("/history", resource="hpc/batch", **period))["resources"]
    assert [(s["start"], s["end"], s["summary"]) for s in history["stretches"]] == [
        (at(2), at(4), "storage/scratch: Rebuild")
    ]


@pytest.mark.parametrize("key", ["batch", "QUEUES", "*"])
async def test_a_chain_is_followed_and_a_cycle_is_harmless(gateway, storage, key):
    net = gateway.add("net", depends_on={"*": ["hpc/batch", "net"]})
    gateway.facilities["hpc"]["depends_on"] = {key: ["storage/scratch"]}
    gateway.facilities["storage"]["depends_on"] = {"scratch": ["net"]}
    await gateway.poll()
    assert await batch(gateway) == ("available",)
    net.resource("cpu", name="link", current_status="degraded")
    await gateway.poll("net")
    assert await batch(gateway) == (
        "degraded",
        "It depends on net/link, which is degraded now, with no known end.",
    )


@pytest.mark.parametrize(
    ("mishap", "message"),
    [
        ("typo", "storage/scartch, which matches nothing."),
        ("pending", "storage/scratch, whose facility has not been read."),
        ("stale", "storage/scratch, whose facility has not been read since"),
        ("disabled", "the facility 'storage', which is disabled or not configured."),
        ("absent", "the facility 'storage', which is disabled or not configured."),
    ],
)
async def test_a_dependency_that_cannot_be_seen_is_unknown(
    gateway, storage, clock, mishap, message
):
    if mishap == "typo":
        gateway.facilities["hpc"]["depends_on"] = {"batch": ["storage/scartch"]}
    elif mishap == "pending":
        storage.fail(403)
    await gateway.poll()
    if mishap == "stale":
        clock.advance(minutes=6)
        await gateway.poll("hpc")
    elif mishap == "disabled":
        gateway.facilities["storage"]["enabled"] = False
    elif mishap == "absent":
        del gateway.facilities["storage"]
    await gateway.apply()
    assert await everywhere(gateway) == {"unknown"}
    assert (await batch(gateway))[1].startswith(f"It depends on {message}")


async def shown(gateway, headers=None):
    routes = "/availability", "/overview", "/history", "/verdicts", "/summary.txt"
    answers = [await gateway.get(route, headers, facility="hpc") for route in routes]
    return "".join(answer.raise_for_status().text for answer in answers)


@pytest.mark.parametrize("is_committed", [True, False])
async def test_a_restricted_facility_does_not_show_through_a_public_one(
    gateway, storage, is_committed
):
    storage.incident("works", ["scratch"], name="Rebuild")
    await gateway.poll()
    assert "Rebuild" in await shown(gateway)
    gateway.facilities["storage"]["access"] = "restricted"
    gateway.settings["readers"] = [{"token": "ops", "facilities": ["storage"]}]
    if is_committed:
        await gateway.apply()
    else:
        gateway.applied = Settings(**gateway.settings, facilities=[*gateway.facilities.values()])
    assert await everywhere(gateway) == {"unknown"}
    text = await shown(gateway) + await shown(gateway, READER)
    assert ("Rebuild" in text, "scratch" in text) == (False, False)


async def test_between_restricted_facilities_the_verdict_passes_but_not_its_cause(gateway, storage):
    storage.incident("works", ["scratch"], name="Rebuild")
    for id in ("hpc", "storage"):
        gateway.facilities[id]["access"] = "restricted"
    gateway.settings["readers"] = [{"token": "ops", "facilities": ["hpc", "storage"]}]
    await gateway.poll()
    message = "It depends on something at 'storage' that is down."
    assert await batch(gateway, READER) == ("unavailable", message)
    text = await shown(gateway, READER)
    assert ("Rebuild" in text, "scratch" in text) == (False, False)
    gateway.settings["readers"].append({"token": "guest", "facilities": ["hpc"]})
    await gateway.apply()
    assert (await batch(gateway, READER))[0] == "unknown"


async def test_a_name_that_matches_nothing_is_logged_once(gateway, storage, caplog):
    gateway.facilities["hpc"]["depends_on"] = {"bach": ["storage"], "batch": ["storage/scartch"]}
    await gateway.start()
    logging = asyncio.create_task(log_mistakes(gateway.reader, Verdicts(gateway.reader).names))
    for _ in range(3):
        await gateway.poll()
    logging.cancel()
    assert sorted(line for line in caplog.messages if "depends_on" in line) == [
        "depends_on: 'hpc/bach' matches no resource. Try hpc/batch.",
        "depends_on: 'storage/scartch' matches no resource. Try storage/scratch.",
    ]
