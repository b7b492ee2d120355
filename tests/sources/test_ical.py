"""Kind ical: what a calendar's entries become."""

import logging
from textwrap import indent

import pytest

from iri_gateway.cli.probe import probe
from iri_gateway.config.settings import Facility
from iri_gateway.demo.simulators.base import Reply
from iri_gateway.model.polls import Outcome
from iri_gateway.model.times import LATEST, format_time
from iri_gateway.sources.translation import downtimes
from support.calendars import PATH_SECRET, event, march, verdicts

NAMES = ["Aspen", "Aspen Scratch", "Birch", "gpu-1"]
CHICAGO = "TZID=America/Chicago"
ALL_DOWN = dict.fromkeys(NAMES, "unavailable")


@pytest.fixture
def feed(attach):
    return attach("ical", resources=NAMES)


async def spans(gateway):
    found = await gateway.walk("/status/incidents")
    return {i["source_id"]: (i["start"], i.get("end")) for i in found}


async def test_an_entry_follows_the_clock_on_one_resource_named_as_the_facility(
    gateway, attach, clock, served
):
    attach("ical", name="Example Lab").plan("Upgrade", 2, description="Back <b>soon</b>\\, we hope")
    seen = []
    for hours in (0, 13, 6):
        clock.advance(hours=hours)
        await gateway.poll()
        seen += zip(
            await served("incidents", "resolution"),
            await served("resources", "current_status"),
            strict=True,
        )
    assert seen == [("pending", "up"), ("unresolved", "down"), ("completed", "up")]
    assert await served("resources", "name") == ["Example Lab"]
    assert await served("incidents", "type", "description") == [("planned", "Back soon, we hope")]
    assert await served("events", "occurred_at", "status") == [
        (march(2), "down"),
        (march(2, 6), "up"),
    ]


async def test_an_entry_concerns_what_it_names_in_whole_words_or_else_everything(gateway, feed):
    cases = [
        ({"summary": "BIRCH: new kernel"}, ["Birch"]),
        ({"summary": "Work on aspen  scratch"}, ["Aspen", "Aspen Scratch"]),
        ({"summary": "Work", "location": "Birch's hall"}, ["Birch"]),
        ({"summary": "Work", "categories": "Other,GPU-1"}, ["gpu-1"]),
        ({"summary": "Work", "categories": "Aspen,Scratch"}, ["Aspen"]),
        ({"summary": "Install birch"}, ["Birch"]),
        ({"summary": "Birchwood and gpu-10"}, NAMES),
        ({"summary": "Birch, then ALL the rest"}, NAMES),
        ({"summary": "Work", "description": "Not Birch"}, NAMES),
    ]
    for day, (fields, _) in enumerate(cases, 2):
        feed.plan(day=day, **fields)
    await gateway.poll()
    for day, (fields, names) in enumerate(cases, 2):
        assert sorted(await verdicts(gateway, march(day))) == names, fields


async def test_a_series_keeps_local_time_and_its_ids_through_exceptions(gateway, feed):
    def on(day, *lines):
        times = (f"DTSTART;{CHICAGO}:202603{day}T080000", f"DTEND;{CHICAGO}:202603{day}T100000")
        return event("s", *times, *lines)

    feed.serve(
        on("03", "RRULE:FREQ=WEEKLY;UNTIL=20260331", f"EXDATE;{CHICAGO}:20260310T080000"),
        on("18", f"RECURRENCE-ID;{CHICAGO}:20260317T080000"),
        on("24", f"RECURRENCE-ID;{CHICAGO}:20260324T080000", "STATUS:CANCELLED"),
    )
    await gateway.poll()
    found = await gateway.walk("/status/incidents", sort="start")
    assert [(i["source_id"], i["start"], i["resolution"], i["series"]) for i in found] == [
        (f"s:{march(3, 14)}", march(3, 14), "pending", "s"),
        (f"s:{march(17, 13)}", march(18, 13), "pending", "s"),
        (f"s:{march(24, 13)}", march(24, 13), "cancelled", "s"),
        (f"s:{march(31, 13)}", march(31, 13), "pending", "s"),
    ]


