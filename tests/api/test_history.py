"""/history: one verdict for each stretch of time."""

import random
from datetime import datetime, timedelta

import pytest

from support.clock import START

BADNESS = ["available", "degraded", "unknown", "unavailable"]


def at(hours):
    return (START + timedelta(hours=hours)).isoformat().replace("+00:00", "Z")


async def stretches(gateway, **params):
    (resource,) = (await gateway.json("/history", resource="alpha/cpu", **params))["resources"]
    return resource["stretches"]


def verdict_at(found, moment):
    def has_it(stretch):
        start, end = (datetime.fromisoformat(stretch[edge]) for edge in ("start", "end"))
        return start <= datetime.fromisoformat(moment) < end

    (verdict,) = [stretch["verdict"] for stretch in found if has_it(stretch)] or ["available"]
    return verdict


async def test_it_has_the_past_and_what_is_scheduled_and_the_worst_wins(gateway, alpha):
    alpha.event("first", status="up", occurred_at=at(-100))
    alpha.incident("cut", name="Power cut", start=at(-50), end=at(-48), resolution="completed")
    planned = {"type": "planned", "resolution": "pending"}
    alpha.incident("slow", name="Tests", status="degraded", start=at(10), **planned)
    alpha.incident("works", name="Upgrade", start=at(20), end=at(24), **planned)
    await gateway.poll()
    found = await stretches(gateway, from_=at(-120), to=at(48))
    assert [(s["start"], s["end"], s["verdict"], s["open_ended"]) for s in found] == [
        (at(-120), at(-100), "unknown", False),
        (at(-50), at(-48), "unavailable", False),
        (at(10), at(20), "degraded", True),
        (at(20), at(24), "unavailable", False),
        (at(24), at(48), "degraded", True),
    ]
    assert found[0]["code"] == "no_history"
    assert [s["summary"] for s in found[1:]] == ["Power cut", "Tests", "Upgrade", "Tests"]


@pytest.mark.parametrize("seed", range(3))
async def test_it_agrees_with_availability_and_rounding_hides_nothing(gateway, alpha, seed):
    chance, statuses = random.Random(seed), ["up", "up", "down", "degraded", "unknown"]
    for n in range(25):
        status, hour = chance.choice(statuses), chance.randrange(-40, 0)
        alpha.event(f"e{n}", status=status, occurred_at=at(hour))
    for n in range(12):
        start, type = chance.randrange(-40, 40), chance.choice(["planned", "unplanned"])
        times = {"start": at(start), "end": at(start + chance.randrange(1, 6))}
        alpha.incident(f"i{n}", status=chance.choice(statuses), type=type, **times)
    await gateway.poll()
    period = {"from_": at(-45), "to": at(45)}
    exact, coarse = await stretches(gateway, **period), await stretches(gateway, limit=7, **period)
    assert len(coarse) <= 7 < len(exact)
    for moment in (at(hour + 0.5) for hour in range(-45, 45)):
        verdict = (await gateway.json("/availability", from_=moment))["verdict"]
        assert verdict_at(exact, moment) == verdict, moment
        assert BADNESS.index(verdict_at(coarse, moment)) >= BADNESS.index(verdict), moment


@pytest.mark.parametrize(
    ("params", "complaint"),
    [
        ({}, "100 resources at most, not 101"),
        ({"resource_id": "cpu", "from_": at(1), "to": at(1)}, "must be after 'from'"),
        ({"resource_id": "cpu", "from_": "0001-01-01"}, "by at most a year"),
        ({"resource_id": "cpu", "limit": 0}, "from 1 to 500"),
    ],
)
async def test_too_much_is_refused(gateway, alpha, params, complaint):
    for n in range(100):
        alpha.resource(f"r{n}")
    await gateway.poll()
    response = await gateway.get("/history", **params)
    assert response.status_code == 400
    assert complaint in response.json()["detail"]
