import httpx
import pytest

from iri_gateway.model.polls import Outcome
from iri_gateway.model.times import format_time


@pytest.mark.parametrize(
    ("id", "level", "expected"),
    [
        ("up", "NORMAL", "up"),
        ("warning", "NORMAL", "degraded"),
        ("down", "NORMAL", "down"),
        ("maintenance", "NORMAL", "down"),
        ("custom", "NORMAL", "unknown"),
        ("custom", "WARNING", "degraded"),
        ("custom", "ERROR", "down"),
        ("custom", "CRITICAL", "down"),
    ],
)
async def test_the_status_id_counts_before_its_level(
    gateway, attach, ago, served, id, level, expected
):
    board = attach("stashboard", status_map={"maintenance": "down"})
    board.add_event("cpu", id, ago(5), "News")["status"]["level"] = level
    await gateway.poll()
    assert (
        await served("events", "status")
        == await served("resources", "current_status")
        == [expected]
    )


async def test_each_run_of_events_that_are_not_up_is_one_incident(gateway, attach, ago, served):
    board = attach("stashboard")
    for minutes, status in [
        (9, "up"),
        (8, "warning"),
        (7, "down"),
        (6, "up"),
        (5, "up"),
        (4, "warning"),
    ]:
        board.add_event("cpu", status, ago(minutes), "News")
        await gateway.poll()
    assert await served("incidents", "status", "resolution", "start", "end") == [
        ("down", "completed", format_time(ago(8)), format_time(ago(6))),
        ("degraded", "unresolved", format_time(ago(4)), None),
    ]
    assert [len(links) for links in await served("incidents", "event_uris")] == [3, 1]


async def test_a_note_is_kept_but_opens_and_closes_nothing(gateway, attach, ago, served):
    board = attach("stashboard")
    board.add_event("cpu", "up", ago(9), "Fine")
    board.add_event("cpu", "down", ago(8), "Downtime next week", informational=True)
    board.add_event("cpu", "down", ago(7), "Broken")
    board.add_event("cpu", "up", ago(6), "Nearly there", informational=True)
    for _ in range(2):
        await gateway.poll()
        assert await served("events", "status") == ["up", "up", "down", "down"]
        assert await served("incidents", "start", "end") == [(format_time(ago(7)), None)]
        assert await served("resources", "current_status") == ["down"]


async def test_only_services_with_a_new_current_event_are_asked(gateway, attach, ago, served):
    board = attach("stashboard")
    for id in ("disk", "silent"):
        board.add_service(id, id)
    for id in ("cpu", "disk"):
        board.add_event(id, "up", ago(9), "Fine")
    await gateway.poll()
    board.add_event("disk", "down", ago(1), "Broken")
    board.log.clear()
    await gateway.poll()
    assert [request.url.path for request in board.requests()] == [
        "/api/v1/services",
        "/api/v1/services/disk/events",
    ]
    assert await served("resources", "current_status") == ["up", "down", "unknown"]


async def test_one_failing_service_does_not_hold_back_another(gateway, attach, ago):
    board = attach("stashboard")
    board.add_service("disk", "Disk")
    sids = [board.add_event(id, "down", ago(9), "Broken")["sid"] for id in ("cpu", "disk")]
    board.fail(500, where="/cpu/")
    assert await gateway.poll() is Outcome.FAILED
    assert await gateway.ids("/status/events") == sids[1:]
    board.fault = None
    await gateway.poll()
    assert await gateway.ids("/status/events") == sids


async def test_a_deleted_event_takes_its_incident_with_it(gateway, attach, ago, served):
    board = attach("stashboard")
    board.add_event("cpu", "up", ago(9), "Fine")
    board.add_event("cpu", "down", ago(8), "A mistake")
    await gateway.poll()
    del board.events["cpu"][0]
    await gateway.poll()
    assert await served("resources", "current_status") == ["up"]
    await gateway.scan()
    await gateway.scan()
    assert await served("incidents", "resolution") == ["completed"]
    assert list(map(bool, await served("events", "withdrawn_at"))) == [False, True]


async def test_a_note_never_gives_a_service_its_status(gateway, attach, ago, served):
    board = attach("stashboard")
    board.add_service("disk", "Disk")
    board.add_event("cpu", "up", ago(9), "Only a note", informational=True)
    board.add_event("disk", "down", ago(9), "Broken")
    board.add_event("disk", "up", ago(8), "Nearly there", informational=True)
    await gateway.poll()
    assert await served("resources", "current_status") == ["unknown", "down"]

    def hang_up(request):
        if "/events" in request.url.path:
            raise httpx.ReadError("cut")

    board.fault = hang_up
    assert await gateway.scan() is Outcome.FAILED
    assert await served("resources", "current_status") == ["unknown", "down"]


async def test_a_current_event_that_the_list_lacks_still_counts(gateway, attach, ago, served):
    board = attach("stashboard")
    board.add_event("cpu", "down", ago(1), "Broken")
    board.reply_with(b'{"events": []}', where="/events")
    await gateway.poll()
    assert await served("incidents", "status") == ["down"]
