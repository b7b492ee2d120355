"""What a calendar or a `repeat` leaves unread is unknown, and everything else stays a yes."""

import pytest

from iri_gateway.model.polls import Outcome
from iri_gateway.sources.calendars import limits
from support.calendars import Ical, event, march

CPU, GPU = "resource cpu", "resource gpu"
START, HOUR, WORK = "DTSTART:20260305T120000Z", "DURATION:PT1H", f"SUMMARY:Work on {GPU}"
CAMPUS = "DTSTART;TZID=Campus:20260305T120000"
IN_DOUBT, DOWN = {GPU: "unreadable_incident"}, {GPU: "unavailable"}


@pytest.fixture(params=["kind ical", "calendar"])
def feed(request, gateway, attach, clock):
    """A calendar of two resources: the facility's source, or an addition to it."""
    if request.param == "kind ical":
        return attach("ical", resources=[CPU, GPU], stale_after="1000d", retention="10d")
    calendar = gateway.attach(Ical("calendar", clock))
    del gateway.facilities["calendar"]
    settings = {"calendar": calendar.url, "stale_after": "1000d", "retention": "10d"}
    gateway.add("alpha", "java", **settings).resource("gpu")
    return calendar


async def obstacles(gateway, at):
    """Return why each resource is not available for a minute: its verdict, or why it is unknown."""
    answer = await gateway.json("/availability", facility="alpha", from_=at, duration="1m")
    assert len(answer["resources"]) == 2
    return {
        r["name"]: r["reasons"][0]["code"] if r["verdict"] == "unknown" else r["verdict"]
        for r in answer["resources"]
        if r["verdict"] != "available"
    }


# The entry's lines, times at which it may happen, and times at which it cannot.
REJECTED = {
    "zone": ([CAMPUS, HOUR], [march(4, 22), march(6, 2)], [march(4, 21), march(6, 3)]),
    "zone of a running entry": (
        ["DTSTART;TZID=Campus:20260301T110000", "DURATION:PT2H"],
        [march(1, 12)],
        [march(2, 3)],
    ),
    "zone of a series": (
        [
            CAMPUS,
            HOUR,
            "RRULE:FREQ=WEEKLY;UNTIL=20260319T030000Z",
            "EXDATE;TZID=Campus:20260312T120000",
        ],
        [march(5), march(19)],
        [march(8), march(12), march(26)],
    ),
    "end": ([START, "DTEND:later"], ["2026-04-04T11:00Z"], [march(5, 11), "2026-04-04T12:00Z"]),
    "empty end": ([START, "DTEND:"], [march(30)], [march(5, 11)]),
    "duration": ([START, "DURATION:8 hours"], [march(30)], ["2026-04-05"]),
    "series that ends first": (
        [START, "DTEND:20260304T000000Z", "RRULE:FREQ=MONTHLY;INTERVAL=3"],
        [march(30), "2026-06-20"],
        ["2026-05-01"],
    ),
    "rule with UNTIL": (
        [START, HOUR, "RRULE:FREQ=FORTNIGHTLY;UNTIL=20260402T120000Z"],
        [march(9), "2026-04-02T12:30Z"],
        [march(5, 11), "2026-04-02T13:00Z"],
    ),
    "rule with COUNT": ([START, HOUR, "RRULE:FREQ=X;COUNT=1"], ["2027-03-01"], [march(5, 11)]),
    "rule whose COUNT has run out": (
        ["DTSTART:20240310T000000Z", HOUR, "RRULE:FREQ=X;COUNT=2"],
        [march(9)],
        [march(12)],
    ),
    "rule without end": (["DTSTART:20200101T000000Z", "RRULE:weekly"], ["2027-03-01"], []),
    "rule that ends first": (
        [START, HOUR, "RRULE:FREQ=DAILY;UNTIL=20260301"],
        [march(5, 12)],
        [march(6, 12)],
    ),
    "added date": ([START, HOUR, "RDATE:next week"], ["2027-03-01"], [march(5, 11)]),
    "exception": ([START, HOUR, "RRULE:FREQ=WEEKLY", "EXDATE:x"], [march(12, 12)], [march(13)]),
    "two starts": (
        [START, "DTSTART:20260307T000000Z", HOUR],
        [march(5, 12), march(7)],
        [march(6)],
    ),
    "cancelled": ([CAMPUS, HOUR, "STATUS:CANCELLED"], [], [march(5, 12)]),
    "completed": ([CAMPUS, HOUR, "X-MAINTNOTE-STATUS:COMPLETED"], [], [march(5, 12)]),
    "start": (["DTSTART:soon", "DTEND:20260306T000000Z"], [], [march(5, 12)]),
}


