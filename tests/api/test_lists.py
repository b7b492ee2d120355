import pytest
from hypothesis import given
from hypothesis import strategies as st

from iri_gateway.api.operations import OPERATIONS_OF
from iri_gateway.cache.reading.filters import SORT_KEYS
from support.gateway import ROOT

pytestmark = pytest.mark.usefixtures("two")


@pytest.mark.parametrize(
    ("target", "expected"),
    [
        ("events", "a1 a2 a3 b1"),
        ("events?facility=BETA", "b1"),
        ("events?facility=alpha,beta", "a1 a2 a3 b1"),
        ("events?facility=alpha&facility=beta&status=down", "a1 b1"),
        ("events?status=UP,degraded", "a2 a3"),
        ("events?status=unknown", ""),
        ("events?name=a", "a2 a3"),
        ("events?name=%22B%22", "a1"),
        ("events?resource_id=cpu", "a1 a2 b1"),
        ("events?resource_id=CPU", ""),
        ("events?resource_id=tape,nothing", "a3"),
        ("events?incident_id=outage&facility=alpha", "a1 a2"),
        ("events?from=2026-02-02T12:00:00Z&to=2026-02-03T12:00:00Z", "a2 a3"),
        ("events?from=2026-02-02T14:00:00+0200", "a2 a3 b1"),
        ("events?from=2026-02-02&to=2026-02-02", "a2"),
        ("events?time=Tue, 03 Feb 2026 12:00:00 GMT", "a3"),
        ("events?modified_since=2026-02-03T12:00:00Z", "b1"),
        ("events?_=1&name=c", "b1"),
        ("incidents?type=planned", "works"),
        ("incidents?status=down&resolution=completed", "outage outage"),
        ("incidents?resource_id=tape", "works"),
        ("incidents?resource_uris=https://elsewhere.example/api/v1/status/resources/tape", "works"),
        ("incidents?event_uris=a3,b1", "outage works"),
        ("incidents?from=2026-02-02T12:00:00Z&to=2026-02-03T12:00:00Z", "outage works"),
        ("incidents?from=2026-02-05T12:00:01Z", "works"),
        ("incidents?time=2026-02-01T12:00:00Z", "outage"),
        ("incidents?time=2026-02-02T12:00:00Z", ""),
        ("incidents?time=2026-02-05T11:00:00Z", "outage works"),
        ("incidents/works/resources", "tape"),
        ("incidents/outage/events?facility=alpha&status=up", "a2"),
        ("resources?current_status=degraded", "tape"),
        ("resources?resource_type=compute", "cpu cpu"),
        ("resources?group=archive", "tape"),
        ("resources?capability=bytes&capability=inodes", "tape"),
        ("resources?site_id=annex", "tape"),
        ("resources?name=GROSSE HALLE", "tape"),
        ("resources?description=100%25 OF", "tape"),
        ("resources?description=H_lds", ""),
        ("../facility/sites?short_name=ax", "annex"),
    ],
)
async def test_filters(gateway, target, expected):
    response = await gateway.get(f"/status/{target}")
    assert sorted(found["source_id"] for found in response.json()) == expected.split()
    assert response.headers["X-Total-Count"] == str(len(expected.split()))


async def test_our_ids_and_links_select_one_facilitys_object(gateway):
    cpu = await gateway.json("/status/resources/cpu", facility="beta")
    assert await gateway.ids("/status/events", resource_id=cpu["id"].upper()) == ["b1"]
    (incident,) = await gateway.json("/status/incidents", resource_uris=cpu["self_uri"])
    assert incident["facility"] == "beta"


async def test_lists_are_sorted_by_id_unless_asked(gateway):
    ids = [event["id"] for event in await gateway.json("/status/events")]
    assert ids == sorted(ids)
    assert await gateway.ids("/status/events", sort="-occurred_at") == ["b1", "a3", "a2", "a1"]
    assert await gateway.ids("/status/events", sort="name,-occurred_at") == ["a3", "a2", "a1", "b1"]
    assert await gateway.ids("/status/incidents", sort="-end", facility="alpha") == [
        "works",
        "outage",
    ]


async def test_a_walk_in_any_order_equals_one_page(gateway):
    for kind, keys in SORT_KEYS.items():
        for sort in [f"{sign}{key},-facility" for key in keys for sign in ("", "-")]:
            whole = await gateway.json(kind.path, sort=sort)
            assert await gateway.walk(kind.path, sort=sort, limit=1) == whole, sort


