"""The rules of the status document. The clock begins at noon on 1 March 2026."""

from datetime import timedelta

import pytest

from iri_gateway.demo.simulators.base import json_reply
from iri_gateway.model.polls import Outcome
from iri_gateway.model.times import format_http_date
from support.clock import START
from support.pages import LocalFile, judged

UP = [{"name": "cpu", "status": "up", "group": "hall"}, {"name": "disk", "status": "up"}]
WORK = {"id": "pm", "start": "2026-03-02 08:00", "end": "2026-03-02 16:00"}
DURING = {"from_": "2026-03-02T15:00:00Z"}
FINE, STALE = "available", "unknown stale"


@pytest.fixture
def file(gateway, tmp_path):
    return LocalFile(gateway, tmp_path)


def document(*incidents, resources=UP, **more):
    return {"resources": resources, "incidents": list(incidents)} | more


async def test_only_known_words_and_status_map_give_a_status(file, served):
    file.configure(status_map={"2": "degraded", "ok": "down"})
    meanings = [(" UP ", "up"), ("Operational", "up"), (True, "up"), (False, "down")]
    meanings += [("ok", "down"), (2, "degraded"), (2.0, "degraded"), ("2", "degraded")]
    meanings += [(each, "unknown") for each in (1, 0, None, "fine", ["up"], "")]
    resources = [{"name": f"r{n:02}", "status": word} for n, (word, _) in enumerate(meanings)]
    await file.read(document(resources=[*resources, {"name": "silent"}]))
    assert await served("resources", "current_status") == [*(m for _, m in meanings), "unknown"]


async def test_entries_with_one_id_are_one_resource_with_the_worst_status(gateway, file, served):
    entries = [
        {"name": "scratch", "status": "up", "max_walltime": "48h", "type": "Storage"},
        {"name": "scratch", "status": "down", "message": "OST 12", "max_walltime": "1:00:00"},
        {"name": "scratch", "status": "up", "updated": "2020-01-01"},
    ]
    await file.read(document(resources=entries))
    fields = "source_id", "current_status", "max_walltime", "resource_type"
    assert await served("resources", *fields) == [("scratch", "down", 3600, "storage")]
    (reason,) = (await gateway.json("/availability"))["resources"][0]["reasons"]
    assert (reason["verdict"], "OST 12" in reason["message"]) == ("unavailable", True)


async def test_a_time_limit_that_cannot_be_read_gives_no_yes(gateway, file):
    await file.read(document(resources=[UP[0] | {"max_walltime": "two days"}, UP[1]]))
    assert await judged(gateway) == {"cpu": "unknown current_status", "disk": FINE}
    assert "max_walltime" in (await gateway.state())["warning"]


async def test_each_change_of_status_is_one_event_across_restarts(gateway, file, served):
    for status in ("up", "down", "down", "up", "up"):
        await file.read(document(resources=[{"name": "cpu", "status": status}]))
        await gateway.restart()
    assert await served("events", "status") == ["down", "up"]


async def test_a_status_turns_stale_on_time_between_polls(gateway, file, clock):
    old = UP[0] | {"updated": clock.iso(minutes=-10)}
    file.write(document(resources=[old, UP[1]], updated=clock.iso()))
    await gateway.poll()
    clock.time = START + timedelta(minutes=5)
    assert await judged(gateway, duration="6h") == {"cpu": FINE, "disk": FINE}
    clock.advance(seconds=1)
    assert await judged(gateway) == {"cpu": STALE, "disk": FINE}
    await gateway.restart()
    clock.advance(minutes=10)
    assert await judged(gateway) == {"cpu": STALE, "disk": STALE}
    assert "measured more than 15m ago" in (await gateway.get("/summary.txt")).text
    await file.read(document())
    assert await judged(gateway) == {"cpu": FINE, "disk": FINE}


@pytest.mark.parametrize("status", ["up", "down"])
async def test_a_file_that_nobody_writes_any_more_turns_unknown(
    gateway, file, clock, served, status
):
    await file.read(document(resources=[{"name": "cpu", "status": status}]))
    clock.advance(minutes=16)
    assert await judged(gateway) == {"cpu": STALE}
    await gateway.poll()
    assert await judged(gateway) == {"cpu": STALE}
    assert await served("resources", "current_status") == ["unknown"]


@pytest.mark.parametrize(("has_header", "verdict"), [(True, STALE), (False, FINE)])
async def test_a_server_s_last_file_ages_by_its_last_modified(
    gateway, attach, clock, has_header, verdict
):
    headers = {"Last-Modified": format_http_date(clock.now())} if has_header else {}
    attach("json").reply_with(json_reply(document(), headers=headers))
    await gateway.scan()
    await gateway.scan()
    assert (await judged(gateway))["cpu"] == verdict


