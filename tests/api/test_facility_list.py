import pytest

NAMES = {"a": "Oak", "b": "elm", "c": "Oak", "d": "Ash", "e": "oak"}


@pytest.fixture
async def five(gateway):
    upstreams = {id: gateway.add(id, name=name) for id, name in NAMES.items()}
    gateway.facilities["c"]["kind"] = "statuspage"
    upstreams["d"].facility["description"] = "Große Halle"
    upstreams["c"].fail(503)
    gateway.add("vault", name="Oak", access="restricted")
    await gateway.poll()
    await gateway.poll("a")


async def walked(gateway, **query):
    return "".join(facility["id"] for facility in await gateway.walk("/facilities", **query))


@pytest.mark.parametrize("limit", [1, 2, 5])
@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ({}, "abcde"),
        ({"offset": 3}, "de"),
        ({"name": "'OAK'"}, "ace"),
        ({"name": "oa"}, ""),
        ({"description": "SSE h"}, "d"),
        ({"sort": "-id"}, "edcba"),
        ({"sort": "name"}, "dbace"),
        ({"sort": "-name", "offset": 1}, "cebd"),
        ({"sort": "-state,name,-id"}, "cdbea"),
        ({"sort": "-kind,last_modified"}, "cbdea"),
    ],
    ids=str,
)
async def test_it_is_filtered_sorted_and_paged_like_any_list(gateway, five, query, expected, limit):
    assert await walked(gateway, **query, limit=limit) == expected


async def test_a_walk_goes_on_after_its_last_facility_has_gone(gateway, five):
    first = await gateway.get("/facilities", sort="name", limit=2)
    assert first.headers["X-Total-Count"] == "5"
    gateway.facilities["b"]["enabled"] = False
    await gateway.apply()
    second = await gateway.get(first.links["next"]["url"])
    assert [facility["id"] for facility in second.json()] == ["a", "c"]


async def test_without_a_limit_all_are_listed(gateway):
    for number in range(101):
        gateway.add(f"f{number}")
    await gateway.start()
    await gateway.cache.end_first_load()
    assert len(await gateway.json("/facilities")) == 101
