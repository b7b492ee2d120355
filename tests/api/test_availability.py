import pytest

from iri_gateway.model.times import parse_time


def day(number, hour=0):
    """The clock stands at noon on day 1."""
    return f"2026-03-{number:02}T{hour:02}:00:00Z"


def maintenance(upstream, id, start, end, **fields):
    return upstream.incident(
        id, start=start, end=end, **{"type": "planned", "resolution": "pending"} | fields
    )


async def test_a_period_that_meets_a_maintenance(gateway, alpha):
    maintenance(alpha, "works", day(2), day(2, 6), name="Upgrade")
    await gateway.poll()
    cpu = await gateway.json("/status/resources/cpu", fields="id,source_id,name,facility,self_uri")
    reason = {
        "code": "incident",
        "verdict": "unavailable",
        "message": f"It is down from {day(2)} until {day(2, 6)}: Upgrade.",
        "start": day(2),
        "end": day(2, 6),
        "incident_uri": (await gateway.json("/status/incidents/works"))["self_uri"],
        "incident_name": "Upgrade",
        "incident_start": day(2),
        "incident_end": day(2, 6),
    }
    verdict = {"verdict": "unavailable", "next_available": day(2, 6), "available_until": day(2)}
    assert await gateway.json("/availability", from_=day(1, 20), duration="6h") == {
        "from": day(1, 20),
        "to": day(2, 2),
        **verdict,
        "ok": False,
        "choice": None,
        "options": [],
        "targets": [],
        "reasons": [],
        "resources": [cpu | verdict | {"reasons": [reason], "notes": []}],
    }
    for period in ({}, {"to": day(2)}, {"from": day(2, 6), "to": day(9)}):
        assert (await gateway.json("/availability", **period))["verdict"] == "available"


@pytest.mark.parametrize(
    ("incident", "current", "verdict", "next_available"),
    [
        ({"resolution": "completed", "last_modified": day(1, 9)}, "up", "available", "now"),
        ({"resolution": "pending", "end": day(1, 9)}, "up", "available", "now"),
        ({"resolution": "cancelled"}, "up", "available", "now"),
        ({"end": "2020-01-01T00:00:00Z"}, "up", "unavailable", None),
        ({"type": "reservation", "status": "up"}, "up", "available", "now"),
        ({"type": "reservation", "end": day(3)}, "up", "unavailable", day(3)),
        ({}, "up", "unavailable", None),
        ({"end": day(3)}, "down", "unavailable", day(3)),
        ({"end": day(3), "status": "degraded"}, "degraded", "degraded", day(3)),
        ({"end": day(3), "status": "degraded"}, "down", "unavailable", None),
        ({"end": day(1, 9)}, "down", "unavailable", None),
        ({"end": day(3)}, "unknown", "unavailable", None),
    ],
    ids=str,
)
async def test_incidents_as_they_really_come(
    gateway, alpha, incident, current, verdict, next_available
):
    alpha.incident("i", start=day(1, 6), **incident)
    alpha.resources["cpu"]["current_status"] = current
    await gateway.poll()
    answer = await gateway.json("/availability", duration="1h")
    (resource,) = answer["resources"]
    expected = answer["from"] if next_available == "now" else next_available
    assert (answer["verdict"], resource["next_available"]) == (verdict, expected)


async def test_a_current_status_gives_the_times_of_the_incident_that_explains_it(gateway, alpha):
    alpha.incident("i", start=day(1, 6))
    alpha.resources["cpu"]["current_status"] = "down"
    await gateway.poll()
    answer = await gateway.json("/availability")
    (reason,) = (r for r in answer["resources"][0]["reasons"] if r["code"] == "current_status")
    times = reason["start"], reason["incident_start"], reason["incident_end"]
    assert times == (answer["from"], day(1, 6), None)


async def test_the_past_is_judged_by_events(gateway, alpha):
    for hour, status in [(2, "up"), (4, "down"), (6, "up")]:
        alpha.event(f"e{hour}", status=status, occurred_at=day(1, hour))
    await gateway.poll()
    answers = [await gateway.json("/availability", from_=day(1, hour)) for hour in (1, 3, 5, 7)]
    assert [answer["verdict"] for answer in answers] == [
        "unknown",
        "available",
        "unavailable",
        "available",
    ]
    assert answers[2]["resources"][0]["next_available"] == day(1, 6)


async def test_silence_never_reads_as_yes(gateway, alpha, clock):
    gateway.add("beta").fail(500)
    await gateway.poll()
    verdicts = [
        (await gateway.json("/availability", **params))["verdict"]
        for params in ({"facility": "alpha"}, {}, {"facility": "alpha", "group": "nothing"})
    ]
    assert verdicts == ["available", "unknown", "unknown"]

    clock.advance(minutes=6)
    response = await gateway.get("/availability", facility="alpha", from_=day(9))
    (resource,) = response.json()["resources"]
    assert (resource["verdict"], resource["next_available"]) == ("unknown", None)
    assert (resource["reasons"][0]["code"], response.headers["X-Stale-Facilities"]) == (
        "stale",
        "alpha",
    )
    assert (await gateway.json("/availability/windows", resource_id="cpu", duration="1h"))[
        "windows"
    ] == []