@pytest.mark.parametrize(
    ("updated", "max_age", "verdict"),
    [
        (1772366400, None, FINE),
        ("1772366400.25", None, FINE),
        ("2026-03-01 06:00", None, FINE),  # in Chicago
        ("2026-03-01T12:05:00Z", None, FINE),
        ("2026-03-01T12:06:00Z", None, STALE),
        ("2026-03-01T11:00:00Z", None, STALE),
        ("2026-03-01T11:00:00Z", "2h", FINE),
        ("2001-01-01", "Never", FINE),
        (1772366400000, None, STALE),
        *((junk, None, STALE) for junk in ("lately", None, "", 0, {}, True)),
    ],
)
async def test_the_age_is_that_of_updated(gateway, file, updated, max_age, verdict):
    file.configure(timezone="America/Chicago", max_age=max_age)
    await file.read(document(resources=[UP[0] | {"updated": updated}, UP[1]], updated=updated))
    assert await judged(gateway) == {"cpu": verdict, "disk": verdict}


async def test_a_resource_that_one_read_lacks_still_ages(gateway, file, clock):
    await file.read(document())
    clock.advance(minutes=20)
    await file.read(document(resources=UP[1:]))
    assert await judged(gateway) == {"cpu": STALE, "disk": FINE}


async def test_an_unreadable_entry_may_be_any_resource_that_is_lacking(gateway, file):
    await file.read(document())
    await file.read(document(resources=[{"name": None, "status": "down"}, UP[1]]))
    assert await judged(gateway) == {"cpu": STALE, "disk": FINE}


async def test_the_past_is_unknown_while_the_document_was_not_read(gateway, file, clock):
    file.configure(stale_after="5m")
    await file.read(document(resources=[{"name": "cpu", "status": "down"}]))
    await file.read(document(resources=UP[:1]))
    clock.advance(hours=2)
    await file.read(document(resources=UP[:1]))
    past = {"from_": clock.iso(hours=-1), "duration": "1m"}
    assert await judged(gateway, **past) == {"cpu": "unknown no_history"}


@pytest.mark.parametrize("declared_only", [False, True])
@pytest.mark.parametrize(
    ("fields", "cpu", "disk"),
    [
        ({}, "unavailable incident", "unavailable incident"),
        ({"resources": ["HALL"]}, "unavailable incident", FINE),
        ({"resources": "disk", "status": "degraded"}, FINE, "degraded incident"),
        ({"resources": ["disk", "typo"]}, FINE, "unavailable incident"),
        ({"resources": ["cpu"], "end": None, "duration": "8h"}, "unavailable incident", FINE),
        ({"resources": ["cpu"], "end": "2026-03-02"}, "unavailable incident", FINE),
        ({"resources": ["cpu"], "end": "2026-03-02 15:00"}, FINE, FINE),
        ({"resources": ["cpu"], "status": "odd"}, "unknown incident", FINE),
        ({"resolved": True}, FINE, FINE),
        *(
            (fields, "unknown facility_incident", "unknown facility_incident")
            for names in ([], None, ["typo"])
            for fields in ({"resources": names}, {"resources": names, "status": "degraded"})
        ),
        *(
            ({"resources": ["cpu"]} | fields, "unknown unreadable_incident", FINE)
            for fields in (
                {"id": None},
                {"start": None},
                {"start": "02/03/2026"},
                {"start": 2026},
                {"end": "teatime"},
                {"end": "2026-03-01 16:00"},
                {"end": None, "duration": "8:00"},
                {"resolved": "perhaps"},
            )
        ),
        ({"resources": ["cpu", {}]}, "unknown unreadable_incident", "unknown unreadable_incident"),
    ],
)
async def test_what_an_incident_does_to_each_resource(
    gateway, file, declared_only, fields, cpu, disk
):
    file.configure(declared_only=declared_only)
    await file.read(document(WORK | fields))
    assert await judged(gateway, **DURING) == {"cpu": cpu, "disk": disk}


async def test_a_copied_incident_that_kept_its_id_is_not_lost(gateway, file):
    await file.read(document(WORK | {"resources": ["cpu"]}, WORK | {"resources": ["disk"]}))
    assert await judged(gateway, **DURING) == {
        "cpu": "unavailable incident",
        "disk": "unknown unreadable_incident",
    }


async def test_a_better_status_does_not_end_an_incident(gateway, file, clock):
    outage = {"id": "o", "type": "unplanned", "start": clock.iso(), "resources": ["cpu"]}
    for status in ("up", "unknown", "up"):
        await file.read(document(outage, resources=[UP[0] | {"status": status}]))
    assert await judged(gateway) == {"cpu": "unavailable incident"}


@pytest.mark.parametrize("declared_only", [False, True])
async def test_an_incident_is_gone_only_when_two_reads_in_a_row_lack_it(
    gateway, file, clock, served, declared_only
):
    file.configure(declared_only=declared_only)
    whole = document(WORK, {"id": "now", "start": clock.iso(), "resources": ["cpu"]})
    for content in (whole, document(), whole, document()):
        first_lacked = clock.iso(seconds=30)
        await file.read(content)
        await gateway.restart()
        assert await judged(gateway) == {"cpu": "unavailable incident", "disk": FINE}
        assert (await judged(gateway, **DURING))["disk"] == "unavailable incident"
    for _ in range(3):
        await file.read(document())
        assert await served("incidents", "source_id", "resolution", "end", "withdrawn_at") == [
            ("now", "completed", first_lacked, None),
            ("pm", "cancelled", "2026-03-02T16:00:00Z", None),
        ]
        assert await judged(gateway, duration="2d") == {"cpu": FINE, "disk": FINE}


