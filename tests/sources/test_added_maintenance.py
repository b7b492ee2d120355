"""`calendar` and `maintenance` on a facility of any kind."""

import ssl

import pytest
import trustme

from iri_gateway.cli.probe import probe
from iri_gateway.config.settings import Facility
from iri_gateway.demo.simulators.base import Reply
from iri_gateway.model.polls import Outcome
from support.calendars import PATH_SECRET, Ical, march, verdicts
from support.kinds import KINDS
from support.process import until

WORK = {"name": "Work", "start": "2026-03-05 00:00", "duration": "6h"}
CPU, GPU = {"resource cpu": "unavailable"}, {"resource gpu": "unavailable"}


@pytest.fixture
def alpha(gateway):
    alpha = gateway.add("alpha", "java", stale_after="1000d")
    alpha.resource("gpu", group="Aspen")
    return alpha


@pytest.fixture
def configure(gateway):
    async def configure(**settings):
        gateway.facilities["alpha"] |= settings
        await (gateway.apply() if gateway.cache else gateway.start())

    return configure


@pytest.fixture
def calendar(gateway, clock):
    calendar = gateway.attach(Ical("calendar", clock))
    del gateway.facilities["calendar"]
    return calendar


async def added(gateway):
    found = await gateway.walk("/status/incidents", sort="start")
    return [incident for incident in found if "added_by" in incident]


@pytest.mark.parametrize("kind", KINDS)
async def test_they_outlast_the_full_scans_and_restarts_of_every_kind(
    gateway, attach, calendar, ago, kind
):
    calendar.plan("All systems", 6)
    upstream = attach(kind, maintenance=[WORK], calendar=calendar.url, retention="20m")
    upstream.report(ago(5))
    await gateway.poll()
    before = await added(gateway)
    assert [(i["added_by"], i["type"], i["start"]) for i in before] == [
        ("maintenance", "planned", march(5)),
        ("calendar", "planned", march(6)),
    ]
    resources = await gateway.walk("/status/resources")
    assert {len(incident["resource_uris"]) for incident in before} == {len(resources)}
    for _ in range(3):
        assert await gateway.scan() is not Outcome.FAILED
    await gateway.restart()
    await gateway.poll()
    assert await added(gateway) == before


async def test_an_entry_repeats_in_local_time_for_a_year(gateway, alpha, configure):
    entry = {"start": "2026-03-02 08:00", "repeat": "FREQ=WEEKLY;INTERVAL=2", "status": "degraded"}
    await configure(
        timezone="America/Chicago", maintenance=[WORK | entry | {"resources": ["aspen"]}]
    )
    await gateway.poll()
    found = await added(gateway)
    assert [(i["start"], i["end"]) for i in found[:2]] == [
        (march(2, 14), march(2, 20)),
        (march(16, 13), march(16, 19)),
    ]
    assert (len(found), {i["series"] for i in found}) == (27, {"maintenance:Work"})
    assert await verdicts(gateway, march(16, 13)) == {"resource gpu": "degraded"}


async def test_an_entry_counts_while_the_facility_says_up_and_then_completes(
    gateway, alpha, configure, clock
):
    await configure(maintenance=[WORK | {"start": march(1, 13)}])
    seen = []
    for hours in (0, 2, 6):
        clock.advance(hours=hours)
        await gateway.poll()
        seen.append(((await added(gateway))[0]["resolution"], await verdicts(gateway, clock.iso())))
    assert seen == [("pending", {}), ("unresolved", CPU | GPU), ("completed", {})]


async def test_an_edit_or_a_removal_needs_no_poll(gateway, alpha, configure, calendar):
    calendar.plan("Aspen", 8)
    weekly = WORK | {"name": "Weekly", "start": march(3), "repeat": "FREQ=WEEKLY"}
    await configure(maintenance=[WORK, weekly], calendar=calendar.url)
    await gateway.poll()
    success = (await gateway.state())["last_success"]
    await configure(maintenance=[WORK | {"start": march(6), "resources": ["CPU"]}])
    assert [await verdicts(gateway, march(day)) for day in (5, 6, 8, 10)] == [{}, CPU, GPU, {}]
    await gateway.stop()
    await configure(maintenance=[], calendar=None)
    assert [await verdicts(gateway, march(day)) for day in (6, 8)] == [{}, {}]
    assert {incident["resolution"] for incident in await added(gateway)} == {"cancelled"}
    assert (await gateway.state())["last_success"] == success
    await configure(maintenance=[WORK])
    assert await verdicts(gateway, march(5)) == CPU | GPU


