import re

import httpx
import jsonschema
import pytest
from openapi_spec_validator import validate

from iri_gateway.api.operations import OPERATIONS
from iri_gateway.api.routes import objects, stream
from support.gateway import API, ROOT

IDS = {
    "event_id": "a3",
    "incident_id": "works",
    "resource_id": "tape",
    "site_id": "annex",
    "facility_id": "alpha",
}
PATHS = [operation.path.format(**IDS) for operation in OPERATIONS if not operation.by_the_clock]
ALPHA = f"{ROOT}/facilities/alpha/api/v1"


@pytest.mark.parametrize("base", [API, ALPHA])
async def test_every_route_answers_get_and_head_with_or_without_a_slash(gateway, two, base):
    for path in PATHS:
        response = await gateway.get(base + path)
        assert response.status_code == 200, path
        assert response.headers["ETag"].startswith('W/"')
        assert response.headers["Last-Modified"].endswith(" GMT")
        assert response.headers["Content-Location"] == base + path
        assert response.headers["Cache-Control"] == "no-cache"
        assert (await gateway.client.head(base + path)).headers == response.headers
        assert (await gateway.get(f"{base}{path}/")).content == response.content


@pytest.mark.parametrize("base", [API, ALPHA])
async def test_every_link_to_the_gateway_resolves(gateway, two, base):
    waiting, seen = {base + path for path in PATHS}, set()
    while waiting:
        seen.add(link := waiting.pop())
        response = await gateway.get(link)
        assert response.status_code == 200, link
        found = re.findall(r'"(?!api_uri)\w+":(\[[^]{]*\]|"http[^"]*")', response.text)
        waiting |= set(re.findall(rf'"({ROOT}[^"]+)"', "".join(found))) - seen
    assert len(seen) > len(PATHS) + 8
    assert base == API or all(link.startswith(base) for link in seen)


async def test_the_description_is_valid_and_every_answer_fits_it(gateway, two):
    document = await gateway.json(f"{ROOT}/openapi.json")
    validate(document)
    for template, item in document["paths"].items():
        ((media_type, content),) = item["get"]["responses"]["200"]["content"].items()
        required = {p["name"] for p in item["get"]["parameters"] if p["required"]}
        params = {"resource": "alpha/tape"} if "resource" in required else {}
        if template.endswith("/windows"):  # it needs one of several, which OpenAPI cannot say
            params = {"resource": "alpha/tape", "duration": "1h"}
        response = await gateway.get(ROOT + template.format(**IDS), **params)
        assert response.headers["Content-Type"].startswith(media_type)
        answer = response.json() if media_type == "application/json" else response.text
        jsonschema.validate(answer, content["schema"] | {"components": document["components"]})
    ids = {
        path.removeprefix("/api/v1"): item["get"]["operationId"]
        for path, item in document["paths"].items()
    }
    assert (
        ids.items()
        > {
            "/status/events": "getEventsByIncident",
            "/status/events/{event_id}": "getEventByIncident",
            "/status/incidents": "getIncidents",
            "/status/incidents/{incident_id}": "getIncident",
            "/status/resources": "getResources",
            "/status/resources/{resource_id}": "getResource",
            "/facility": "getFacility",
            "/facility/sites": "getSites",
            "/facility/sites/{site_id}": "getSite",
        }.items()
    )


async def test_the_docs_page_needs_only_the_gateway(gateway, two):
    for page in (f"{ROOT}/docs", f"{ROOT}/docs/"):
        links = re.findall(r'(?:src|href|data-url)="([^"]+)"', (await gateway.get(page)).text)
        assert len(links) == 4
        for link in links:
            assert (url := httpx.URL(page).join(link)).host == "gateway.test"
            assert (await gateway.get(url)).status_code == 200
    assert (await gateway.get(f"{ROOT}/docs/..%2Fcore.py")).status_code == 404


async def test_a_source_id_in_two_facilities_is_a_conflict_until_one_is_chosen(gateway, two):
    response = await gateway.get("/status/resources/cpu")
    assert (response.status_code, response.json()["facilities"]) == (409, ["alpha", "beta"])
    assert "alpha, beta" in response.json()["detail"]
    chosen = await gateway.json("/status/resources/cpu", facility="beta")
    assert await gateway.json(f"/status/resources/{chosen['id'].upper()}") == chosen
    assert (await gateway.json(f"{ALPHA}/status/resources/cpu"))["facility"] == "alpha"
    assert (await gateway.get(f"{ALPHA}/status/resources/{chosen['id']}")).status_code == 404


async def test_a_facilitys_base_url_serves_it_alone_with_its_own_record(gateway, two):
    assert (await gateway.state())["api_uri"] == ALPHA
    assert await gateway.ids(f"{ROOT}/facilities/Beta/api/v1/status/events") == ["b1"]
    own, whole = await gateway.json(f"{ALPHA}/facility"), await gateway.json("/facility")
    assert (own["name"], own["source_id"], len(own["site_uris"])) == (
        "Alpha Center",
        "alpha-record",
        2,
    )
    assert (whole["name"], len(whole["site_uris"])) == ("IRI gateway", 3)
    assert (await gateway.get(f"{ALPHA}/status/events", facility="beta")).status_code == 400


@pytest.mark.parametrize(
    ("path", "words"),
    [
        ("/status/events/nothing", "No event has the id 'nothing'"),
        ("/status/incidents/nothing/events", "No incident"),
        ("/status/incidents/works/events/a1", "No event in this incident"),
        ("/facilities/gamma", "No facility"),
        (f"{ROOT}/facilities/gamma/api/v1/status/events", "No facility"),
        ("/nothing", "No such route"),
    ],
)
async def test_what_is_not_there_is_a_404_problem(gateway, two, path, words):
    response = await gateway.get(path, {"If-None-Match": "*"})
    assert (response.status_code, response.headers["Content-Type"]) == (
        404,
        "application/problem+json",
    )
    assert words in response.json()["detail"]