async def test_so_is_the_doubt_that_a_rejected_incident_leaves(gateway, file):
    await file.read(document(WORK | {"end": "late"}))
    for verdict in ("unknown unreadable_incident", FINE):
        await file.read(document())
        assert (await judged(gateway, **DURING))["cpu"] == verdict


async def test_an_incident_that_turns_unreadable_keeps_its_good_copy(gateway, file):
    await file.read(document(WORK))
    for _ in range(3):
        await file.read(document({"id": "pm"}))
    assert (await judged(gateway, **DURING))["cpu"].startswith("unavailable")


async def test_a_resolved_incident_ends_when_that_is_first_read(file, clock, served):
    incidents = [{"id": "now", "start": clock.iso()}, WORK]
    await file.read(document(*incidents))
    first_read = clock.iso(seconds=30)
    for _ in range(2):
        await file.read(document(*(each | {"resolved": True} for each in incidents)))
        assert await served("incidents", "resolution", "end") == [
            ("completed", first_read),
            ("cancelled", "2026-03-02T16:00:00Z"),
        ]
        clock.advance(days=3)


async def test_a_file_kept_by_hand_has_no_statuses_and_no_age(gateway, file, clock, served):
    file.configure(declared_only=True)
    resources = [{"name": "cpu", "status": "down"}, {"name": "disk"}]
    await file.read(document(WORK | {"resources": ["disk"]}, resources=resources, updated="2001"))
    (notes,) = [r["notes"] for r in (await gateway.json("/availability"))["resources"][:1]]
    assert [note["code"] for note in notes] == ["declared_only"]
    assert await judged(gateway) == {"cpu": FINE, "disk": FINE}
    clock.advance(hours=24)
    await gateway.poll()
    assert await served("resources", "current_status") == ["up", "down"]


async def test_what_was_only_declared_is_no_measurement_once_the_setting_goes(gateway, file):
    file.configure(declared_only=True)
    await file.read(document(resources=[{"name": "cpu", "status": "down"}]))
    assert await judged(gateway) == {"cpu": FINE}
    file.configure()
    await gateway.apply()
    assert (await judged(gateway))["cpu"].startswith("unknown")
    await gateway.poll()
    assert await judged(gateway) == {"cpu": "unavailable current_status"}


async def test_no_answer_names_the_path_and_source_uri_is_our_own_link(gateway, file):
    file.configure(maintenance=[{"name": "Work", "start": "2026-04-01 08:00", "duration": "1h"}])
    await file.read(document(WORK, resources=[{"name": "cpu", "status": "down"}]))
    for path in ("/status/resources", "/status/incidents", "/status/events", "/facility/sites"):
        found = await gateway.json(path)
        assert found
        assert [each["source_uri"] for each in found] == [each["self_uri"] for each in found]
    record = await gateway.json("http://gateway.test/facilities/alpha/api/v1/facility")
    assert record["source_uri"] == record["self_uri"]
    file.path.unlink()
    assert await gateway.poll() is Outcome.FAILED
    error = (await gateway.state())["last_error"]
    assert error == "status: the file cannot be read: No such file or directory"
    await gateway.stop()
    assert b"private-folder" not in gateway.settings["cache_file"].read_bytes()


async def test_incidents_url_is_read_as_written_with_the_same_credentials(gateway, attach):
    upstream = attach(
        "json",
        url="http://me:pass-word@alpha.test/services/?format=json",
        incidents_url="http://alpha.test/outages?key=0123456789abcdef",
        access="public",
        map={"resources": "[].{name: n, status: s}", "incidents": "open"},
    )
    answers = {
        "/services/?format=json": [{"n": "cpu", "s": "ok"}],
        "/outages?key=0123456789abcdef": {"open": [WORK | {"name": "See 0123456789abcdef"}]},
    }
    upstream.fault = lambda request: json_reply(answers[request.url.raw_path.decode()])
    await gateway.poll()
    assert await judged(gateway, **DURING) == {"cpu": "unavailable incident"}
    assert all("Authorization" in request.headers for request in upstream.requests())
    assert "0123456789abcdef" not in (await gateway.get("/status/incidents")).text
    upstream.fail(404, "outages")
    assert await gateway.poll() is Outcome.FAILED


async def test_a_resource_that_is_left_out_makes_no_other_stale(gateway, file):
    file.configure(exclude=["cpu"])
    await file.read(document(resources=[UP[0] | {"updated": "2020-01-01"}, UP[1]]))
    assert await judged(gateway) == {"disk": FINE}


async def test_an_ignored_downtime_of_a_file_kept_by_hand_changes_no_status(file, clock, served):
    file.configure(declared_only=True, ignore_incidents=["now"])
    await file.read(document({"id": "now", "start": clock.iso()}))
    assert await served("resources", "current_status") == ["up", "up"]