async def test_a_series_reaches_from_the_retention_back_to_a_year_ahead(gateway, attach, clock):
    attach("ical", retention="10d").plan("Weekly", -300, rrule="FREQ=WEEKLY")
    await gateway.poll()
    starts = sorted(start for start, _ in (await spans(gateway)).values())
    assert (starts[0][:10], starts[-1][:10]) == ("2026-02-22", "2027-02-28")
    clock.advance(days=7)
    await gateway.poll()
    assert max(start for start, _ in (await spans(gateway)).values())[:10] == "2027-03-07"
    assert "withdrawn_at" not in (await gateway.get("/status/incidents")).text


async def test_untidy_times(gateway, attach):
    attach("ical", timezone="Asia/Tokyo").serve(
        event("floating", "DTSTART:20260305T090000", "DURATION:PT2H"),
        event("no-zone", "DTSTART;TZID=Campus:20260305T090000", "DURATION:PT2H"),
        event("windows", "DTSTART;TZID=Central Standard Time:20260305T090000", "DURATION:PT1H"),
        event("day", "DTSTART;VALUE=DATE:20260306"),
        event("same-day", "DTSTART;VALUE=DATE:20260313", "DTEND;VALUE=DATE:20260313"),
        event("zoned-day", f"DTSTART;{CHICAGO};VALUE=DATE:20260314"),
        event("spaces", "DTSTART:20260316T000000Z ", "DURATION:PT1H\t"),
        event("for-good", "DTSTART:20260321T000000Z", f"DTEND;{CHICAGO}:99991231T235959"),
        event(
            "until",
            f"DTSTART;{CHICAGO}:20260317T090000",
            "DURATION:PT1H",
            "RRULE:FREQ=DAILY;UNTIL=20260318T090000",
        ),
        event("instant", "DTSTART:20260307T000000Z"),
        event("backwards", "DTSTART:20260320T000000Z", "DTEND:20260319T000000Z"),
        event("edited", "SEQUENCE:2", "DTSTART:20260309T000000Z", "DURATION:PT1H"),
        event("edited", "SEQUENCE:1", "DTSTART:20260308T000000Z", "DURATION:PT1H"),
        event("reused", "DTSTART:20260311T000000Z", "DURATION:PT1H"),
        event("reused", "DTSTART:20260310T000000Z", "DURATION:PT1H"),
    )
    await gateway.poll()
    assert await spans(gateway) == {
        "floating": (march(5), march(5, 2)),
        "no-zone": (march(5), march(5, 2)),
        "windows": (march(5, 15), march(5, 16)),
        "day": (march(5, 15), march(6, 15)),
        "same-day": (march(12, 15), march(13, 15)),
        "zoned-day": (march(14, 5), march(15, 5)),
        "spaces": (march(16), march(16, 1)),
        "for-good": (march(21), format_time(LATEST)),
        f"until:{march(17, 14)}": (march(17, 14), march(17, 15)),
        f"until:{march(18, 14)}": (march(18, 14), march(18, 15)),
        "instant": (march(7), march(7)),
        "backwards": (march(20), None),
        "edited": (march(9), march(9, 1)),
        "reused": (march(10), march(10, 1)),
        f"reused:{march(11)}": (march(11), march(11, 1)),
    }
    assert await verdicts(gateway, march(7)) == {}


async def test_two_feeds_that_define_one_zone_differently_do_not_meet(gateway, attach, clock):
    east = attach("ical")
    west = gateway.attach(type(east)("beta", clock), kind="ical")
    for feed, offset in ((east, "+0900"), (west, "-0800")):
        feed.serve(
            event("a", "DTSTART;TZID=Custom:20260305T120000", "DURATION:PT1H"),
            "BEGIN:VTIMEZONE\nTZID:Custom\nBEGIN:STANDARD\nDTSTART:16010101T000000",
            f"TZOFFSETFROM:{offset}\nTZOFFSETTO:{offset}\nEND:STANDARD\nEND:VTIMEZONE",
        )
    await gateway.poll()
    found = await gateway.walk("/status/incidents")
    assert {i["facility"]: i["start"] for i in found} == {
        "alpha": march(5, 3),
        "beta": march(5, 20),
    }


