import pytest

from iri_gateway.model.polls import Outcome
from iri_gateway.model.times import format_time


async def test_components_are_resources_and_groups_are_not(gateway, attach, ago, served):
    page = attach("statuspage")
    page.add_component("g", "Storage", ago(9), group=True)
    words = [
        "degraded_performance",
        "major_outage",
        "new_word",
        "partial_outage",
        "under_maintenance",
    ]
    for word in words:
        page.add_component(word, word, ago(9), status=word, group_id="g")
    await gateway.poll()
    assert await served("resources", "current_status") == [
        "up",
        "degraded",
        "down",
        "unknown",
        "degraded",
        "down",
    ]
    assert await served("resources", "group") == [None, *["Storage"] * 5]
    assert (await gateway.state())["name"] == "Example Cloud"


@pytest.mark.parametrize(
    ("impact", "status"),
    [("none", "up"), ("minor", "degraded"), ("major", "down"), ("critical", "down")],
)
@pytest.mark.parametrize("ending", ["resolved", "postmortem"])
async def test_an_incident_and_its_updates(gateway, attach, ago, served, impact, status, ending):
    page = attach("statuspage")
    page.add_component("disk", "Disk", ago(99))
    incident = page.open_incident("Outage", impact, ago(9))
    page.update(
        incident, "investigating", ago(9), "Hm", {"cpu": "major_outage", "disk": "major_outage"}
    )
    page.update(incident, "identified", ago(8), "Names no component", {})
    await gateway.poll()
    assert await served("incidents", "type", "status", "resolution", "end") == [
        ("unplanned", status, "unresolved", None)
    ]
    page.update(incident, ending, ago(7), "Fixed", {"cpu": "operational"})
    await gateway.poll()
    assert await served("incidents", "resolution", "end", "description") == [
        ("completed", format_time(ago(7)), "Fixed")
    ]
    assert await served("events", "status") == ["down", "down", "up"]
    assert [
        (len(e), len(r)) for e, r in await served("incidents", "event_uris", "resource_uris")
    ] == [(3, 2)]


async def test_a_maintenance_runs_from_scheduled_for_and_is_cancelled_by_its_absence(
    gateway, attach, ago, served
):
    page = attach("statuspage")
    page.schedule("Upgrade", ago(9), ago(-600), ago(-700))
    await gateway.poll()
    assert await served("incidents", "type", "status", "resolution", "start", "end") == [
        ("planned", "down", "pending", format_time(ago(-600)), format_time(ago(-700)))
    ]
    page.maintenances.clear()
    await gateway.poll()
    await gateway.poll()
    assert await served("incidents", "resolution") == ["cancelled"]


async def test_what_falls_out_of_the_latest_fifty_stays_for_the_retention(
    gateway, attach, ago, clock, served
):
    page = attach("statuspage")
    for n in range(51):
        page.update(
            page.open_incident("Blip", "minor", ago(99 - n)),
            "resolved",
            ago(99 - n),
            "Fixed",
            {"cpu": "operational"},
        )
        if n == 0:
            await gateway.poll()
    await gateway.scan()
    await gateway.scan()
    assert (
        await served("incidents", "withdrawn_at")
        == await served("events", "withdrawn_at")
        == [None] * 51
    )
    clock.advance(days=90)
    await gateway.scan()
    assert len(await served("incidents", "id")) == len(await served("events", "id")) == 50


async def test_a_component_that_changes_without_an_incident_gives_one_event(
    gateway, attach, clock, served
):
    page = attach("statuspage")
    await gateway.poll()
    await gateway.restart()
    page.set_status("cpu", "major_outage", changed := clock.now())
    await gateway.poll()
    await gateway.poll()
    page.components["cpu"]["status"] = "operational"  # and no new updated_at
    await gateway.poll()
    assert await served("events", "status", "incident_uri") == [("down", None), ("up", None)]
    assert (await served("events", "occurred_at"))[0] == format_time(changed)


async def test_an_edited_update_is_the_same_event_and_its_html_becomes_text(
    gateway, attach, ago, served
):
    page = attach("statuspage")
    id = page.report(ago(5))
    await gateway.poll()
    body = 'Latency <5 ms &amp; <a href="x">falling</a>.<br />Soon.<script>alert(1)</script>'
    page.incidents[0]["incident_updates"][0]["body"] = body
    await gateway.poll()
    assert await served("events", "source_id", "description") == [
        (id, "Latency <5 ms & falling.\nSoon.")
    ]


async def test_a_look_alike_without_history_works(gateway, attach, ago):
    page = attach("statuspage")
    id = page.report(ago(5))
    page.fail(404, where="s.json")
    assert await gateway.poll() is Outcome.CHANGED
    assert await gateway.ids("/status/events") == [id]


async def test_an_old_update_does_not_explain_a_new_change(gateway, attach, ago, clock, served):
    page = attach("statuspage")
    await gateway.poll()
    page.report(ago(2))
    page.update(page.incidents[0], "resolved", ago(1), "Fixed", {"cpu": "operational"})
    for status in ("operational", "major_outage", "operational"):
        page.set_status("cpu", status, clock.now())
        await gateway.poll()
    assert await served("events", "status") == ["down", "up"] * 2


async def test_an_empty_answer_closes_nothing(gateway, attach, ago, served):
    page = attach("statuspage")
    page.report(ago(5))
    await gateway.poll()
    page.reply_with(b'{"components": [], "incidents": [], "scheduled_maintenances": []}')
    assert [await gateway.poll() for _ in range(3)] == [Outcome.FAILED] * 3
    assert await served("incidents", "resolution") == ["unresolved"]


async def test_an_update_gives_no_event_for_a_group(gateway, attach, ago, served):
    page = attach("statuspage")
    page.add_component("g", "Group", ago(9), group=True)
    page.update(
        page.open_incident("Outage", "major", ago(5)),
        "identified",
        ago(5),
        "News",
        {"g": "major_outage"},
    )
    await gateway.poll()
    assert await served("events", "id") == []


@pytest.mark.parametrize(
    ("body", "text"),
    [("<a " * 30_000, "<a " * 29_999 + "<a"), ("&#" + "9" * 5000, "\ufffd")],
    ids=["tags", "entity"],
)
async def test_a_body_that_is_not_quite_html_is_still_read(
    gateway, attach, ago, served, body, text
):
    page = attach("statuspage")
    page.report(ago(5))
    page.incidents[0]["incident_updates"][0]["body"] = body
    await gateway.poll()
    assert await served("events", "description") == [text]
