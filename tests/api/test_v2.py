import json
import re

import jsonschema
import pytest
from openapi_spec_validator import validate
from respx import ASGIHandler

from iri_gateway.cache.reading import pages
from support.gateway import API, ROOT, Gateway

V2 = f"{ROOT}/api/v2"
RESOURCES = f"{V2}/status/resources"
BASES = [ROOT, f"{ROOT}/facilities/alpha"]
IDS = {"site_id": "annex", "resource_id": "tape", "incident_id": "works", "event_id": "a3"}
LISTS = ["/facility/sites", "/status/resources", "/status/incidents", "/status/events"]
PATHS = [
    "/facility",
    *LISTS,
    *(f"{path}/{id}" for path, id in zip(LISTS, IDS.values(), strict=True)),
]
CURIES = [{"name": "iri", "href": "https://iri.science/rels/{rel}", "templated": True}]
URN = "urn:doe-iri:"


def listed(answer):
    return answer if isinstance(answer, list) else [answer]


def without(each, *fields):
    return {name: value for name, value in each.items() if name not in fields}


@pytest.fixture
async def typed(gateway):
    """A resource for each way in which a facility gives a type."""
    alpha = gateway.add("alpha", "v2")
    for id, type in {
        "cpu": "compute",
        "gpu": f"{URN}resource:compute:GPU",
        "disk": f"{URN}resource:storage:system",
        "tape": f" {URN}storage:tape ",
        "portal": f"{URN}service:website",
        "wiki": "website",
        "queue": "service",
        "odd": f'{URN}lab:a,b"\\1',
        "prose": "urn:not a urn",
        "untyped": None,
    }.items():
        alpha.resource(id, resource_type=type)
    await gateway.poll()
    return alpha


@pytest.mark.parametrize("base", BASES)
async def test_each_answer_is_v1s_but_for_its_links_and_types(gateway, two, base):
    for path in PATHS:
        old, new = [await gateway.get(f"{base}/api/{version}{path}") for version in ("v1", "v2")]
        assert f"{base}/api/v1" not in new.text
        as_v1 = re.sub(rf"({ROOT}[\w/]*/api/)v2", r"\1v1", new.text).replace(f"{URN}resource:", "")
        assert [without(each, "_links") for each in listed(json.loads(as_v1))] == listed(old.json())
        assert new.headers["Last-Modified"] == old.headers["Last-Modified"]
        assert new.headers["Content-Location"] == f"{base}/api/v2{path}"
        assert (await gateway.client.head(new.url)).headers == new.headers


@pytest.mark.parametrize("base", BASES)
async def test_every_link_to_the_gateway_leads_to_v2_and_resolves(gateway, two, base):
    waiting, seen = {f"{base}/api/v2{path}" for path in PATHS}, set()
    while waiting:
        seen.add(link := waiting.pop())
        response = await gateway.get(link)
        assert (response.status_code, "/api/v2/" in link) == (200, True), link
        waiting |= set(re.findall(rf'"({ROOT}[^"]+)"', response.text)) - seen
    assert f"{ROOT}/facilities/alpha/api/v2/facility" in seen


async def test_hal_links_are_single_or_lists_and_only_those_that_apply(gateway, two):
    two[0].event("alone", site_uris=["/x"], _links={"self": {"href": "https://inside.example"}})
    await gateway.poll()
    for path, relations in {
        "/facility": {"has-site": "site_uris"},
        "/facility/sites/annex": {"has-resource": "resource_uris"},
        "/status/resources/tape": {"located-at": "site_uri", "has-capability": "capability_uris"},
        "/status/resources/cpu?facility=beta": {"located-at": "site_uri"},
        "/status/incidents/works": {"may-impact": "resource_uris", "has-event": "event_uris"},
        "/status/events/a3": {"impacts": "resource_uri", "generated-by": "incident_uri"},
        "/status/events/alone": {"impacts": "resource_uri"},
    }.items():
        found = await gateway.json(V2 + path)
        expected = {"self": {"href": found["self_uri"]}, "curies": CURIES}
        for name, field in relations.items():
            to = found[field]
            is_list = field.endswith("s")
            expected[f"iri:{name}"] = [{"href": uri} for uri in to] if is_list else {"href": to}
        assert found["_links"] == expected


