import pytest

from iri_gateway.model.polls import Outcome
from iri_gateway.model.times import format_time

READER = {"Authorization": "Bearer reader"}


async def test_severities_and_an_incident_across_polls_and_restarts(gateway, attach, ago, served):
    astra = attach("astra")
    story = [
        "informational",
        "warning",
        "informational",
        "critical",
        "indeterminate",
        "cleared",
        "informational",
    ]
    statuses = []
    for n, severity in enumerate(story):
        astra.add_event("app", severity, ago(30 - n), correlationID="c")
        await gateway.poll()
        await gateway.restart()
        statuses += await served("resources", "current_status")
    expected = ["unknown", "degraded", "degraded", "down", "unknown", "up", "up"]
    assert statuses == await served("events", "status") == expected
    assert await served("incidents", "source_id", "status", "resolution", "start", "end") == [
        ("c", "down", "completed", format_time(ago(29)), format_time(ago(25)))
    ]
    assert list(map(bool, await served("events", "incident_uri"))) == [False, *[True] * 5, False]
    assert await gateway.scan() is Outcome.NOT_MODIFIED


@pytest.mark.parametrize("expiring", range(3))
async def test_an_event_that_expires_changes_nothing(gateway, attach, ago, expiring):
    astra = attach("astra")
    for n, severity in enumerate(["critical", "informational", "cleared"]):
        astra.add_event(
            "app", severity, ago(5 - n), correlationID="c", data={"ttl": 600 * (n == expiring)}
        )
    await gateway.poll()
    assert [await gateway.scan() for _ in range(3)] == [Outcome.NOT_MODIFIED] * 3


async def test_tied_times_go_by_sequence_and_a_condition_that_returns_is_a_new_incident(
    gateway, attach, ago, served
):
    astra = attach("astra")
    for minutes, severity in [(9, "warning"), (9, "cleared"), (5, "critical")]:
        astra.add_event("app", severity, ago(minutes), correlationID="c")
    await gateway.poll()
    assert await served("incidents", "status", "resolution") == [
        ("degraded", "completed"),
        ("down", "unresolved"),
    ]


async def test_a_late_event_is_kept_and_closes_its_incident_without_overruling_a_newer_status(
    gateway, attach, ago, served
):
    astra = attach("astra")
    astra.add_event("app", "warning", ago(50), correlationID="first")
    for n in range(10):
        astra.add_event("app", "critical", ago(20 - n), correlationID="second")
    await gateway.poll()
    astra.add_event("app", "cleared", ago(40), correlationID="first")
    await gateway.scan()
    assert await served("incidents", "resolution") == ["completed", "unresolved"]
    assert await served("resources", "current_status") == ["down"]


async def test_a_future_dated_event_does_not_overrule_later_news(
    gateway, attach, ago, clock, served
):
    astra = attach("astra")
    astra.add_event("app", "cleared", ago(-9999))
    await gateway.poll()
    astra.add_event("app", "critical", clock.now())
    for poll in (gateway.poll, gateway.scan):
        await poll()
        assert await served("resources", "current_status") == ["down"]


@pytest.mark.parametrize("gives_continue", [False, True])
async def test_paging_by_skip_or_by_continue(gateway, attach, ago, gives_continue):
    astra = attach("astra")
    astra.gives_continue = gives_continue
    ids = [astra.report(ago(500 - n)) for n in range(300)]
    await gateway.poll()
    assert await gateway.ids("/status/events") == ids
    sent = {name for request in astra.requests() for name in request.url.params}
    assert sent == {"orderBy", "limit", "continue" if gives_continue else "skip"}


async def test_private_events_are_for_readers_and_are_gone_before_the_facility_turns_public(
    gateway, attach, ago
):
    astra = attach("astra", access="restricted")
    gateway.settings["readers"] = [{"token": "reader", "facilities": ["alpha"]}]
    public = astra.report(ago(9))
    for private in ({"class": "user"}, {"class": "security"}, {"visibility": ["admin"]}):
        astra.add_event("private-app", "warning", ago(5), **private)
    await gateway.poll()
    assert len((await gateway.get("/status/events", READER)).json()) == 4

    gateway.facilities["alpha"]["access"] = "public"
    await gateway.apply()
    assert await gateway.json("/status/events") == []
    await gateway.poll()
    assert await gateway.ids("/status/events") == [public]
    assert "private-app" not in (await gateway.get("/changes")).text
    assert (await gateway.state())["counts"]["rejected"] == 0