@pytest.mark.parametrize("case", REJECTED)
async def test_a_rejected_entry_is_unknown_whenever_it_may_happen(gateway, feed, case):
    lines, doubtful, free = REJECTED[case]
    feed.serve(event("a", WORK, *lines))
    await gateway.poll()
    assert (await gateway.state())["counts"]["rejected"] == 1
    expected = dict.fromkeys(doubtful, IN_DOUBT) | {at: {} for at in free}
    assert {at: await obstacles(gateway, at) for at in expected} == expected


async def test_a_doubt_outlasts_a_restart_and_ends_when_the_entry_is_mended(gateway, feed):
    feed.serve(event("a", WORK, START, "DTEND:later"))
    await gateway.poll()
    await gateway.restart()
    assert await obstacles(gateway, march(9)) == IN_DOUBT
    feed.serve(event("a", WORK, START, HOUR))
    await gateway.scan()
    assert [await obstacles(gateway, at) for at in (march(5, 12), march(9))] == [DOWN, {}]


async def test_an_entry_whose_text_is_lost_may_concern_any_resource(gateway, feed):
    feed.serve(event("a", WORK, START, HOUR, "CATEGORIES:" + "a," * 100_000))
    await gateway.poll()
    assert await obstacles(gateway, march(5, 12)) == IN_DOUBT | {CPU: "unreadable_incident"}


@pytest.mark.parametrize(
    ("parts", "settings"),
    [
        (["X-WR-TIMEZONE:Campus", event("a", WORK, "DTSTART:20260305T120000", HOUR)], {}),
        (
            [event("a", WORK, 'DTSTART;TZID="(UTC+09:00) Osaka":20260305T120000', HOUR)],
            {"timezone": "America/Chicago"},
        ),
    ],
)
async def test_a_zone_is_not_guessed_against_the_calendars_word(gateway, feed, parts, settings):
    gateway.facilities["alpha"] |= settings
    feed.serve(*parts)
    await gateway.poll()
    assert await obstacles(gateway, march(5, 3)) == IN_DOUBT


WEEKLY = event("a", WORK, START, HOUR, "RRULE:FREQ=WEEKLY")
SECOND, LATE = "RECURRENCE-ID:20260312T120000Z", "DTSTART:20260328T000000Z"
# What the calendar has before and after an entry turns bad. The good copy is on 28 March.
TURNS_BAD = {
    "single": ([event("a", WORK, LATE, HOUR)], [event("a", WORK, "DTSTART:soon")]),
    "series": ([event("a", WORK, LATE, HOUR, "RRULE:FREQ=DAILY")], [event("a", "DTSTART:soon")]),
    "moved occurrence": (
        [WEEKLY, event("a", WORK, SECOND, LATE, HOUR)],
        [WEEKLY, event("a", WORK, SECOND, "DTSTART;TZID=Campus:20260314T000000", HOUR)],
    ),
    "moved occurrence without a start": (
        [WEEKLY, event("a", WORK, SECOND, LATE, HOUR)],
        [WEEKLY, event("a", WORK, SECOND, "DTSTART:soon", HOUR)],
    ),
    "second of one UID": (
        [event("a", WORK, START, HOUR), event("a", WORK, LATE, HOUR)],
        [event("a", WORK, START, HOUR), event("a", WORK, LATE, "DTEND:later")],
    ),
    "second of one UID without a start": (
        [event("a", WORK, START, HOUR), event("a", WORK, LATE, HOUR)],
        [event("a", WORK, START, HOUR), event("a", WORK, "DTSTART:soon", HOUR)],
    ),
    "newer edition": (
        [event("a", WORK, START, HOUR), event("a", WORK, LATE, HOUR, "SEQUENCE:1")],
        [event("a", WORK, START, HOUR), event("a", WORK, "DTSTART:soon", "SEQUENCE:1")],
    ),
}


