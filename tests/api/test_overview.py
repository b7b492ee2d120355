"""/overview: every present verdict in short, and then only what has changed."""

import asyncio
from datetime import timedelta
from unittest.mock import patch

import pytest

from iri_gateway.demo.simulators.federation import Host
from support.federations import NORTH, Osg


class Follower:
    """A client's copy, kept as the manual says."""

    def __init__(self, gateway):
        self.gateway, self.params, self.parts, self.facilities = gateway, {}, {}, None

    async def update(self):
        """Returns how many resources were sent."""
        answer = await self.gateway.json("/overview", **self.params)
        self.params = {"cursor": answer["cursor"]}
        self.parts |= {part["number"]: part["resources"] for part in answer["parts"]}
        self.facilities = answer.get("facilities", self.facilities)
        return sum(len(part["resources"]) for part in answer["parts"])

    @property
    def resources(self):
        return {f"{r['facility']}/{r['name']}": r for part in self.parts.values() for r in part}

    async def check(self):
        await self.update()
        listed = await self.gateway.walk("/status/resources")
        gone = {resource["id"] for resource in listed if "withdrawn_at" in resource}
        judged = (await self.gateway.json("/availability"))["resources"]
        expected = [resource for resource in judged if resource["id"] not in gone]
        assert {name: r["verdict"] for name, r in self.resources.items()} == {
            f"{r['facility']}/{r['name']}": r["verdict"] for r in expected
        }


@pytest.fixture
def follower(gateway):
    return Follower(gateway)


def planned(clock, first, last):
    times = {"start": clock.iso(hours=first), "end": clock.iso(hours=last)}
    return {"type": "planned", "resolution": "pending"} | times


async def test_a_resource_has_its_places_its_reason_and_what_is_coming(
    gateway, alpha, follower, clock
):
    alpha.site("main", name="Main Hall", short_name="MH")
    alpha.resource("cpu", name="compute", group="Aspen")
    began = clock.iso(hours=-1)
    alpha.incident("fans", name="Fans failed", status="degraded", start=began)
    slow, works = planned(clock, 2, 3), planned(clock, 8, 9)
    alpha.incident("slow", name="Tests", status="degraded", **slow)
    alpha.incident("slow again", status="degraded", **planned(clock, 4, 5))
    alpha.incident("works", name="Upgrade", **works)
    alpha.incident("later", **planned(clock, 80, 90))
    await gateway.poll()
    await follower.update()
    found = follower.resources["alpha/compute"]
    fields = ("group", "site", "site_short_name", "verdict", "reported")
    assert [found[field] for field in fields] == ["Aspen", "Main Hall", "MH", "degraded", "up"]
    assert [
        (each["summary"], each["verdict"], each["incident_type"], each["start"], each["end"])
        for each in (found["reason"], *found["upcoming"])
    ] == [
        ("Fans failed", "degraded", "unplanned", began, None),
        ("Tests", "degraded", "planned", slow["start"], slow["end"]),
        ("Upgrade", "unavailable", "planned", works["start"], works["end"]),
    ]
    incident = await gateway.json(f"/status/incidents/{found['reason']['incident_id']}")
    assert incident["source_id"] == "fans"


async def test_later_completes_what_is_upcoming_and_has_every_name_on_request(
    gateway, alpha, follower, clock
):
    alpha.resource("tape")
    alpha.incident("first", name="Reboot", **planned(clock, 1, 2))
    alpha.incident("both", ["cpu", "tape"], name="Power test", **planned(clock, 3, 4))
    for hour in (5, 7):
        alpha.incident(f"weekly {hour}", name="Patching", **planned(clock, hour, hour + 1))
    first_patching = clock.iso(hours=5)
    await gateway.poll()
    for params, names in (({}, ["Power test"]), ({"all_coming": True}, ["Power test", "Patching"])):
        follower.params |= params
        await follower.update()
        later = follower.resources["alpha/resource cpu"]["later"]
        assert [each["summary"] for each in later] == names
        assert "later" not in follower.resources["alpha/resource tape"]
    assert later[-1]["start"] == first_patching


