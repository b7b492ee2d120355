"""What `incidents_file` does to a gateway's answers."""

import json

import pytest

from support.calendars import Ical

YES, NO, UNKNOWN = "available", "unavailable", "unknown"
SCRATCH = {"id": "a1", "resources": ["alpha/Scratch"], "message": "Scratch is down"}
ALL_WELL = {"cpu": YES, "disk": YES, "tape": YES}


async def test_an_incident_keeps_one_id_from_opening_to_closing(
    gateway, alpha, write, verdicts, clock
):
    await gateway.poll()
    began = clock.iso(minutes=-5)
    await write(SCRATCH | {"opened": began})
    (opened,) = await gateway.json("/status/incidents")
    facts = "source_id", "added_by", "type", "status", "resolution", "name"
    assert [opened[fact] for fact in facts] == [
        "operator:a1",
        "operator",
        "unplanned",
        "down",
        "unresolved",
        "Scratch is down",
    ]
    assert await verdicts() == ALL_WELL | {"disk": NO}

    entry = SCRATCH | {"opened": began, "message": "OST 12 is rebuilding", "status": "Degraded"}
    await write(entry)
    (resource,) = (await gateway.json("/availability", resource="alpha/disk"))["resources"]
    assert resource["verdict"] == "degraded"
    assert "OST 12 is rebuilding" in resource["reasons"][0]["message"]

    await write(entry | {"closed": clock.iso()})
    (closed,) = await gateway.json("/status/incidents")
    assert (closed["id"], closed["start"]) == (opened["id"], opened["start"])
    assert closed["resolution"] == "completed"
    assert await verdicts() == ALL_WELL


@pytest.mark.parametrize("kind", ["iri", "ical"])
async def test_it_counts_whatever_is_reported_and_however_old_it_is(
    gateway, alpha, write, verdicts, clock, kind
):
    if kind == "ical":
        calendar = Ical("dates", clock)
        gateway.attach(calendar, kind="ical", resources=["disk"])
        gateway.facilities = {"alpha": gateway.facilities["dates"] | {"id": "alpha"}}
    await gateway.poll()
    await write(SCRATCH | {"resources": "alpha/disk"})
    clock.advance(days=1)
    alpha.event("fine", "disk", status="up")
    clock.advance(days=400)
    for _ in range(3):
        await gateway.scan()
    past = {"from_": clock.iso(days=-10), "duration": "1h"}
    for period in ({}, past, {"from_": clock.iso(days=200), "duration": "1h"}):
        assert await verdicts("alpha/disk", **period) == {"disk": NO}


async def test_it_applies_while_the_facility_cannot_be_read(gateway, alpha, write, verdicts, clock):
    await gateway.poll()
    alpha.fail(503)
    clock.advance(days=1001)
    await gateway.poll()
    await write(SCRATCH)
    assert await verdicts() == {"cpu": UNKNOWN, "disk": NO, "tape": UNKNOWN}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "cannot be read: No such file"),
        ("", "is empty"),
        ("# nothing\nincidents:\n", "is empty"),
        ("incidents: [", "not valid YAML"),
        ("incidents:\n  - id: a1\n", ":2: incidents[0].resources: is required"),
        (json.dumps({"incidents": [SCRATCH] * 2}), "is already the id"),
        (json.dumps({"incidents": [SCRATCH | {"closed": "soon"}]}), "must be true, or a time"),
        (json.dumps({"incidents": [SCRATCH | {"close": True}]}), "did you mean 'closed'? The keys"),
        (json.dumps({"incidents": [SCRATCH | {"resources": ["alfa/x"]}]}), "Try alpha."),
    ],
)
async def test_a_file_that_cannot_be_used_closes_nothing(
    gateway, alpha, write, verdicts, incidents_file, text, cause
):
    await gateway.poll()
    await write(SCRATCH)
    incidents_file.unlink() if text is None else incidents_file.write_text(text)
    await gateway.restart()
    for _ in range(2):
        await gateway.read_incidents()
    await gateway.scan()
    assert await verdicts() == ALL_WELL | {"disk": NO}
    assert sum(cause in warning for warning in gateway.incident_warnings) == 1

    await write()
    assert await verdicts() == ALL_WELL
    assert [i["resolution"] for i in await gateway.json("/status/incidents")] == ["completed"]