async def test_each_bad_entry_is_rejected_alone_and_counted(gateway, feed, caplog):
    start = "DTSTART:20260305T000000Z"
    bad = [
        event("no-start", "SUMMARY:Work"),
        event("date", "DTSTART:soon"),
        event("end", start, "DTEND:later"),
        event("rule", start, "RRULE:FREQ=MONTHLY;BYDAY=XX"),
        event("standstill", start, "RRULE:FREQ=DAILY;INTERVAL=0"),
        event("no-frequency", start, "RRULE:COUNT=2"),
        event("exception", start, "RRULE:FREQ=YEARLY", "EXDATE:never"),
        event("zone", "DTSTART;TZID=Campus:20260305T000000"),
        event("twice", start, "DTSTART:20260306T000000Z"),
        event("backwards", start, "DTEND:20260304T000000Z", "RRULE:FREQ=YEARLY"),
        event("huge", start, "CATEGORIES:" + "a," * 100_000),
        event(None, "DTSTART:25"),
    ]
    alarm = "BEGIN:VALARM\nSUMMARY:Birch\nDURATION:PT5M\nEND:VALARM"
    good = event("good", alarm, start, "DURATION:PT1H", "DTSTAMP:today", "SEQUENCE:x", "a line")
    feed.serve(*bad, "BEGIN:VEVENT\nUID:unended", good, "BEGIN:VTIMEZONE\n?\nEND:VTIMEZONE")
    await gateway.poll()
    state = await gateway.state()
    assert (state["state"], state["counts"]["rejected"]) == ("ok", len(bad) + 1)
    assert await spans(gateway) == {"good": (march(5), march(5, 1))}
    assert await verdicts(gateway, march(5)) == ALL_DOWN
    assert "rejected incident date: its DTSTART cannot be read" in caplog.text
    feed.serve(good)
    await gateway.poll()
    assert (await gateway.state())["counts"]["rejected"] == 0


async def test_a_series_that_turns_bad_keeps_its_last_good_occurrences(gateway, feed):
    uid = feed.plan("Birch", 2, rrule="FREQ=WEEKLY")
    await gateway.poll()
    feed.entries[uid]["RRULE"] = "FREQ=SOMETIMES"
    for _ in range(3):
        await gateway.scan()
    assert await verdicts(gateway, march(9)) == {"Birch": "unavailable"}


async def test_a_deleted_entry_is_cancelled_if_it_is_ahead_and_stays_if_it_is_past(
    gateway, feed, served
):
    feed.plan("Past", -5)
    feed.plan("Ahead", 5)
    await gateway.poll()
    feed.entries.clear()
    await gateway.poll()
    await gateway.poll()
    found = await served("incidents", "resolution", "withdrawn_at")
    assert [(resolution, bool(at)) for resolution, at in found] == [
        ("completed", False),
        ("cancelled", True),
    ]
    assert await served("events", "withdrawn_at") == [None] * 8
    assert await verdicts(gateway, march(5)) == {}
    assert await verdicts(gateway, "2026-02-23T01:00:00Z") == ALL_DOWN


@pytest.mark.parametrize("hours_to_last_sight", [0, 13], ids=["ahead", "running"])
async def test_an_entry_that_goes_as_it_ends_is_completed(
    gateway, feed, clock, served, hours_to_last_sight
):
    feed.plan("Birch", 2)
    clock.advance(hours=hours_to_last_sight)
    await gateway.poll()
    feed.entries.clear()
    clock.advance(days=1)
    await gateway.restart()
    assert [await gateway.poll() for _ in range(3)][1:] == [Outcome.NOT_MODIFIED] * 2
    assert await served("incidents", "resolution", "withdrawn_at") == [("completed", None)]
    assert await served("events", "status", "withdrawn_at") == [("down", None), ("up", None)]