@pytest.mark.parametrize("case", TURNS_BAD)
async def test_a_good_copy_of_coming_work_still_counts(gateway, feed, clock, case):
    before, after = TURNS_BAD[case]
    feed.serve(*before)
    await gateway.poll()
    feed.serve(*after)
    for _ in range(3):  # longer than the retention
        await gateway.restart()
        clock.advance(days=4)
        assert await gateway.scan() is not Outcome.FAILED
    assert await obstacles(gateway, march(28)) == DOWN


async def test_a_rejected_change_of_all_later_occurrences_doubts_each_of_them(gateway, feed):
    onwards = "RECURRENCE-ID;RANGE=THISANDFUTURE:20260312T120000Z"
    feed.serve(WEEKLY, event("a", WORK, onwards, "DTSTART:20260313T120000Z", HOUR, "EXDATE:x"))
    await gateway.poll()
    found = [await obstacles(gateway, march(day, 12)) for day in (5, 6, 13, 20, 21)]
    assert found == [DOWN, {}, IN_DOUBT, IN_DOUBT, {}]


async def test_too_many_doubts_are_joined_from_the_far_end(gateway, feed, monkeypatch):
    monkeypatch.setattr(limits, "CAVEATS", 4)
    feed.serve(event("a", WORK, CAMPUS, HOUR, "RRULE:FREQ=WEEKLY;COUNT=9"))
    await gateway.poll()
    found = [
        await obstacles(gateway, at) for at in (march(8), march(22), "2026-04-30", "2026-05-03")
    ]
    assert found == [{}, IN_DOUBT, IN_DOUBT, {}]


async def test_a_rejected_series_of_very_many_occurrences_is_doubted_throughout(gateway, feed):
    feed.serve(
        event("a", WORK, START, "DURATION:PT1M", "RRULE:FREQ=MINUTELY;INTERVAL=5", "EXDATE:x")
    )
    assert await gateway.poll() is Outcome.CHANGED
    assert [await obstacles(gateway, at) for at in (march(5), "2027-01-01")] == [{}, IN_DOUBT]


async def test_nothing_is_known_beyond_the_year_that_was_read(gateway, feed, clock):
    await gateway.poll()
    beyond = dict.fromkeys((CPU, GPU), "beyond_forecast")
    assert [await obstacles(gateway, f"2027-03-0{day}") for day in (2, 3)] == [{}, beyond]
    feed.fail(404)
    clock.advance(days=2)
    await gateway.scan()
    assert await obstacles(gateway, "2027-03-03") == beyond


@pytest.mark.parametrize(
    ("ending", "goes_on"),
    [("", True), (";COUNT=28", True), (";COUNT=27", False), (";UNTIL=20270310", False)],
)
async def test_a_repeat_is_unknown_beyond_its_expansion_unless_it_ends(gateway, ending, goes_on):
    entry = {"name": "Work", "start": march(2), "duration": "8h", "resources": ["gpu"]}
    entry["repeat"] = f"FREQ=WEEKLY;INTERVAL=2{ending}"
    gateway.add("alpha", "java", maintenance=[entry]).resource("gpu")
    await gateway.poll()
    assert await obstacles(gateway, "2027-03-02") == {}
    assert await obstacles(gateway, "2027-03-03") == ({GPU: "beyond_forecast"} if goes_on else {})
    answer = await gateway.json("/availability", resource="alpha/gpu", duration="14d")
    assert (answer["next_available"] is None) == goes_on