async def test_other_methods_are_refused(gateway, two):
    response = await gateway.client.post("/status/events")
    assert (response.json()["status"], response.headers["Allow"]) == (405, "GET, HEAD")


async def test_a_fault_is_a_problem_that_reveals_nothing(gateway, two, monkeypatch):
    monkeypatch.setattr(objects, "_in_path", lambda *_: {}["inner detail"])
    transport = httpx.ASGITransport(gateway.app, raise_app_exceptions=False)
    async with httpx.AsyncClient(transport=transport) as client:
        response = await client.get(f"{API}/status/events/a1", headers={"Origin": ROOT})
    assert (response.json()["status"], response.headers["Access-Control-Allow-Origin"]) == (
        500,
        "*",
    )
    assert "inner detail" not in response.text


async def test_a_fault_within_an_answer_starts_no_second_one(gateway, two, monkeypatch):
    monkeypatch.setattr(stream._Stream, "_pump", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        await gateway.get("/changes/stream")
    counted = [key for key in await gateway.samples() if key[0].endswith("http_requests_total")]
    assert [status for *_, status in counted] == ["200"]


async def test_any_origin_may_read_with_our_headers(gateway, two):
    origin = {"Origin": "https://dashboard.example"}
    response = await gateway.get("/status/events", origin)
    assert response.headers["Access-Control-Allow-Origin"] == "*"
    # A shared cache may give the page what it kept for a client that sent no Origin.
    assert (await gateway.get("/status/events")).headers == response.headers
    exposed = set(response.headers["Access-Control-Expose-Headers"].split(", "))
    assert exposed >= {"ETag", "Link", "X-Total-Count", "X-Stale-Facilities", "Content-Location"}
    asking = {
        "Access-Control-Request-Method": "GET",
        "Access-Control-Request-Headers": "if-none-match",
    }
    preflight = await gateway.client.options("/status/events", headers=origin | asking)
    assert preflight.headers["Access-Control-Allow-Headers"] == "if-none-match"
    posting = {"Access-Control-Request-Method": "POST"}
    refusal = await gateway.client.options("/status/events", headers=origin | posting)
    assert (refusal.status_code, refusal.headers["Content-Type"]) == (
        400,
        "application/problem+json",
    )


@pytest.mark.parametrize(
    ("accepted", "encoding"),
    [("br, GZIP;q=0.5", "gzip"), ("identity", None), ("gzip;q=0.0, br", None)],
)
async def test_gzip_is_used_when_accepted(gateway, two, accepted, encoding):
    plain = await gateway.get("/status/events", {"Accept-Encoding": ""})
    response = await gateway.get("/status/events", {"Accept-Encoding": accepted})
    assert response.headers.get("Content-Encoding") == encoding
    assert (response.content, response.headers["ETag"]) == (plain.content, plain.headers["ETag"])
    assert "Accept-Encoding" in response.headers["Vary"]


async def test_only_the_first_load_of_an_empty_cache_answers_503(gateway, alpha):
    gateway.add("beta").fail(500)
    await gateway.poll("alpha")
    for path in (f"{ROOT}/readyz", "/status/events"):
        response = await gateway.get(path)
        assert (response.status_code, response.headers["Retry-After"]) == (503, "2")
    assert (await gateway.get(f"{ROOT}/healthz")).status_code == 200
    await gateway.poll("beta")
    assert (await gateway.get(f"{ROOT}/readyz")).status_code == 200
    gateway.add("gamma")
    await gateway.restart()
    assert (await gateway.get("/status/events")).headers["X-Stale-Facilities"] == "beta,gamma"


async def test_metrics(gateway, two):
    await gateway.poll("alpha")
    two[0].fail(500)
    await gateway.poll("alpha")
    for path in ("/status/events/a1", "/status/events/a2", f"{ALPHA}/facility", "/made/up"):
        await gateway.get(path)
    found = {
        (name.removeprefix("iri_gateway_"), *labels): n
        for (name, *labels), n in (await gateway.samples()).items()
    }
    assert (
        found.items()
        > {
            ("http_requests_total", "GET", "/api/v1/status/events/{event_id}", "200"): 2,
            ("http_requests_total", "GET", "/facilities/{facility}/api/v1/facility", "200"): 1,
            ("http_requests_total", "GET", "unmatched", "404"): 1,
            ("polls_total", "alpha", "changed"): 1,
            ("polls_total", "alpha", "not_modified"): 1,
            ("polls_total", "alpha", "failed"): 1,
            ("polls_total", "beta", "failed"): 0,
            ("poll_duration_seconds_count", "alpha"): 3,
            ("poll_bytes_total", "beta"): sum(len(reply.body) for _, reply in two[1].log),
            ("facility_state", "alpha", "failing"): 1,
            ("facility_state", "alpha", "ok"): 0,
            ("facility_objects", "alpha", "event"): 3,
            ("resource_status", "alpha", "Große Halle", "tape", "degraded"): 1,
            ("resource_status", "alpha", "Große Halle", "tape", "up"): 0,
        }.items()
    )
    age = gateway.clock.now().timestamp() - found["facility_last_success_timestamp_seconds", "beta"]
    assert 0 < age < 60


async def test_a_resources_name_stays_text_in_the_metrics(gateway, alpha):
    text = 'a"} 1\nforged{b="\\n\\'
    alpha.resource(text, name=text)
    await gateway.poll()
    samples = await gateway.samples()
    assert samples["iri_gateway_resource_status", "alpha", text, text, "up"] == 1
    assert not any(name == "forged" for name, *_ in samples)