async def test_a_reload_applies_while_the_facility_asks_to_be_left_alone(process, wires):
    async def says(verdict):
        return (await process.json("/availability"))["verdict"] == verdict

    wire = await wires()
    entry = WORK | {"start": wire.upstream.clock.iso(hours=-1)}
    facility = {"id": "alpha", "url": wire.url}
    process.configure(facility | {"maintenance": [entry]})
    await process.serve()
    await until(lambda: says("unavailable"))
    wire.upstream.fail(429, Retry_After="3000")
    await process.logged("asked to wait")
    asked = len(wire.requests)
    process.configure(facility | {"maintenance": [entry | {"status": "degraded"}]})
    await until(lambda: says("degraded"))
    process.configure(facility)
    await until(lambda: says("available"))
    assert len(wire.requests) == asked


async def test_they_follow_resources_that_come_though_polls_list_none(
    gateway, alpha, configure, calendar, clock
):
    calendar.plan("Aspen upgrade", 6)
    await configure(maintenance=[WORK], calendar=calendar.url)
    await gateway.poll()
    clock.advance(minutes=2)
    alpha.resource("new", group="Aspen")
    await gateway.poll()
    alpha.fail(404, "resources")
    await gateway.poll()
    new = {"resource new": "unavailable"}
    assert await verdicts(gateway, march(5)) == CPU | GPU | new
    assert await verdicts(gateway, march(6)) == GPU | new
    assert len(calendar.requests()) == 2  # at the start, and in the poll that found the resource


async def test_an_entry_for_a_withdrawn_resource_does_not_spread_to_the_others(
    gateway, alpha, configure, calendar
):
    calendar.plan("Aspen upgrade", 5)
    await configure(maintenance=[WORK | {"resources": ["Aspen"]}], calendar=calendar.url)
    await gateway.poll()
    del alpha.resources["gpu"]
    for _ in range(3):
        await gateway.scan()
    assert await verdicts(gateway, march(5)) == GPU


async def test_a_name_that_matches_nothing_is_told_and_gives_no_yes(
    gateway, alpha, configure, caplog
):
    await configure(maintenance=[WORK | {"resources": ["aspin"]}])
    await gateway.poll()
    await gateway.poll()
    told = "maintenance 'Work': no resource or group is named 'aspin'; did you mean 'Aspen'?"
    assert caplog.text.count(told) == 1
    assert set((await verdicts(gateway, march(5))).values()) == {"unknown"}
    (finding,) = await probe(gateway.applied.facilities)
    assert (finding.ok, told in finding.text) == (False, True)


async def test_old_occurrences_are_purged_without_being_withdrawn(
    gateway, alpha, configure, calendar, clock
):
    calendar.plan("Work", 2, rrule="FREQ=DAILY;COUNT=9")
    entry = WORK | {"start": march(2), "repeat": "FREQ=DAILY;COUNT=9"}
    await configure(maintenance=[entry], calendar=calendar.url, retention="2d")
    await gateway.poll()
    clock.advance(days=5)
    await gateway.poll()
    found = await added(gateway)
    assert [i["start"] for i in found[:3]] == [march(4), march(4), march(5)]
    assert not any("withdrawn_at" in incident for incident in found)


async def test_the_calendar_gets_no_credentials_and_shows_nowhere(gateway, alpha, calendar):
    calendar.plan(f"See {calendar.url}", 5)
    gateway.facilities["alpha"] |= {
        "url": f"{alpha.url}?key=1",
        "auth": {"type": "header", "name": "X-Key", "value": "secret"},
        "access": "public",
        "calendar": calendar.url,
    }
    await gateway.poll()
    assert await verdicts(gateway, march(5)) == CPU | GPU
    (request,) = calendar.requests()
    assert (str(request.url), "X-Key" in request.headers) == (calendar.url, False)
    await gateway.stop()
    assert PATH_SECRET.encode() not in gateway.settings["cache_file"].read_bytes()


async def test_a_failing_calendar_fails_each_poll_and_keeps_what_it_said(
    gateway, alpha, configure, calendar
):
    calendar.plan("Aspen", 5)
    alpha.event("old")
    await configure(calendar=calendar.url)
    await gateway.poll()
    calendar.fail(404)
    assert await gateway.poll() is not Outcome.FAILED
    assert await gateway.scan() is Outcome.FAILED
    await gateway.restart()
    alpha.event("news")
    alpha.log.clear()
    assert [await gateway.poll() for _ in range(2)] == [Outcome.FAILED] * 2
    assert all("modified_since" in str(r.url) for r in alpha.requests("events"))
    assert (await gateway.state())["last_error"] == "calendar: HTTP 404 Not Found"
    assert (await gateway.ids("/status/events"), len(calendar.requests())) == (["news", "old"], 4)
    assert await verdicts(gateway, march(5)) == GPU
    (finding,) = await probe([Facility(**gateway.facilities["alpha"])])
    assert (finding.ok, finding.text) == (False, "alpha: failed: calendar: HTTP 404 Not Found")
    calendar.fault = None
    assert await gateway.poll() is not Outcome.FAILED