async def test_retention_counts_from_the_last_sighting(gateway, attach, ago, clock, served):
    astra = attach("astra", retention="10d")
    brief = {"data": {"ttl": 3600}}
    kept = [
        astra.add_event("listed", severity, ago(9), correlationID="listed")["id"]
        for severity in ("warning", "cleared")
    ]
    astra.add_event("troubled", "critical", ago(8), correlationID="open", **brief)
    for severity in ("warning", "cleared"):
        astra.add_event("gone", severity, ago(7), correlationID="gone", **brief)
    await gateway.poll()
    clock.advance(days=9)
    await gateway.scan()
    await gateway.scan()
    assert await served("events", "withdrawn_at") == [None] * 5
    clock.advance(days=1)
    await gateway.scan()
    await gateway.scan()
    assert await gateway.ids("/status/events") == kept
    assert await gateway.ids("/status/incidents") == ["listed", "open"]
    assert list(map(bool, await served("incidents", "withdrawn_at"))) == [False, True]
    assert await served("resources", "current_status") == ["unknown", "up", "unknown"]


@pytest.mark.parametrize(
    ("story", "status", "incidents"),
    [
        (
            [(9, "critical", "a"), (8, "warning", "b"), (7, "cleared", "b")],
            "down",
            ["down", "degraded"],
        ),
        ([(-999, "cleared", "b"), (0, "critical", "a")], "down", ["down"]),
        (
            [(0.5, "warning", "a"), (0.1, "warning", "a"), (0.3, "critical", "a")],
            "degraded",
            ["down"],
        ),
    ],
    ids=["another condition is cleared", "good news from the future", "a late critical"],
)
@pytest.mark.parametrize("one_by_one", [False, True])
async def test_trouble_is_not_hidden(
    gateway, attach, ago, served, story, status, incidents, one_by_one
):
    astra = attach("astra")
    for minutes, severity, correlation in story:
        astra.add_event("app", severity, ago(minutes), correlationID=correlation)
        if one_by_one:
            await gateway.poll()
    await gateway.scan()
    assert await served("resources", "current_status") == [status]
    assert await served("incidents", "status") == incidents


async def test_a_private_event_clears_a_public_warning_without_showing(
    gateway, attach, ago, served
):
    astra = attach("astra")
    astra.add_event("app", "warning", ago(9), correlationID="c")
    await gateway.poll()
    astra.add_event("app", "cleared", ago(5), correlationID="c", **{"class": "user"})
    await gateway.poll()
    assert (await served("incidents", "resolution"), await served("events", "status")) == (
        ["completed"],
        ["degraded"],
    )


async def test_backdated_events_with_a_new_sequence_are_read_on_to(gateway, attach, ago):
    astra = attach("astra")
    ids = [astra.report(ago(5))]
    await gateway.poll()
    ids += [astra.report(ago(50 + n)) for n in range(9)]
    await gateway.poll()
    assert await gateway.ids("/status/events") == ids


async def test_an_event_that_expires_during_a_walk_hides_no_other(gateway, attach, ago):
    astra = attach("astra")
    ids = [astra.report(ago(500 - n)) for n in range(150)]
    astra.fault = lambda request: "skip" in request.url.params and not astra.events.pop()
    await gateway.poll()
    assert await gateway.ids("/status/events") == ids


@pytest.mark.parametrize(
    ("ignored", "outcome"), [("orderBy", Outcome.CHANGED), ("skip", Outcome.FAILED)]
)
async def test_a_server_that_ignores_a_parameter_loses_nothing_in_silence(
    gateway, attach, ago, ignored, outcome
):
    astra = attach("astra")
    for n in range(150):
        astra.report(ago(500 - n))
    astra.fault = lambda r: astra.answer(
        r.url.copy_remove_param(ignored).raw_path.decode(), r.headers
    )
    await gateway.poll()
    astra.report(ago(1))
    assert await gateway.poll() is outcome