async def test_times_that_are_left_out_stay_as_first_seen(gateway, alpha, write, clock):
    async def times():
        (incident,) = await gateway.json("/status/incidents")
        return incident["start"], incident.get("end")

    await gateway.poll()
    await write(SCRATCH)
    start, _ = await times()
    clock.advance(hours=1)
    await write(SCRATCH | {"closed": True})
    closed = await times()
    assert closed[0] == start < closed[1]
    clock.advance(hours=1)
    await gateway.restart()
    await gateway.read_incidents()
    assert await times() == closed


async def test_times_in_the_future_never_give_a_yes_early(gateway, alpha, write, verdicts, clock):
    await gateway.poll()
    await write(SCRATCH | {"opened": clock.iso(hours=1), "closed": clock.iso(hours=2)})
    assert await verdicts() == ALL_WELL | {"disk": NO}
    clock.advance(hours=2)
    assert await verdicts() == ALL_WELL


async def test_a_time_with_no_zone_is_in_the_facilitys(gateway, alpha, write, adjust):
    await adjust(timezone="America/Chicago")
    await gateway.poll()
    await write(SCRATCH | {"opened": "2026-03-01 02:00"})
    assert [i["start"] for i in await gateway.json("/status/incidents")] == ["2026-03-01T08:00:00Z"]


@pytest.mark.parametrize("status", ["down", "degraded"])
async def test_an_unmatched_name_makes_the_facility_unknown_until_it_matches(
    gateway, alpha, write, verdicts, clock, status
):
    await gateway.poll()
    await write(SCRATCH | {"resources": ["alpha/gpu"], "status": status})
    assert "operator:a1: alpha has no resource 'gpu'" in gateway.incident_warnings[0]
    clock.advance(days=40)
    await gateway.poll()
    assert await verdicts() == dict.fromkeys(ALL_WELL, UNKNOWN)
    alpha.resource("gpu")
    await gateway.poll()
    assert await verdicts() == ALL_WELL | {"gpu": NO if status == "down" else status}


async def test_one_unmatched_name_among_others_counts_too(gateway, alpha, write, verdicts):
    await gateway.poll()
    await write(SCRATCH | {"resources": ["alpha/disk", "alpha/gpu"]})
    assert await verdicts() == {"cpu": UNKNOWN, "disk": NO, "tape": UNKNOWN}


async def test_it_follows_the_resources_without_another_look_at_the_file(
    gateway, alpha, write, verdicts
):
    await write(
        SCRATCH | {"resources": "alpha/storage"},
        SCRATCH | {"id": "b", "resources": "alpha/Compute"},
    )
    await gateway.poll()
    alpha.resource("flash", group="Storage")
    alpha.resource("cpu", name="Renamed upstream")
    alpha.resource("login")
    await gateway.poll()
    assert await verdicts() == dict.fromkeys([*ALL_WELL, "flash"], NO) | {"login": YES}


async def test_it_goes_and_comes_with_a_resource_that_is_left_out(
    gateway, alpha, write, verdicts, adjust
):
    await adjust(rename={"Scratch": "Lustre"})
    await gateway.poll()
    await write(SCRATCH, SCRATCH | {"id": "b", "resources": "alpha/lustre"})
    await adjust(exclude=["disk"])
    await gateway.read_incidents()
    assert await gateway.ids("/status/incidents") == []
    assert await verdicts() == {"cpu": YES, "tape": YES}
    await adjust(exclude=[])
    await gateway.read_incidents()
    await gateway.poll()
    assert await gateway.ids("/status/incidents") == ["operator:a1", "operator:b"]
    assert await verdicts() == ALL_WELL | {"disk": NO}


async def test_it_quotes_no_path_of_a_facility_that_is_a_file(gateway, write, verdicts, tmp_path):
    document = {"resources": [{"name": "Scratch", "status": "up"}]}
    (path := tmp_path / "status.json").write_text(json.dumps(document))
    facility = {"id": "alpha", "kind": "json", "path": path, "max_age": "never"}
    gateway.facilities["alpha"] = facility
    await gateway.poll()
    await write(SCRATCH)
    assert await verdicts() == {"Scratch": NO}
    (incident,) = await gateway.json("/status/incidents")
    assert incident["source_uri"].startswith("http://gateway.test/")