@pytest.mark.parametrize("series", [{}, {"rrule": "FREQ=WEEKLY"}])
async def test_the_last_good_copy_follows_the_clock(gateway, feed, clock, served, series):
    uid = feed.plan("Birch", 2, **series)
    await gateway.poll()
    feed.entries[uid]["DTEND"] = "late"
    await gateway.restart()
    for hours, status in ((13, "down"), (6, "up")):
        clock.advance(hours=hours)
        await gateway.poll()
        assert dict(await served("resources", "name", "current_status"))["Birch"] == status
    assert await served("events", "status") == ["down", "up"]


@pytest.mark.parametrize("uid", ["shared", None])
async def test_entries_of_one_uid_and_start_that_name_different_things_all_count(
    gateway, feed, uid
):
    times = "SUMMARY:Upgrade", "DTSTART:20260305T000000Z", "DURATION:PT1H"
    places = ["Aspen", "Birch", "gpu-1"]
    feed.serve(*(event(uid, *times, f"LOCATION:{place}") for place in places * 2))
    await gateway.poll()
    assert await verdicts(gateway, march(5)) == dict.fromkeys(places, "unavailable")
    assert len(await spans(gateway)) == 3


async def test_a_broken_frame_does_not_read_as_no_downtime(gateway, feed):
    work = event("work", "DTSTART:20260305T000000Z", "DURATION:PT1H")
    feed.serve("BEGIN:VTIMEZONE", "TZID:Never ended", work)
    await gateway.poll()
    assert await verdicts(gateway, march(5)) == ALL_DOWN
    feed.serve(indent(work, "  "))
    assert await gateway.poll() is Outcome.FAILED
    assert "are its lines indented?" in (await gateway.state())["last_error"]


async def test_too_many_pairs_of_occurrence_and_resource_fail_the_poll(gateway, attach):
    feed = attach("ical", resources=[f"node{number}" for number in range(201)], timeout="1m")
    feed.plan("Work", 5, rrule="FREQ=HOURLY;COUNT=1000")
    assert await gateway.poll() is Outcome.FAILED
    assert "more than 200,000 pairs" in (await gateway.state())["last_error"]


async def test_of_too_many_events_the_newest_are_made(gateway, feed, served, monkeypatch):
    monkeypatch.setattr(downtimes, "MOST_EVENTS", 2)
    feed.plan("Birch", -5)
    feed.plan("Birch", 1)
    await gateway.poll()
    assert await served("events", "occurred_at") == [march(1), march(1, 6)]
    assert "its oldest downtimes have none" in (await gateway.state())["warning"]
    assert await verdicts(gateway, "2026-02-23T01:00:00Z") == {"Birch": "unavailable"}


async def test_maintnote_gives_each_object_its_impact(gateway, feed):
    def note(day, *lines):
        times = f"DTSTART:2026030{day}T000000Z", "DURATION:PT1H"
        return event(day, *times, "X-MAINTNOTE-ACCOUNT:account-77", *lines)

    feed.serve(
        note(
            2,
            "X-MAINTNOTE-IMPACT:OUTAGE",
            "X-MAINTNOTE-PROVIDER:example.org",
            "X-MAINTNOTE-OBJECT-ID:birch",
            "X-MAINTNOTE-OBJECT-ID;X-MAINTNOTE-OBJECT-IMPACT=REDUCED-REDUNDANCY:aspen scratch",
        ),
        note(3, "X-MAINTNOTE-IMPACT:NO-IMPACT"),
        note(4, "X-MAINTNOTE-IMPACT:OUTAGE", "X-MAINTNOTE-STATUS:CANCELLED"),
        note(5, "X-MAINTNOTE-OBJECT-ID:circuit-9", "X-MAINTNOTE-STATUS:TENTATIVE"),
    )
    await gateway.poll()
    assert [await verdicts(gateway, march(day)) for day in (2, 3, 4, 5)] == [
        {"Birch": "unavailable", "Aspen Scratch": "degraded"},
        {},
        {},
        ALL_DOWN,
    ]
    assert (await gateway.json("/status/incidents/2:degraded"))["provider"] == "example.org"
    assert "account-77" not in (await gateway.get("/status/incidents")).text


