"""`resource=`: facilities, groups, sites and resources by name."""

import pytest

from support.gateway import ROOT


@pytest.fixture
async def nersc(gateway):
    nersc = gateway.add("nersc", stale_after="7d")
    del nersc.resources["cpu"]
    nersc.site("main", name="Wang Hall", short_name="B59")
    nersc.site("annex", name="Annex")
    nersc.resource("p-compute", name="compute", group="Perlmutter")
    nersc.resource("p-login", name="Login, outer", group="Perlmutter")
    nersc.resource("d-compute", name="compute", group="Doudna", site="annex", current_status="down")
    nersc.resource("Tape", name="HPSS/Archive", site="annex", current_status="degraded")
    gateway.add("alcf", stale_after="7d")
    await gateway.poll()
    return nersc


async def meant_by(gateway, *names, **params):
    answer = await gateway.json("/availability", resource=names, **params)
    return sorted(resource["source_id"] for resource in answer["resources"])


@pytest.mark.parametrize(
    ("name", "meant"),
    [
        ("NERSC", "Tape d-compute p-compute p-login"),
        ("nersc/perlmutter", "p-compute p-login"),
        ("nersc/PERLMUTTER/Compute", "p-compute"),
        ("nersc/annex/compute", "d-compute"),
        ("nersc/wang hall", "p-compute p-login"),
        ("nersc/b59", "p-compute p-login"),
        ("nersc/login, outer", "p-login"),
        ("nersc/hpss/archive", "Tape"),
        ("nersc/tape", "Tape"),
    ],
)
async def test_what_a_name_means(gateway, nersc, name, meant):
    assert await meant_by(gateway, name) == meant.split()


async def test_an_id_goes_before_a_name_and_a_name_before_a_group(gateway, nersc):
    nersc.resource("x", name="p-login")
    nersc.resource("y", name="Doudna")
    await gateway.poll()
    ours = (await gateway.json("/status/resources/x"))["id"]
    assert await meant_by(gateway, "nersc/p-login") == ["p-login"]
    assert await meant_by(gateway, "nersc/doudna") == ["y"]
    assert await meant_by(gateway, f"nersc/{ours.upper()}") == ["x"]


@pytest.mark.parametrize("route", ["/availability", "/availability/windows", "/calendar.ics"])
@pytest.mark.parametrize(
    ("name", "status", "candidates"),
    [
        ("nersc/compute", 409, ["nersc/Doudna/compute", "nersc/Perlmutter/compute"]),
        ("nersc/perlmuter", 404, ["nersc/Perlmutter"]),
        ("nresc/perlmutter", 404, ["nersc/perlmutter"]),
        ("perlmutter", 404, ["nersc/perlmutter"]),
    ],
)
async def test_a_wrong_name_offers_names_that_work(gateway, nersc, route, name, status, candidates):
    period = {} if route == "/calendar.ics" else {"duration": "1h"}
    response = await gateway.get(route, resource=name, **period)
    assert (response.status_code, response.json()["candidates"]) == (status, candidates)
    assert await meant_by(gateway, *candidates)


async def test_a_name_at_a_facility_that_is_not_read_is_unknown(gateway, nersc, clock):
    gateway.add("dark").fail(500)
    await gateway.apply()
    clock.advance(days=8)
    answer = await gateway.json("/availability", resource=["dark/x", "nersc/new"])
    assert [target["verdict"] for target in answer["targets"]] == ["unknown", "unknown"]
    assert [reason["code"] for reason in answer["reasons"]] == ["pending", "no_match"]


async def test_a_restricted_facility_needs_its_reader(gateway, nersc):
    gateway.facilities["nersc"]["access"] = "restricted"
    gateway.facilities["alcf"]["access"] = "restricted"
    gateway.settings["readers"] = [{"token": id, "facilities": [id]} for id in ("nersc", "alcf")]
    await gateway.apply()
    callers = [{}, {"Authorization": "Bearer alcf"}, {"Authorization": "Bearer nersc"}]
    answers = [await gateway.get("/availability", h, resource="nersc/tape") for h in callers]
    assert [answer.status_code for answer in answers] == [401, 403, 200]
    assert "nersc" not in (await gateway.get("/availability", resource="perlmutter")).text


async def test_a_base_url_knows_only_its_facility(gateway, nersc):
    route = f"{ROOT}/facilities/alcf/api/v1/availability"
    answers = [await gateway.get(route, resource=name) for name in ("alcf/cpu", "nersc/tape")]
    assert [answer.status_code for answer in answers] == [200, 404]


async def test_a_member_that_vanishes_does_not_turn_a_no_into_a_yes(gateway, nersc, clock):
    nersc.resource("d-login", name="login", group="Doudna")
    del nersc.resources["d-compute"]
    await gateway.poll()
    await gateway.poll()
    for name in ("nersc/doudna", "nersc/doudna/compute"):
        answer = await gateway.json("/availability", resource=name)
        codes = [reason["code"] for r in answer["resources"] for reason in r["reasons"]]
        assert (answer["verdict"], codes) == ("unknown", ["missing"])
    assert (await gateway.get("/availability", resource_id="d-compute")).status_code == 404
    clock.advance(days=1, seconds=1)
    assert (await gateway.json("/availability", resource="nersc/doudna"))["ok"]


async def test_a_member_that_returns_under_another_id_is_not_missed(gateway, nersc):
    del nersc.resources["d-compute"]
    nersc.resource("new", name="Compute", group="doudna")
    await gateway.poll()
    await gateway.poll()
    assert await meant_by(gateway, "nersc/doudna") == ["new"]


async def test_filters_narrow_each_target_and_an_empty_one_is_unknown(gateway, nersc):
    answer = await gateway.json("/availability", resource=["nersc", "alcf"], group="perlmutter")
    assert [target["verdict"] for target in answer["targets"]] == ["available", "unknown"]
    assert not answer["ok"]


async def test_any_and_all(gateway, nersc, clock):
    for upstream_id, hours in [("p-login", 5), ("Tape", 2)]:
        times = {"start": clock.iso(), "end": clock.iso(hours=hours)}
        nersc.incident(upstream_id, [upstream_id], type="planned", **times)
    nersc.resources["Tape"]["current_status"] = "up"
    await gateway.poll()
    ends = [nersc.incidents[id]["end"] for id in ("p-login", "Tape")]
    names = ["nersc/perlmutter", "nersc/tape"]

    async def ask(*more, **params):
        answer = await gateway.json("/availability", resource=[*names, *more], **params)
        assert [target["next_available"] for target in answer["targets"][:2]] == ends
        return answer["verdict"], answer["ok"], answer["next_available"]

    assert await ask() == ("unavailable", False, ends[0])
    assert await ask(need="any") == ("unavailable", False, ends[1])
    assert await ask("alcf", need="any") == ("available", True, clock.iso())


@pytest.mark.parametrize(
    ("query", "parameter"),
    [("resource=alcf&resource_id=cpu", "resource"), ("need=any", "need"), ("need=some", "need")],
)
async def test_a_question_that_contradicts_itself(gateway, nersc, query, parameter):
    response = await gateway.get(f"/availability?{query}")
    assert (response.status_code, response.json()["parameter"]) == (400, parameter)
