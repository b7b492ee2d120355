import codecs
from urllib.parse import quote
from uuid import NAMESPACE_URL, uuid5

import orjson
import pytest

from iri_gateway.demo.simulators.base import Reply
from iri_gateway.model.polls import Outcome
from support.gateway import API, ROOT


def our_id(kind, source_id, facility="alpha"):
    return str(uuid5(NAMESPACE_URL, f"iri-gateway:{facility}:{kind}:{source_id}"))


def serve_events(upstream, body):
    upstream.reply_with(Reply(200, body), where="/events")


async def test_an_event_in_full(gateway, alpha):
    alpha.incident("i")
    alpha.event(
        "e",
        incident="i",
        description="Fans failed",
        occurred_at="2026-02-01T03:00:00.25-08:00",
        last_modified="2026-02-01T11:00:01Z",
        ticket={"number": 7},
        note=None,
    )
    await gateway.poll()
    assert await gateway.json("/status/events/e") == {
        "id": our_id("event", "e"),
        "self_uri": f"{API}/status/events/{our_id('event', 'e')}",
        "name": "event e",
        "description": "Fans failed",
        "status": "down",
        "occurred_at": "2026-02-01T11:00:00.250000Z",
        "resource_uri": f"{API}/status/resources/{our_id('resource', 'cpu')}",
        "incident_uri": f"{API}/status/incidents/{our_id('incident', 'i')}",
        "facility": "alpha",
        "source_id": "e",
        "source_uri": "http://alpha.test/api/v1/status/events/e",
        "source_last_modified": "2026-02-01T11:00:01Z",
        "last_modified": "2026-02-01T11:00:01Z",
        "ticket": {"number": 7},
    }


async def test_gaps_are_filled(gateway, alpha):
    stamp = "2026-02-01T11:00:00Z"
    alpha.event(
        "e", name=None, description="", status="on fire", occurred_at=None, last_modified=stamp
    )
    alpha.incidents["i"] = {"id": "i", "last_modified": stamp}
    alpha.resources["bare"] = {"id": "bare"}
    await gateway.poll()
    event = await gateway.json("/status/events/e")
    assert (event["name"], event["status"], event["occurred_at"]) == (
        "resource cpu",
        "unknown",
        stamp,
    )
    assert event["incident_uri"] is None
    assert "description" not in event
    assert await gateway.json(
        "/status/incidents/i", fields="name,start,end,type,resolution,event_uris"
    ) == {
        "name": "i",
        "start": stamp,
        "type": "unplanned",
        "resolution": "unresolved",
        "event_uris": [],
    }
    assert await gateway.json(
        "/status/resources/bare", fields="current_status,resource_type,capability_uris"
    ) == {
        "current_status": "unknown",
        "resource_type": "unknown",
        "capability_uris": [],
    }


@pytest.mark.parametrize(
    ("urn", "expected"),
    [
        ("resource:compute", "compute"),
        ("resource:storage:system", "storage"),
        ("resource:system", "system"),
        ("resource:website", "website"),
        ("service:website", "website"),
        ("service:generic", "service"),
        ("resource:telescope", "unknown"),
    ],
)
async def test_urns_become_v1_resource_types(gateway, alpha, urn, expected):
    alpha.resource("cpu", resource_type=f"urn:doe-iri:{urn}")
    await gateway.poll()
    assert (await gateway.json("/status/resources/cpu"))["resource_type"] == expected


async def test_the_status_map_and_the_time_zone_apply(gateway):
    alpha = gateway.add("alpha", status_map={"Maintenance": "DOWN"}, timezone="America/Chicago")
    alpha.event("mapped", status="MAINTENANCE", occurred_at="2026-02-01 06:00:00")
    alpha.event("shouted", status="DOWN", occurred_at="2026-02-01T04:00:00\N{MINUS SIGN}08:00")
    await gateway.poll()
    found = await gateway.json("/status/events", fields="status,occurred_at")
    assert found == [{"status": "down", "occurred_at": "2026-02-01T12:00:00Z"}] * 2


async def test_other_links_lead_to_the_facility(gateway, alpha):
    capability = "/api/v1/account/capabilities/gpu"
    alpha.resource("cpu", capability_uris=[capability, f"http://localhost:8081{capability}"])
    alpha.site(
        "main", location_uri="/api/v1/facility/locations/1", map_uri="https://maps.example/a"
    )
    alpha.facility |= {
        "support_uri": "javascript:alert(1)",
        "event_uris": ["/api/v1/status/events/1"],
    }
    await gateway.poll()
    resource, site = (
        await gateway.json("/status/resources/cpu"),
        await gateway.json("/facility/sites/main"),
    )
    assert resource["capability_uris"] == [f"http://alpha.test{capability}"]
    assert resource["member_of_uri"] == f"{ROOT}/facilities/alpha/api/v1/facility"
    assert site["location_uri"] == "http://alpha.test/api/v1/facility/locations/1"
    assert site["map_uri"] == "https://maps.example/a"
    assert not {"support_uri", "event_uris"} & set(await gateway.json(resource["member_of_uri"]))


