from datetime import timedelta

import pytest

from iri_gateway.demo.simulators.base import json_reply
from iri_gateway.model.polls import Outcome
from support.kinds import SECRET


async def test_an_event_keeps_only_what_identifies_nobody(gateway, attach, ago, served):
    id = attach("hermes").report(ago(5))
    await gateway.poll()
    event = await gateway.json(f"/status/events/{id}")
    ours = {name for name in event if name.startswith("source_") or name.endswith("_uri")}
    assert {
        k: v for k, v in event.items() if k not in {*ours, "id", "facility", "last_modified"}
    } == {
        "name": "create",
        "description": "create: success",
        "status": "unknown",
        "occurred_at": "2026-03-01T11:55:00Z",
        "action": "create",
        "outcome": "success",
        "target": {"type": "compute/server", "id": "server-1"},
        "observer": {"type": "service/compute", "id": "observer-1"},
    }
    assert await served("resources", "source_id", "current_status") == [
        ("service/compute", "unknown")
    ]


async def test_the_shape_of_2017_is_read(gateway, attach, served):
    event = {
        "event_id": "e",
        "event_name": "project.created",
        "event_time": "2017-01-02T03:04:05.6+0000",
    }
    event |= {"resource_type": "data/project", "resource_id": "p", "resource_name": "Somebody's"}
    attach("hermes").reply_with(json_reply({"events": [event], "total": 1}), where="/events")
    await gateway.poll()
    assert await served("events", "name", "occurred_at", "target") == [
        ("project.created", "2017-01-02T03:04:05.600000Z", {"type": "data/project", "id": "p"})
    ]
    assert await served("resources", "source_id") == ["data/project"]


async def test_only_the_status_map_gives_a_status_and_it_makes_no_incident(
    gateway, attach, ago, served
):
    hermes = attach("hermes", status_map={"start:failure": "down", "failure": "degraded"})
    for minutes, action, outcome in [
        (3, "start", "success"),
        (2, "stop", "failure"),
        (1, "start", "failure"),
    ]:
        hermes.add_event("service/compute", action, outcome, ago(minutes))
    await gateway.poll()
    assert await served("events", "status") == ["unknown", "degraded", "down"]
    assert await served("resources", "current_status") == ["down"]
    assert await served("incidents", "id") == []


async def test_a_log_deeper_than_offset_reaches_is_read_by_time(gateway, attach, ago):
    hermes = attach("hermes")
    hermes.deepest = hermes.highest_total = 200
    ids = [hermes.report(ago(60) + timedelta(seconds=n // 7)) for n in range(900)]
    assert await gateway.poll() is Outcome.CHANGED
    assert await gateway.ids("/status/events") == ids


async def test_a_first_load_that_breaks_off_goes_on_from_there(gateway, attach, ago):
    hermes = attach("hermes")
    ids = [hermes.report(ago(600 - n)) for n in range(500)]
    hermes.fault = lambda request: json_reply({}, 403) if len(hermes.log) > 4 else None
    assert await gateway.poll() is Outcome.FAILED
    hermes.fault = None
    hermes.log.clear()
    await gateway.poll()
    assert len(hermes.requests("/events")) == 2
    assert await gateway.ids("/status/events") == ids


@pytest.mark.parametrize(("total", "found"), [(None, 3), (10_000, 2)])
async def test_a_full_scan_finds_backdated_events_but_rereads_only_a_day_of_a_large_log(
    gateway, attach, ago, total, found
):
    hermes = attach("hermes")
    hermes.report(ago(5))
    await gateway.poll()
    hermes.report(ago(600))
    hermes.report(ago(6000))
    if total:
        hermes.fault = lambda r: json_reply({"total": total}) if r.url.query == b"limit=1" else None
    await gateway.scan()
    assert len(await gateway.ids("/status/events")) == found


@pytest.mark.parametrize(
    ("ignored", "message"), [("offset", "ignores offset"), ("sort", "does not sort")]
)
async def test_a_server_that_ignores_a_parameter_fails_without_a_loop(
    gateway, attach, ago, ignored, message
):
    hermes = attach("hermes")
    for n in range(150):
        hermes.report(ago(5 if ignored == "offset" else 5 + n))
    hermes.fault = lambda r: hermes.answer(
        r.url.copy_remove_param(ignored).raw_path.decode(), r.headers, r.content
    )
    await gateway.poll()
    assert message in (await gateway.state())["last_error"]


async def test_an_empty_log_is_ok(gateway, attach):
    attach("hermes")
    await gateway.poll()
    assert (await gateway.state())["state"] == "ok"


async def test_a_token_is_reused_and_renewed_before_it_ends(gateway, attach, clock):
    hermes = attach("hermes")
    for _ in range(12):
        await gateway.poll()
        clock.advance(minutes=10)
    assert len(hermes.tokens) == 3
    assert 401 not in [reply.status for _, reply in hermes.log]


async def test_a_refused_token_is_renewed_once(gateway, attach):
    hermes = attach("hermes")
    await gateway.poll()
    hermes.tokens.clear()
    assert await gateway.poll() is Outcome.NOT_MODIFIED
    hermes.fault = lambda r: (
        json_reply({"detail": str(r.headers.raw)}, 401) if "events" in r.url.path else None
    )
    hermes.log.clear()
    assert await gateway.poll() is Outcome.FAILED
    assert [request.method for request in hermes.requests()] == ["GET", "POST", "GET"]


async def test_keystones_refusal_is_named_as_its_own_without_the_secret(gateway, attach):
    hermes = attach("hermes")
    hermes.fault = lambda request: json_reply({"detail": request.content.decode()}, 401)
    await gateway.poll()
    error = (await gateway.state())["last_error"]
    assert error.startswith("events: Keystone gave no token: HTTP 401")
    assert SECRET not in error


async def test_a_token_that_is_echoed_is_hidden(gateway, attach):
    hermes = attach("hermes")
    hermes.fault = lambda r: (
        "X-Auth-Token" in r.headers and json_reply({"detail": r.headers["X-Auth-Token"]}, 403)
    )
    await gateway.poll()
    assert "(***)" in (await gateway.state())["last_error"]


async def test_a_lower_cap_on_the_limit_loses_nothing(gateway, attach, ago):
    hermes = attach("hermes")
    ids = [hermes.report(ago(5)) for _ in range(80)]
    hermes.fault = lambda r: hermes.answer(
        r.url.copy_set_param("limit", 50).raw_path.decode(), r.headers, r.content
    )
    await gateway.poll()
    assert await gateway.ids("/status/events") == ids


async def test_more_events_in_one_second_than_offset_reaches_is_a_failure(
    gateway, attach, ago, monkeypatch
):
    monkeypatch.setattr("iri_gateway.sources.kinds.hermes._DEEPEST", 200)
    hermes = attach("hermes")
    for _ in range(250):
        hermes.report(ago(5))
    await gateway.poll()
    assert "share one second" in (await gateway.state())["last_error"]