async def test_no_cache_or_validator_outlives_an_answer(gateway, clock):
    alpha = gateway.add("alpha", stale_after="1d")
    maintenance(alpha, "works", day(1, 13), day(2))
    await gateway.poll()
    first = await gateway.get("/availability")
    assert (first.headers["Cache-Control"], {"etag", "last-modified"} & set(first.headers)) == (
        "no-store",
        set(),
    )
    clock.advance(hours=2)
    later = await gateway.get("/availability", {"If-None-Match": "*"})
    assert (first.json()["verdict"], later.json()["verdict"]) == ("available", "unavailable")


@pytest.mark.parametrize("route", ["/availability", "/availability/windows"])
@pytest.mark.parametrize("id", ["typo", "gone"])
async def test_an_id_that_matches_nothing_is_a_404_naming_it(gateway, alpha, route, id):
    alpha.resource("gone")
    await gateway.poll()
    del alpha.resources["gone"]
    await gateway.poll()
    await gateway.poll()
    response = await gateway.get(route, resource_id=f"cpu,{id}", duration="1h")
    assert (response.status_code, f"'{id}'" in response.json()["detail"]) == (404, True)


async def test_windows_across_facilities(gateway, alpha):
    beta = gateway.add("beta")
    beta.resource("dtn")
    maintenance(alpha, "a", day(2), day(3))
    maintenance(beta, "b", day(3, 5), day(4), resources=["dtn"])
    maintenance(beta, "slow", day(6), day(7), resources=["dtn"], status="degraded")
    maintenance(beta, "elsewhere", day(2), day(20))
    await gateway.poll()
    ours = (await gateway.json("/status/resources/cpu", facility="alpha"))["id"]
    question = {"resource_id": [ours, "dtn"], "duration": "6h", "from": day(1, 18)}
    answer = await gateway.json("/availability/windows", **question)
    assert [(w["start"], w["end"]) for w in answer["windows"]] == [
        (day(1, 18), day(2)),
        (day(4), day(6)),
        (day(7), day(31, 18)),
    ]
    assert [(b["resource"]["source_id"], b["start"]) for b in answer["blocked_by"]] == [
        ("cpu", day(2)),
        ("dtn", day(3, 5)),
        ("dtn", day(6)),
    ]
    relaxed = await gateway.json(
        "/availability/windows", **question, allow_degraded="true", to="2026-03-09"
    )
    assert relaxed["windows"][1:] == [{"start": day(4), "end": "2026-03-09T23:59:59.999999Z"}]


@pytest.mark.parametrize(
    ("target", "parameter"),
    [
        ("?to=2020-01-01", "to"),
        ("?to=2030-01-01&duration=1h", "duration"),
        ("/windows?duration=1h", "resource_id"),
        ("/windows?resource_id=cpu", "duration"),
        ("/windows?resource_id=cpu&duration=0", "duration"),
        ("/windows?resource_id=cpu&duration=1h&to=2028-01-01", "to"),
        ("/windows?resource_id=cpu&duration=1h&allow_degraded=maybe", "allow_degraded"),
    ],
)
async def test_a_bad_question_names_its_parameter(gateway, alpha, target, parameter):
    await gateway.poll()
    assert (await gateway.get(f"/availability{target}")).json()["parameter"] == parameter


@pytest.mark.parametrize(
    ("event", "current", "verdict"), [("up", "down", "unavailable"), ("down", "up", "available")]
)
async def test_a_clients_own_now_gets_the_current_status(
    gateway, alpha, clock, event, current, verdict
):
    alpha.event("old", status=event, occurred_at=day(1))
    alpha.resources["cpu"]["current_status"] = current
    await gateway.poll()
    assert (await gateway.json("/availability", from_=clock.iso(seconds=-2)))["verdict"] == verdict


async def test_an_incident_that_lists_no_resource_concerns_those_of_its_events(gateway, alpha):
    alpha.resource("disk")
    maintenance(alpha, "works", day(2), day(3), resources=[])
    alpha.event("announced", incident="works", status="up")
    await gateway.poll()
    answer = await gateway.json("/availability", from_=day(2, 6))
    assert {r["source_id"]: r["verdict"] for r in answer["resources"]} == {
        "cpu": "unavailable",
        "disk": "available",
    }


async def test_metrics_give_the_verdict_beside_the_status(gateway, alpha):
    alpha.resource("disk")
    maintenance(alpha, "now", day(1, 6), day(1, 18))
    maintenance(alpha, "next", day(3), day(4))
    await gateway.poll()
    samples = await gateway.samples()
    cpu, disk = (("alpha", f"resource {id}", id) for id in ("cpu", "disk"))
    assert samples["iri_gateway_resource_status", *cpu, "up"] == 1
    verdicts = [
        samples["iri_gateway_resource_verdict", *resource, verdict]
        for resource in (cpu, disk)
        for verdict in ("available", "unavailable")
    ]
    assert verdicts == [0, 1, 1, 0]
    next_outage = "iri_gateway_resource_next_outage_timestamp_seconds"
    assert samples[next_outage, *cpu] == parse_time(day(3)).timestamp()
    assert (next_outage, *disk) not in samples