async def test_a_calendars_retry_after_is_its_own(gateway, alpha, configure, calendar, clock):
    await configure(calendar=calendar.url)
    calendar.fail(429, Retry_After="600")
    await gateway.poll()
    calendar.fault = None
    alpha.event("news")
    assert await gateway.poll() is Outcome.FAILED
    assert (await gateway.ids("/status/events"), len(calendar.requests())) == (["news"], 1)
    clock.advance(minutes=10)
    assert await gateway.poll() is not Outcome.FAILED


async def test_an_entry_deleted_from_the_calendar_goes_with_the_poll_after_the_scan(
    gateway, alpha, configure, calendar
):
    calendar.plan("Past", -5)
    calendar.plan("Aspen", 5)
    await configure(calendar=calendar.url)
    await gateway.poll()
    calendar.entries.clear()
    await gateway.scan()
    assert await verdicts(gateway, march(5)) == GPU
    for _ in range(3):
        await gateway.poll()
    assert [i["resolution"] for i in await added(gateway)] == ["completed", "cancelled"]
    assert len(calendar.requests()) == 3


async def test_an_entry_that_leaves_the_calendar_as_it_ends_is_completed(
    gateway, alpha, configure, calendar, clock
):
    calendar.plan("Aspen", 2)
    await configure(calendar=calendar.url)
    await gateway.poll()
    calendar.entries.clear()
    clock.advance(days=1)
    for _ in range(3):
        await gateway.scan()
    (incident,) = await added(gateway)
    assert (incident["resolution"], incident.get("withdrawn_at")) == ("completed", None)


async def test_rejections_are_counted_beside_the_facilitys_own(
    gateway, alpha, configure, calendar, clock
):
    alpha.incident("bad")["id"] = None
    calendar.report_bad(clock.now())
    await configure(calendar=calendar.url)
    for poll in (gateway.poll, gateway.poll, gateway.scan):
        await poll()
        assert (await gateway.state())["counts"]["rejected"] == 2
    await configure(calendar=None)
    assert (await gateway.state())["counts"]["rejected"] == 1


async def test_the_calendar_is_trusted_as_its_facility_is_but_sees_no_certificate(
    gateway, wires, clock, tmp_path
):
    authority, tls = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    authority.configure_trust(tls)
    tls.verify_mode = ssl.CERT_OPTIONAL
    files = {"ca_file": tmp_path / "ca.pem", "cert_file": tmp_path / "client.pem"}
    authority.cert_pem.write_to_path(files["ca_file"])
    authority.issue_cert("gateway").private_key_and_cert_chain_pem.write_to_path(files["cert_file"])
    own, calendar = await wires(tls=tls), await wires(Ical("calendar", clock), tls=tls)
    shown = set()

    async def note(request, writer):
        shown.add((request.url.port, bool(writer.get_extra_info("peercert"))))
        return False

    own.misbehave = calendar.misbehave = note
    address = calendar.url.replace("https", "webcal")
    gateway.facilities["alpha"] = {"id": "alpha", "url": own.url, "tls": files, "calendar": address}
    assert await gateway.poll() is Outcome.CHANGED
    assert shown == {(own.port, True), (calendar.port, False)}


@pytest.mark.parametrize("status", [403, 406, 500])
async def test_a_calendar_that_wants_a_browser_points_to_user_agent(
    gateway, alpha, configure, calendar, status
):
    browser = "Mozilla/5.0 (X11; Linux x86_64)"
    calendar.plan("Aspen", 5)
    calendar.fault = lambda ask: (
        None if ask.headers["User-Agent"] == browser else Reply(status, b"")
    )
    await configure(calendar=calendar.url)
    assert await gateway.poll() is Outcome.FAILED
    assert "set user_agent" in (await gateway.state())["last_error"]
    await configure(user_agent=browser)
    assert await gateway.poll() is not Outcome.FAILED
    assert await verdicts(gateway, march(5)) == GPU
    assert alpha.requests()[-1].headers["User-Agent"] == browser


def test_a_user_agent_is_one_line():
    with pytest.raises(ValueError, match="one line of printable ASCII"):
        Facility(id="a", url="a", user_agent="Mozilla\r\nX-Other: 1")