async def test_one_change_sends_one_part_and_no_change_sends_none(gateway, alpha, follower, clock):
    for n in range(640):
        alpha.resource(f"r{n}", current_status="down" if n % 2 else "up")
    alpha.incident("fans", start=clock.iso(hours=-1))
    await gateway.poll()
    assert await follower.update() == 641
    clock.advance(seconds=30)
    await gateway.poll()
    await gateway.restart()  # as good as another replica
    quiet = await gateway.json("/overview", **follower.params)
    assert (quiet["parts"], "facilities" in quiet) == ([], False)
    alpha.resource("r0", current_status="down")
    await gateway.poll()
    assert 0 < await follower.update() < 30
    assert follower.resources["alpha/resource r0"]["verdict"] == "unavailable"


async def test_a_followers_copy_agrees_with_availability_whatever_happens(
    gateway, alpha, follower, clock
):
    beta = gateway.add("beta", stale_after="5m")
    alpha.resource("tape")
    begins = clock.now() + timedelta(minutes=1)
    times = {"start": begins.isoformat(), "end": (begins + timedelta(seconds=2)).isoformat()}
    alpha.incident("works", type="planned", resolution="pending", **times)
    await gateway.poll()
    for seconds, verdict in ((-1, "available"), (0, "unavailable"), (2, "available")):
        clock.time = begins + timedelta(seconds=seconds)
        await follower.check()
        assert follower.resources["alpha/resource cpu"]["verdict"] == verdict

    beta.fail(503)
    clock.advance(minutes=6)  # no commit tells of it
    await follower.check()
    assert follower.resources["beta/resource cpu"]["reason"]["code"] == "stale"
    del alpha.resources["tape"]
    for _ in range(3):
        await gateway.scan()
        await follower.check()
    assert "alpha/resource tape" not in follower.resources
    assert [(f["id"], f["state"], "last_success" in f) for f in follower.facilities] == [
        ("alpha", "ok", False),
        ("beta", "stale", True),
    ]
    del gateway.facilities["beta"]
    await gateway.apply()
    await follower.check()
    assert list(follower.resources) == ["alpha/resource cpu"]


async def test_clients_that_ask_together_share_the_work(gateway, alpha):
    for n in range(300):
        alpha.resource(f"r{n}")
    await gateway.poll()

    async def reads_for(clients):
        alpha.resource("cpu", name=f"cpu {clients}")
        await gateway.poll()
        with patch.object(gateway.reader, "read", wraps=gateway.reader.read) as read:
            await asyncio.gather(*(gateway.json("/overview") for _ in range(clients)))
        return read.call_count

    assert 0 < await reads_for(1) == await reads_for(10)


async def test_a_cursor_from_a_reader_takes_restricted_resources_away_again(
    gateway, alpha, follower
):
    gateway.add("vault", access="restricted")
    gateway.settings["readers"] = [{"token": "ops", "facilities": ["vault"]}]
    await gateway.poll()
    gateway.client.headers["Authorization"] = "Bearer ops"
    await follower.update()
    assert set(follower.resources) == {"alpha/resource cpu", "vault/resource cpu"}
    del gateway.client.headers["Authorization"]
    await follower.update()
    assert (list(follower.resources), len(follower.facilities)) == (["alpha/resource cpu"], 1)


async def test_each_full_name_means_that_resource_alone(gateway, alpha, follower, clock):
    for id, group in (("a", "Aspen"), ("b", "Birch/2"), ("c", None), ("d", None)):
        alpha.resource(id, name="login", group=group)
    grid = gateway.attach(Osg("grid", clock), kind="osg")
    grid.add_host(Host("7", "North", NORTH, "CE", in_service=False))
    await gateway.poll()
    await follower.update()
    resources = [resource for part in follower.parts.values() for resource in part]
    names = {r.get("full_name", f"{r['facility']}/{r['name']}"): r for r in resources}
    assert {"alpha/Aspen/login", "alpha/Birch/2/login", "alpha/c", "grid/cpu"} < names.keys()
    assert [r["name"] for r in resources if r.get("out_of_service")] == ["North"]
    for name, resource in names.items():
        meant = (await gateway.json("/availability", resource=name))["resources"]
        assert [each["id"] for each in meant] == [resource["id"]]


@pytest.mark.parametrize("cursor", ["now", "é", "A" * 516, "A" * 519 + "!", "A" * 524])
async def test_a_wrong_cursor_is_refused(gateway, two, cursor):
    response = await gateway.get("/overview", cursor=cursor)
    assert (response.status_code, response.json()["parameter"]) == (400, "cursor")