async def test_status_map_takes_a_category_or_a_status(gateway, attach):
    feed = attach("ical", status_map={"at risk": "up", "tentative": "degraded"})
    feed.plan("Work", 2, categories="At Risk")
    feed.plan("Work", 3, status="TENTATIVE")
    await gateway.poll()
    assert [await verdicts(gateway, march(day)) for day in (2, 3)] == [{}, {"alpha": "degraded"}]


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b"<!DOCTYPE html><pre>BEGIN:VCALENDAR\nEND:VCALENDAR", "not iCalendar, but a web page"),
        (b"", "not iCalendar, but empty"),
        (b"\x89PNG", "not iCalendar, but something else"),
        (b"BEGIN:VCALENDAR\r\nBEGIN:VEVENT\r\nEND:VEVENT\r\n", "cut short"),
    ],
)
async def test_what_is_no_whole_calendar_fails_the_poll_and_withdraws_nothing(
    gateway, feed, body, cause
):
    feed.plan("Work", 5)
    await gateway.poll()
    feed.reply_with(Reply(200, body))
    assert [await gateway.scan() for _ in range(3)] == [Outcome.FAILED] * 3
    assert cause in (await gateway.state())["last_error"]
    assert await verdicts(gateway, march(5)) == ALL_DOWN


async def test_text_survives_a_mark_a_fold_within_a_letter_and_a_stray_byte(gateway, feed, served):
    lines = b"BEGIN:VEVENT\nDTSTART:20260305T000000Z\nSUMMARY:Caf\xc3\n \xa9\0 \xff\nEND:VEVENT\n"
    feed.reply_with(Reply(200, b"\xef\xbb\xbfBEGIN:VCALENDAR\n" + lines + b"END:VCALENDAR"))
    await gateway.poll()
    assert await served("incidents", "name") == ["Café \N{REPLACEMENT CHARACTER}"]


async def test_an_etag_is_sent_back(gateway, feed):
    feed.plan("Work", 5)
    unchanging = feed.answer(feed.path)
    feed.sends_etags, feed.route = True, lambda ask: unchanging
    assert [await gateway.poll() for _ in range(2)] == [Outcome.CHANGED, Outcome.NOT_MODIFIED]
    assert [reply.status for _, reply in feed.log] == [200, 304]


async def test_the_path_and_the_query_show_nowhere(gateway, attach, caplog):
    caplog.set_level(logging.DEBUG, "iri_gateway")
    feed = attach("ical")
    url = gateway.facilities["alpha"]["url"] = f"{feed.url}?key=QUERY-0123456789abcdef"
    feed.plan(f"See {url}", 5, description=f"private-{PATH_SECRET}")
    feed.serve(event(feed.path, "DTSTART:soon"))
    shown = []
    for reply in (
        feed.fault,
        None,
        lambda request: Reply(302, b"", {"Location": f"http://other.test{feed.path}"}),
        lambda request: Reply(404, b'{"detail": "No calendar %b"}' % PATH_SECRET.encode()),
    ):
        feed.fault = reply
        await gateway.poll()
        shown += [(await gateway.get(path)).text for path in ("/facilities", "/changes")]
        shown += [
            finding.text for finding in await probe([Facility(**gateway.facilities["alpha"])])
        ]
    await gateway.stop()
    shown += [caplog.text, gateway.settings["cache_file"].read_text("latin-1")]
    shown.append(repr(gateway.applied))
    assert str(feed.requests()[0].url) == url
    assert all(word in "".join(shown) for word in ("another origin", "404", "See http", "rejected"))
    assert not [text for text in shown if PATH_SECRET in text or "QUERY-" in text]


