"""Asking about a job: options, time limits, and when a yes ends."""

from datetime import timedelta

import pytest

from support.clock import START

SITES = ["a:alpha/cpu", "a:alpha/scratch", "b:beta/cpu", "b:beta/scratch"]


def at(hours):
    return (START + timedelta(hours=hours)).isoformat().replace("+00:00", "Z")


def plan(upstream, resource, start, end, status="down"):
    times = {"start": at(start), "end": at(end)}
    upstream.incident(f"{resource}-{start}", [resource], type="planned", status=status, **times)


@pytest.fixture
def sites(gateway):
    """Two sites, each with compute, scratch and tape, and a network that both need."""
    alpha, beta, net = (gateway.add(id) for id in ("alpha", "beta", "net"))
    for site in (alpha, beta):
        site.resource("scratch")
        site.resource("tape", current_status="down")
    return alpha, beta, net


async def ask(gateway, path="/availability", **params):
    await gateway.poll()
    return await gateway.json(path, **{"from": at(1)} | params)


def outcome(answer):
    return answer["verdict"], answer["next_available"], answer["available_until"]


async def test_the_first_option_with_all_that_it_needs_is_chosen(gateway, sites):
    alpha, beta, net = sites
    plan(alpha, "scratch", 3, 10)
    plan(beta, "cpu", 30, 40)
    plan(net, "cpu", 20, 21)
    answer = await ask(gateway, option=SITES, resource="net", walltime="6h")
    assert (answer["choice"], answer["ok"], outcome(answer)) == (
        "b",
        True,
        ("available", at(1), at(20)),
    )
    assert [(each["label"], each["ok"], outcome(each)) for each in answer["options"]] == [
        ("a", False, ("unavailable", at(10), at(3))),
        ("b", True, ("available", at(1), at(20))),
    ]
    assert {t["resource"]: t["available_until"] for t in answer["targets"]} == {
        "net": at(20),
        "alpha/cpu": None,
        "alpha/scratch": at(3),
        "beta/cpu": at(30),
        "beta/scratch": None,
    }
    assert (await ask(gateway, option=SITES, walltime="2h"))["choice"] == "a"
    assert (await ask(gateway, option=SITES[::-1], walltime="2h"))["choice"] == "b"


async def test_with_no_choice_the_best_verdict_and_the_earliest_window_count(gateway, sites):
    alpha, beta, _ = sites
    plan(alpha, "cpu", 0, 5)
    plan(beta, "cpu", 0, 9, "degraded")
    answer = await ask(gateway, option=SITES, duration="1h")
    assert (answer["choice"], answer["ok"], outcome(answer)) == (
        None,
        False,
        ("degraded", at(5), at(1)),
    )
    answer = await ask(gateway, option=SITES, duration="1h", allow_degraded=True)
    assert (answer["choice"], answer["ok"], outcome(answer)) == (
        "b",
        True,
        ("degraded", at(1), None),
    )


async def test_a_pending_facility_spoils_only_its_own_option(gateway, sites):
    sites[0].fail(403)
    answer = await ask(gateway, option=SITES)
    assert (answer["choice"], answer["options"][0]["verdict"]) == ("b", "unknown")


async def test_with_any_the_first_yes_says_until_when(gateway, sites):
    alpha, beta, _ = sites
    plan(alpha, "cpu", 7, 8)
    plan(beta, "cpu", 9, 10)
    names = ["alpha/tape", "alpha/cpu", "beta/cpu"]
    answer = await ask(gateway, resource=names, need="any")
    assert (answer["available_until"], answer["choice"], answer["options"]) == (at(7), None, [])


async def test_a_job_must_fit_the_time_limit_but_a_period_need_not(gateway, sites):
    alpha, _, _ = sites
    alpha.resource("cpu", max_walltime=12 * 3600)  # as another gateway serves it
    plan(alpha, "cpu", 200, 201)

    async def cpu(**params):
        (entry,) = (await ask(gateway, resource="alpha/cpu", **params))["resources"]
        assert entry["max_walltime"] == 12 * 3600
        return *outcome(entry), [each["code"] for each in entry["reasons"] + entry["notes"]]

    assert await cpu(walltime="12h") == ("available", at(1), at(200), [])
    assert await cpu(walltime="5d") == ("unavailable", None, at(200), ["time_limit"])
    assert await cpu(duration="5d") == ("available", at(1), at(200), ["time_limit"])
    assert (await ask(gateway, option=SITES, walltime="5d"))["choice"] == "b"
    assert (await gateway.json("/status/resources/cpu", facility="alpha"))["max_walltime"] == 43200


async def test_each_window_belongs_to_one_option(gateway, sites):
    alpha, beta, _ = sites
    alpha.resource("cpu", max_walltime=6 * 3600)
    plan(alpha, "cpu", 8, 16)
    plan(beta, "scratch", 0, 4)
    plan(beta, "cpu", 18, 30)

    async def windows(**params):
        answer = await ask(gateway, "/availability/windows", option=SITES, to=at(24), **params)
        return [(window["label"], window["start"], window["end"]) for window in answer["windows"]]

    of_b = ("b", at(4), at(18))
    assert await windows(walltime="6h") == [("a", at(1), at(8)), of_b, ("a", at(16), at(24))]
    assert await windows(walltime="7h") == [of_b]
    assert await windows(duration="8h") == [of_b, ("a", at(16), at(24))]
    assert await windows(duration="15h") == []  # though one or the other is always available


@pytest.mark.parametrize("route", ["/availability", "/availability/windows"])
@pytest.mark.parametrize(
    ("params", "status", "parameter"),
    [
        ({"option": "alpha/cpu"}, 400, "option"),
        ({"option": "a b:alpha/cpu"}, 400, "option"),
        ({"option": "a:"}, 400, "option"),
        ({"option": SITES, "resource_id": "cpu"}, 400, "option"),
        ({"option": SITES, "need": "any"}, 400, "need"),
        ({"option": SITES, "duration": "1h"}, 400, "walltime"),
        ({"option": ["a:alpha/cpu", "b:beta/typo"]}, 404, "option"),
        ({"option": ["a:alpha/cpu", "b:beta/twin"]}, 409, "option"),
        ({"option": SITES, "resource": "typo"}, 404, "resource"),
        ({"option": ["a:alpha/cpu", "b:vault/cpu"]}, 401, None),
    ],
    ids=str,
)
async def test_a_wrong_question_is_refused(gateway, sites, route, params, status, parameter):
    gateway.add("vault", access="restricted")
    for id in ("t1", "t2"):
        sites[1].resource(id, name="twin")
    await gateway.poll()
    response = await gateway.get(route, walltime="1h", **params)
    assert (response.status_code, response.json().get("parameter")) == (status, parameter)


async def test_a_walltime_has_no_other_end(gateway, sites):
    await gateway.poll()
    assert (await gateway.get("/availability", walltime="1h", to=at(5))).status_code == 400
