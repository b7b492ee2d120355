from iri_gateway.demo.simulators.base import json_reply
from iri_gateway.model.polls import Outcome


async def test_the_draft_and_the_release_give_the_same_event(gateway, attach, ago, served):
    onapi = attach("onapi")
    onapi.add_event("DELETE", "access", "a1", ago(5))
    onapi.speaks_the_draft = True
    onapi.add_event("DELETE", "accesses", "a1", ago(5))
    onapi.add_event("UPDATE", "Services", "s1", ago(4))
    await gateway.poll()
    assert await served("events", "source_id", "status", "incident_uri") == [
        ("DELETE:access:a1:2026-03-01T11:55:00.0000", "unknown", None),
        ("UPDATE:service:s1:2026-03-01T11:56:00.0000", "unknown", None),
    ]
    assert await served("resources", "source_id", "current_status") == [
        ("access", "unknown"),
        ("service", "unknown"),
    ]


async def test_two_events_in_a_leap_second_stay_two(gateway, attach, ago, served):
    onapi = attach("onapi")
    for fraction in ("1", "2"):
        onapi.add_event("UPDATE", "order", "o", ago(5))["time"] = f"2016-12-31T23:59:60.{fraction}"
    await gateway.poll()
    assert await served("events", "occurred_at") == ["2016-12-31T23:59:59.999999Z"] * 2


async def test_last_modified_goes_back_verbatim_and_a_200_holds_only_the_new(
    gateway, attach, ago, served
):
    onapi = attach("onapi")
    old, new = (onapi.add_event("CREATE", "order", id, ago(5)) for id in ("old", "new"))
    onapi.reply_with(json_reply([old], headers={"Last-Modified": "2026-03-01T11:59:59Z"}))
    await gateway.poll()
    await gateway.restart()
    onapi.reply_with(json_reply([new]))
    await gateway.poll()
    assert onapi.requests()[-1].headers["If-Modified-Since"] == "2026-03-01T11:59:59Z"
    await gateway.poll()
    assert await served("events", "withdrawn_at") == [None, None]


async def test_a_gap_longer_than_the_promised_history_is_reported(gateway, attach, clock, caplog):
    attach("onapi")
    await gateway.poll()
    clock.advance(hours=23)
    assert await gateway.poll() is Outcome.NOT_MODIFIED
    clock.advance(hours=30)
    assert await gateway.poll() is Outcome.FAILED
    error = (await gateway.state())["last_error"]
    assert error.startswith(
        "events: those from 2026-03-02T11:00:02Z to 2026-03-02T17:00:03Z may be lost"
    )
    assert error in caplog.text
    assert await gateway.poll() is Outcome.NOT_MODIFIED


async def test_the_status_map_goes_by_type_and_change(gateway, attach, ago, served):
    onapi = attach("onapi", status_map={"access:delete": "down", "create": "up"})
    for minutes, change, type in [
        (3, "CREATE", "access"),
        (2, "DELETE", "order"),
        (1, "DELETE", "access"),
    ]:
        onapi.add_event(change, type, "x", ago(minutes))
    await gateway.poll()
    assert await served("events", "status") == ["up", "unknown", "down"]