async def test_a_type_is_the_facilitys_urn_or_else_made_from_v1s_word(gateway, typed):
    found = await gateway.walk(RESOURCES, sort="resource_type", limit=3)
    types = [each["resource_type"] for each in found]
    assert types == sorted(types)
    assert {each["source_id"]: each["resource_type"].removeprefix(URN) for each in found} == {
        "cpu": "resource:compute",
        "gpu": "resource:compute:GPU",
        "disk": "resource:storage:system",
        "tape": "storage:tape",
        "portal": "service:website",
        "wiki": "resource:website",
        "queue": "resource:service",
        "odd": 'lab:a,b"\\1',
        "prose": "resource:unknown",
        "untyped": "resource:unknown",
    }
    assert URN not in (await gateway.get("/status/resources")).text


async def test_the_type_filter_matches_either_urn_by_whole_segments(gateway, typed):
    typed.resource("comma", resource_type=f"{URN}lab:a,urn:b")
    await gateway.poll()
    for urn, expected in {
        "resource:compute": ["cpu", "gpu"],
        "resource:compute:gpu": ["gpu"],
        "resource:comp": [],
        "resource:compute:g": [],
        "resource:c_mpute": [],
        "resource:storage": ["disk", "tape"],
        "resource:storage:system": ["disk"],
        "storage:tape": ["tape"],
        "resource:system": [],
        "resource:website": ["portal", "wiki"],
        "service:website": ["portal", "wiki"],
        "service:generic": ["queue"],
        "lab:a,urn:b": ["comma"],
        f"storage:tape,{URN}service:generic": ["queue", "tape"],
    }.items():
        response = await gateway.get(RESOURCES, resource_type=URN + urn)
        assert sorted(each["source_id"] for each in response.json()) == expected, urn
        assert response.headers["X-Total-Count"] == str(len(expected))


async def test_the_capability_filter_takes_urns(gateway, alpha):
    hours = f"{URN}allocation:compute:node-hours"
    alpha.resource("gpu", capability_uris=[f"/api/v2/account/capabilities/{hours}"])
    await gateway.poll()
    assert await gateway.ids(RESOURCES, capability=[hours, f"{URN}allocation:x"]) == ["gpu"]
    assert await gateway.ids(RESOURCES, capability=f"{URN}allocation:compute") == []


async def test_a_filter_that_is_no_urn_of_its_kind_is_refused(gateway, typed):
    bad = ["compute", f"{URN}resource", f"{URN}allocation:", f"{URN}allocation:a b", "urn:x:y:z"]
    bad += [f"{URN}allocation:a\n", f"{URN}allocation:%zz", f"{URN}allocation::a"]
    cases = [(name, text) for name in ("resource_type", "capability") for text in bad]
    for name, text in [*cases, ("capability", f"{URN}resource:compute")]:
        response = await gateway.get(RESOURCES, **{name: text})
        assert (response.status_code, response.json()["parameter"]) == (400, name), text
        assert f"such as {URN}" in response.json()["detail"]


async def test_attributes_are_left_out_unless_they_are_an_object(gateway, alpha):
    given = {"list": [1], "text": "a", "zero": 0, "empty": {}, "cpu": {"resource_type": "x"}}
    for id, attributes in given.items():
        alpha.resource(id, attributes=attributes)
    alpha.facility["attributes"] = "a"
    await gateway.poll()

    async def served(api):
        found = await gateway.json(f"{api}/status/resources")
        return {each["source_id"]: each["attributes"] for each in found if "attributes" in each}

    assert await served(V2) == {id: given[id] for id in ("empty", "cpu")}
    assert await served(API) == given
    assert "attributes" not in await gateway.json(f"{BASES[1]}/api/v2/facility")


@pytest.mark.parametrize(
    ("id", "type"),
    [("gpu", f"{URN}resource:compute:tpu"), ("gpu", "compute"), ("cpu", f"{URN}compute:x")],
)
async def test_a_change_of_urn_alone_is_a_change(gateway, typed, id, type):
    kept = [await gateway.get(url) for url in (RESOURCES, f"{RESOURCES}/{id}") * 2]
    _, cursor = await gateway.follow()
    typed.resources[id]["resource_type"] = type
    await gateway.poll()
    for old in kept:
        for asked, header in (("If-None-Match", "ETag"), ("If-Modified-Since", "Last-Modified")):
            assert (await gateway.get(old.url, {asked: old.headers[header]})).status_code == 200
    (changed,) = await gateway.json(RESOURCES, modified_since=kept[0].headers["Last-Modified"])
    assert changed["resource_type"].endswith(type)
    assert [change["id"] for change in (await gateway.follow(cursor))[0]] == [changed["id"]]