async def test_offset_limit_and_the_next_link(gateway):
    everything = await gateway.json("/status/events")
    page = await gateway.get("/status/events", offset=1, limit=2)
    assert (page.json(), page.headers["X-Total-Count"]) == (everything[1:3], "4")
    last = await gateway.get(page.links["next"]["url"])
    assert (last.json(), last.headers["X-Total-Count"], last.links) == (everything[3:], "4", {})
    for params in ({"limit": 0}, {"offset": 10**30}):
        empty = await gateway.get("/status/events", **params)
        assert (empty.json(), empty.headers["X-Total-Count"], empty.links) == ([], "4", {})


async def test_the_default_page_has_a_hundred(gateway, two):
    two[0].history(150)
    await gateway.scan()
    assert len(await gateway.json("/status/events")) == 100


async def test_a_walk_neither_skips_nor_repeats_while_events_arrive(gateway, two):
    seen, response = [], await gateway.get("/status/events", limit=1)
    while True:
        seen += [event["source_id"] for event in response.json()]
        if "next" not in response.links:
            break
        if len(seen) < 4:
            for n in range(3):
                two[0].event(f"new-{len(seen)}-{n}")
            await gateway.poll()
        response = await gateway.get(response.links["next"]["url"])
    assert len(seen) == len(set(seen))
    assert {"a1", "a2", "a3", "b1"} < set(seen)


async def test_fields_trim_each_object(gateway):
    assert await gateway.json("/status/events", fields="name,status", facility="beta") == [
        {"name": "c", "status": "down"}
    ]


@pytest.mark.parametrize(
    ("query", "parameter", "words"),
    [
        ("status=broken", "status", "up, degraded, down, unknown"),
        ("status=up,", "status", "up, degraded, down, unknown"),
        ("status=", "status", "is empty"),
        ("name", "name", "is empty"),
        ("limit=1001", "limit", "from 0 to 1000"),
        ("limit=-1", "limit", "from 0 to 1000"),
        ("offset=1.5", "offset", "whole number"),
        ("limit=1&limit=2", "limit", "only once"),
        ("from=yesterday", "from", "ISO 8601"),
        ("sort=--name", "sort", "leading minus"),
        ("sort=colour", "sort", "occurred_at"),
        ("fields=colour", "fields", "source_id"),
        ("cursor=abc", "cursor", "this route gave"),
        ("facility=alpah", "facility", "Did you mean 'alpha'?"),
        ("facilty=alpha", "facilty", "Did you mean 'facility'?"),
        ("group=x", "group", "not known here"),
    ],
)
async def test_a_bad_parameter_is_named_with_what_it_accepts(gateway, query, parameter, words):
    response = await gateway.get(f"/status/events?{query}")
    problem = response.json()
    assert (response.status_code, problem["status"], problem["parameter"]) == (400, 400, parameter)
    assert response.headers["Content-Type"] == "application/problem+json"
    assert f"'{parameter}'" in problem["detail"]
    assert words in problem["detail"]
    assert problem["instance"] == str(response.url)


async def test_a_cursor_belongs_to_its_sort(gateway):
    link = (await gateway.get("/status/events", limit=1, sort="name")).links["next"]["url"]
    assert (await gateway.get(link.replace("sort=name", "sort=-name"))).status_code == 400


VALUES = st.text() | st.sampled_from(
    [
        "0",
        "1",
        "up",
        "alpha",
        "now",
        "9999-12-31T23:59:59Z",
        "36500d",
        "tape",
        "-id",
        "id," * 1500 + "id",
        "9" * 5000,
        "0001-01-01T00:00+23",
        "W10",
        "WyJldmVudDoiLCIiXQ",
        "\0",
    ]
)


@given(data=st.data())
async def test_any_query_gets_an_answer_or_a_clear_error(gateway, data):
    operation = data.draw(
        st.sampled_from([each for table in OPERATIONS_OF.values() for each in table])
    )
    names = st.sampled_from([parameter.name for parameter in operation.parameters])
    params = data.draw(st.lists(st.tuples(names, VALUES), max_size=3))
    path = operation.path.format(
        event_id="a3", incident_id="works", resource_id="tape", site_id="annex", facility_id="alpha"
    )
    response = await gateway.client.get(ROOT + operation.version.prefix + path, params=params)
    assert response.status_code in (200, 304, 400, 404)
    if response.status_code == 400:
        assert response.json()["parameter"] in [p.name for p in operation.parameters]