async def test_after_a_new_path_nothing_is_known_until_it_is_read(gateway, feed):
    await gateway.poll()
    gateway.facilities["alpha"]["url"] = feed.url.replace("private", "other")
    await gateway.apply()
    assert await verdicts(gateway, march(5)) == dict.fromkeys(NAMES, "unknown")
    feed.path = feed.path.replace("private", "other")
    await gateway.poll()
    assert await verdicts(gateway, march(5)) == {}


@pytest.mark.parametrize("url", ["webcal://a.example/x@y/c.ics", "https://a.example/x@y/c.ics"])
def test_webcal_means_https_and_a_path_may_name_a_mailbox(url):
    own, added = Facility(id="a", kind="ical", url=url), Facility(id="a", url="b", calendar=url)
    assert own.url == added.calendar == "https://a.example/x@y/c.ics"


async def test_another_gateways_calendar_gives_the_same_verdicts(gateway, attach, clock):
    origin = gateway.add("origin", stale_after="1h")
    origin.resources.clear()
    names = [*NAMES, "Tape, old; slow"]
    for name in [*names, "Elsewhere"]:
        origin.resource(name.replace(" ", "").partition(",")[0], name=name)
    plans = [
        (["AspenScratch"], {"name": "Birch and all else stay up"}),
        (["Aspen", "Tape"], {"status": "degraded"}),
        (["Birch"], {"resolution": "cancelled"}),
        (["Elsewhere"], {}),
        ([], {"name": "Power work near Birch"}),
        (["Birch"], {"end": None}),
    ]
    for day, (ids, fields) in enumerate(plans, 2):
        usual = {"type": "planned", "resolution": "pending", "end": march(day, 6)}
        origin.incident(str(day), ids, start=march(day), **usual | fields)
    feed = attach("ical", resources=names)
    await gateway.poll()
    feed.reply_with(Reply(200, (await gateway.get("/calendar.ics")).raise_for_status().content))
    await gateway.poll("alpha")
    assert [await verdicts(gateway, march(day)) for day in (2, 3, 4, 5, 6, 7, 20)] == [
        {"Aspen Scratch": "unavailable"},
        {"Aspen": "degraded", "Tape, old; slow": "degraded"},
        {},
        {},
        dict.fromkeys(names, "unavailable"),
        {"Birch": "unavailable"},
        {"Birch": "unavailable"},
    ]


@pytest.mark.parametrize("mishap", ["cut", "stale", "pending", "unread calendar"])
async def test_another_gateways_calendar_is_no_yes_beyond_what_it_knows(
    gateway, attach, clock, monkeypatch, mishap
):
    origin, feed = gateway.add("origin"), attach("ical", resources=["Aspen"])
    origin.resource("cpu", name="Aspen")
    for day in (2, 4, 6):
        origin.incident(str(day), type="planned", start=march(day), end=march(day, 6))
    if mishap == "cut":
        monkeypatch.setattr("iri_gateway.api.routes.calendar.MOST_ENTRIES", 2)
    elif mishap == "pending":
        origin.fail(403)
    elif mishap == "unread calendar":
        gateway.facilities["origin"]["calendar"] = f"{origin.url}/missing.ics"
    await gateway.poll()
    if mishap == "stale":
        clock.advance(hours=1)
    feed.reply_with(Reply(200, (await gateway.get("/calendar.ics", facility="origin")).content))
    await gateway.poll("alpha")
    assert await verdicts(gateway, march(6, 7)) == {"Aspen": "unknown"}
    assert await verdicts(gateway, march(5)) == ({} if mishap == "cut" else {"Aspen": "unknown"})


@pytest.mark.parametrize("summary", ["Canceled: Upgrade", "CANCELLED:Upgrade"])
async def test_a_title_says_only_once_that_it_is_cancelled(gateway, attach, summary):
    attach("ical").plan(summary, 2)
    await gateway.poll()
    assert "SUMMARY:Cancelled: alpha: Upgrade\r\n" in (await gateway.get("/calendar.ics")).text
