"""Single real responses of the other kinds, read into the objects that they mean."""

import json

import pytest

from iri_gateway.demo.simulators.base import Reply, problem
from iri_gateway.model.polls import Outcome
from support.kinds import KINDS


@pytest.fixture
def read(gateway, clock, shared):
    """Answers each path that ends so with that sample, polls once, and returns what is served."""

    async def read(kind, samples, change=lambda content: content):
        def answer(request):
            for ending, name in samples.items():
                if request.url.path.endswith(ending):
                    body = change((shared / "samples" / kind / name).read_bytes())
                    return Reply(200, body, {"X-Subject-Token": "a-token"})
            return problem(404, "Not Found")

        clock.advance(days=365)  # past every sample
        upstream = KINDS[kind]("alpha", clock)
        gateway.attach(upstream, **upstream.settings | {"access": "restricted"}).fault = answer
        gateway.settings["readers"] = [{"token": "reader", "facilities": ["alpha"]}]
        await gateway.start()
        gateway.client.headers["Authorization"] = "Bearer reader"
        assert await gateway.poll() is Outcome.CHANGED
        assert await gateway.poll() is Outcome.NOT_MODIFIED
        assert (await gateway.state())["counts"]["rejected"] == 0
        read.requests, read.text = upstream.requests(), (await gateway.get("/changes")).text
        orders = {"events": "occurred_at", "incidents": "start", "resources": "name"}
        return [await gateway.walk(f"/status/{name}", sort=order) for name, order in orders.items()]

    return read


def column(found, *fields):
    return [
        tuple(item.get(field) for field in fields) if fields[1:] else item[fields[0]]
        for item in found
    ]


async def test_stashboard(read):
    events, incidents, resources = await read(
        "stashboard", {"/services": "services.json", "/events": "events.json"}
    )
    assert column(events, "status", "occurred_at") == [
        ("down", "2010-06-28T22:17:06Z"),
        ("down", "2010-06-28T22:18:06Z"),
    ]
    assert column(incidents, "status", "start", "event_uris") == [
        ("down", "2010-06-28T22:17:06Z", column(events, "self_uri"))
    ]
    assert column(resources, "source_id", "current_status") == [
        ("example-bar", "unknown"),
        ("example-foo", "up"),
    ]


async def test_stashboard_statuses(read):
    def as_services(content):
        current = {"timestamp": "Mon, 28 Jun 2010 22:17:06 GMT"}
        statuses = json.loads(content)["statuses"]
        services = [
            {"id": s["id"], "current-event": current | {"sid": s["id"], "status": s}}
            for s in statuses
        ]
        return json.dumps({"services": services, "events": []}).encode()

    _, _, resources = await read("stashboard", {"": "statuses.json"}, as_services)
    assert column(resources, "source_id", "current_status") == [
        ("available", "unknown"),
        ("down", "down"),
    ]


@pytest.mark.parametrize(
    ("sample", "count", "first", "resource"),
    [
        ("event-list.json", 4, "create/role_assignment", "service/security"),
        ("event-list-2017.json", 2, "identity.project.created", "data/security/project"),
        ("event-details.json", 1, "create/role_assignment", "service/security"),
    ],
)
async def test_hermes(read, shared, sample, count, first, resource):
    def as_list(content):
        return b'{"events": [%b]}' % content if b"attachments" in content else content

    events, incidents, resources = await read(
        "hermes", {"/tokens": "keystone-response.json", "/events": sample}, as_list
    )
    assert (column(events, "status"), events[0]["name"], incidents) == (
        ["unknown"] * count,
        first,
        [],
    )
    assert column(resources, "source_id", "current_status") == [(resource, "unknown")]
    for personal in (
        "example-user",
        "test_admin",
        "temp_project",
        "initiator",
        "attachments",
        "192.0.2.1",
    ):
        assert personal not in read.text

    expected = json.loads((shared / "samples/hermes/keystone-request.json").read_text())
    sent = json.loads(read.requests[0].content)
    sent["auth"]["identity"]["application_credential"].update(
        expected["auth"]["identity"]["application_credential"]
    )
    assert sent == expected
    assert {request.headers.get("X-Auth-Token") for request in read.requests[1:]} == {"a-token"}


async def test_astra(read):
    (event,), (incident,), (resource,) = await read(
        "astra", {"/events": "event.json"}, lambda item: b'{"items": [%b]}' % item
    )
    assert (event["status"], event["occurred_at"]) == ("degraded", "2020-08-06T12:24:51.846543Z")
    assert (incident["source_id"][:8], incident["resolution"]) == ("3c603442", "unresolved")
    assert (resource["source_id"][:8], resource["current_status"]) == ("f670bf11", "degraded")
    assert event["incident_uri"] == incident["self_uri"]
    for user_or_account in ("abda967f", "f126d214", "fdaa655c", "8f84cf09"):
        assert user_or_account not in read.text


@pytest.mark.parametrize("sample", ["events-2019-draft.json", "events-2.4.json"])
async def test_onapi(read, sample):
    events, incidents, resources = await read("onapi", {"/events/": sample})
    assert column(events, "name", "status", "occurred_at") == [
        ("CREATE order", "unknown", "2019-02-04T13:03:16.125200Z"),
        ("DELETE access", "unknown", "2019-02-04T13:03:16.523000Z"),
    ]
    assert (column(resources, "source_id"), incidents) == (["access", "order"], [])
    assert "macAddress" not in read.text


@pytest.mark.parametrize(
    ("sample", "components", "troubled", "event_statuses", "expected"),
    [
        ("healthy-2026", 12, [], [], []),
        (
            "incident",
            9,
            [],
            ["up"] * 3,
            [
                ("unplanned", "degraded", "unresolved", "2020-05-22T16:41:53.133000Z", None),
                ("planned", "down", "pending", "2020-09-30T07:00:00Z", "2020-09-30T10:00:00Z"),
                ("planned", "down", "pending", "2020-09-30T16:00:00Z", "2020-09-30T19:00:00Z"),
            ],
        ),
        (
            "maintenance",
            9,
            ["down"],
            ["up", "down"],
            [("planned", "down", "unresolved", "2020-12-15T10:00:00Z", "2020-12-19T04:00:00Z")],
        ),
        (
            "outage-edited",
            12,
            ["degraded"] * 5,
            ["degraded"] * 3,
            [("unplanned", "down", "unresolved", "2026-08-07T21:41:00Z", None)],
        ),
    ],
)
async def test_statuspage(read, sample, components, troubled, event_statuses, expected):
    events, incidents, resources = await read(
        "statuspage", {"/summary.json": f"summary-{sample}.json"}
    )
    assert len(resources) == components
    assert [status for status in column(resources, "current_status") if status != "up"] == troubled
    assert column(events, "status") == event_statuses
    assert column(incidents, "type", "status", "resolution", "start", "end") == expected
    assert set(column(events, "resource_uri")) <= set(column(resources, "self_uri"))
    assert "<" not in read.text