async def test_what_changes_no_answer_leaves_the_validators_alone(gateway, typed, clock):
    old = await gateway.get(RESOURCES)
    clock.advance(seconds=5)
    typed.resources["cpu"]["resource_type"] = f"{URN}resource:compute"
    typed.resources["gpu"]["last_modified"] = clock.iso()
    await gateway.poll()
    assert (await gateway.get(RESOURCES, {"If-None-Match": old.headers["ETag"]})).status_code == 304
    since = old.headers["Last-Modified"]
    assert (await gateway.get(RESOURCES, modified_since=since)).status_code == 304


async def test_a_stale_facilitys_resources_are_unknown_before_any_commit(gateway, typed, clock):
    for _ in range(3):  # it is in the response cache then
        fresh = await gateway.get(RESOURCES, resource_type=f"{URN}storage:tape")
    clock.advance(hours=1)
    stale = await gateway.get(fresh.url, {"If-None-Match": fresh.headers["ETag"]})
    (tape,) = stale.json()
    assert (tape["current_status"], tape["last_known_status"]) == ("unknown", "up")
    assert tape["resource_type"] == f"{URN}storage:tape"
    assert stale.headers["X-Stale-Facilities"] == "alpha"
    assert await gateway.ids(RESOURCES, current_status="up") == []


async def test_paging_and_fields_stay_in_v2(gateway, two):
    found = await gateway.walk(f"{V2}/status/events", limit=1, fields="id,_links")
    assert [list(each) for each in found] == [["id", "_links"]] * 4
    assert (await gateway.get("/status/events", fields="_links")).status_code == 400


@pytest.mark.parametrize("encoding", ["gzip", "identity"])
async def test_a_page_in_pieces_is_the_same_page(gateway, typed, monkeypatch, encoding):
    for resource in typed.resources.values():
        resource["description"] = "x" * 20_000
    await gateway.poll()
    whole = await gateway.get(RESOURCES, {"Accept-Encoding": encoding})
    monkeypatch.setattr(pages, "PIECE_BYTES", 50_000)
    pieces = await gateway.get(RESOURCES, {"Accept-Encoding": encoding})
    assert "Content-Length" in whole.headers
    assert "Content-Length" not in pieces.headers
    assert pieces.headers.get("Content-Encoding", "identity") == encoding
    assert pieces.content == whole.content


@pytest.mark.parametrize("base", BASES)
async def test_the_description_is_valid_and_every_answer_fits_it(gateway, two, base):
    document = await gateway.json(f"{base}/api/v2/openapi.json")
    validate(document)
    assert (document["servers"][0]["url"], len(document["paths"])) == (base, 9)
    for template, item in document["paths"].items():
        schema = item["get"]["responses"]["200"]["content"]["application/json"]["schema"]
        answer = await gateway.json(base + template.format(**IDS))
        jsonschema.validate(answer, schema | {"components": document["components"]})


async def test_v1_has_its_description_below_it_too(gateway, two):
    at_the_root = await gateway.json(f"{ROOT}/openapi.json")
    assert await gateway.json("/openapi.json") == at_the_root
    scoped = await gateway.json(f"{BASES[1]}/api/v1/openapi.json")
    assert scoped == at_the_root | {"servers": [{"url": BASES[1]}]}
    assert (await gateway.get(f"{ROOT}/facilities/gamma/api/v1/openapi.json")).status_code == 404


async def test_one_gateway_reads_anothers_v2(gateway, typed, tmp_path, clock):
    typed.incident("outage", ["gpu"])
    typed.event("fell", "gpu", "outage")
    await gateway.poll()
    (tmp_path / "second").mkdir()
    second = Gateway(tmp_path / "second", clock)
    gateway.router.route(host="gateway.test").mock(side_effect=ASGIHandler(gateway.app))
    second.facilities["first"] = {"id": "first", "url": V2}
    try:
        await second.poll()
        assert (await second.state("first"))["counts"] == (await gateway.state())["counts"]
        for path in LISTS:
            theirs = {each["id"]: each for each in await gateway.walk(V2 + path)}
            ours = {each["source_id"]: each for each in await second.walk(V2 + path)}
            assert ours.keys() == theirs.keys()
            for id, each in ours.items():
                assert each["_links"].keys() == theirs[id]["_links"].keys()
                assert each["_links"]["self"]["href"].endswith(each["id"])
                assert each.get("resource_type") == theirs[id].get("resource_type")
        words = [await g.json("/status/resources", sort="name") for g in (gateway, second)]
        assert [each["resource_type"] for each in words[0]] == [
            e["resource_type"] for e in words[1]
        ]
    finally:
        await second.stop()