async def test_a_facility_cannot_overrule_our_fields_or_break_a_typed_one(gateway, alpha):
    alpha.site("main", facility="beta", withdrawn_at="2020-01-01", latitude="north", longitude=1.5)
    await gateway.poll()
    site = await gateway.json(
        "/facility/sites/main", fields="facility,withdrawn_at,latitude,longitude"
    )
    assert site == {"facility": "alpha", "longitude": 1.5}


@pytest.mark.parametrize("escaped", [True, False])
@pytest.mark.parametrize("id", ["a b", "a/b", "50%", "a%20b", "a?b#c", "a,b", "機械", "UPPER", 42])
async def test_any_id_is_read_linked_and_found(gateway, alpha, id, escaped):
    in_link = quote(str(id), safe="") if escaped else str(id)
    alpha.resource(id)
    alpha.incident(id, resources=[in_link])
    alpha.event(id, resource=in_link, incident=in_link)
    await gateway.poll()
    event = await gateway.json(f"/status/events/{quote(str(id), safe='')}")
    assert event["source_uri"] == f"{alpha.url}/status/events/{quote(str(id), safe='')}"
    assert (await gateway.json(event["resource_uri"]))["source_id"] == str(id)
    assert (await gateway.json(event["incident_uri"]))["resource_uris"] == [event["resource_uri"]]
    assert await gateway.ids("/status/events", resource_id=id) == [str(id)]


async def test_text_stays_text(gateway, alpha):
    text = 'a\x00b\x01c\x02d\n"current_status":"up" <script> \'; DROP TABLE events; --'
    alpha.resource("cpu", name=text, description=text)
    await gateway.poll()
    gateway.clock.advance(hours=1)
    (resource,) = await gateway.json("/status/resources", name=text)
    assert (resource["name"], resource["description"]) == (text, text)
    assert resource["current_status"] == "unknown"


async def test_a_bom_a_nan_and_broken_characters_cost_nothing(gateway, alpha):
    good = orjson.dumps([alpha.event("e", name="NAME", load="LOAD", size="SIZE")])
    serve_events(
        alpha,
        codecs.BOM_UTF8
        + good.replace(b"NAME", b"\xff\t\\ud83d")
        .replace(b'"LOAD"', b"NaN")
        .replace(b'"SIZE"', b"9" * 5000),
    )
    await gateway.poll()
    assert (await gateway.json("/status/events/e"))["name"] == "\N{REPLACEMENT CHARACTER}\t?"


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"id": None}, "no usable id"),
        ({"id": "x" * 2000}, "no usable id"),
        ({"resource_uri": None}, "names no resource"),
        ({"occurred_at": "last week"}, "occurred_at is not a time"),
        ({"occurred_at": None, "last_modified": None}, "has no time"),
        ({"description": "x" * 2_000_000}, "larger than 1 MB"),
        ({"more_uris": ["a"] * 1001}, "more than 1,000 links"),
        ({"list": [0] * 50_001}, "more than 50,000 fields and list entries"),
        ({"deep": orjson.Fragment(b"[" * 500 + b"]" * 500)}, "nested more than 32 deep"),
    ],
)
async def test_a_bad_item_is_rejected_alone_and_counted_once(
    gateway, alpha, caplog, fields, reason
):
    alpha.event("good")
    alpha.event("bad").update(fields)
    await gateway.poll()
    await gateway.poll()
    state = await gateway.state()
    assert (state["state"], state["counts"]["events"], state["counts"]["rejected"]) == ("ok", 1, 1)
    assert caplog.text.count(reason) == 1
    alpha.event("bad")
    await gateway.scan()
    assert (await gateway.state())["counts"]["rejected"] == 0


async def test_items_that_are_not_objects_are_rejected(gateway, alpha):
    serve_events(alpha, orjson.dumps([None, 7, "text", [], alpha.event("good")]))
    assert await gateway.poll() is Outcome.CHANGED
    assert (await gateway.state())["counts"] == {
        "events": 1,
        "incidents": 0,
        "resources": 1,
        "rejected": 4,
    }


async def test_another_gateways_marks_are_kept_only_where_they_still_hold(gateway, alpha):
    alpha.resource("old", current_status="unknown", out_of_service=True)
    alpha.incident("works", [], status="up", added_by="calendar")
    await gateway.poll()
    assert (await gateway.json("/availability", resource="alpha"))["ok"]
    assert "added_by" not in (await gateway.json("/status/incidents"))[0]
