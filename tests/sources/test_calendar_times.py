"""The times of a calendar's entries, in the forms that real programs write."""

import pytest

from iri_gateway.model.polls import Outcome
from support.calendars import event, march, verdicts

CHICAGO = "TZID=America/Chicago"  # its clocks go forward on 8 March 2026, and back on 1 November
HOUR = "DURATION:PT1H"
DAY = "DTSTART;VALUE=DATE:20260303"
TUESDAY = "DTSTART:20260303T020000Z"


@pytest.fixture
def read(gateway, attach):
    async def read(*parts, **settings):
        """Return each incident's start and end in UTC, as month, day and time."""
        attach("ical", **settings).serve(*parts)
        await gateway.poll()
        state = await gateway.state()
        assert (state["state"], state["counts"]["rejected"]) == ("ok", 0)
        found = await gateway.walk("/status/incidents", sort="start")
        return [f"{i['start'][5:16]} {i['end'][5:16]}" for i in found]

    return read


def starts(spans):
    return [span[:8] for span in spans]


@pytest.mark.parametrize(
    ("zone", "until"),
    [
        ("Europe/Berlin", "20260304T230000Z"),
        ("UTC", "20260304T230000Z"),
        ("America/Chicago", "20260304T230000Z"),
        ("Pacific/Auckland", "20260304T110000Z"),
        ("America/Chicago", "20260305T060000Z"),
        ("America/Chicago", "20260305T000000Z"),
        ("America/Chicago", "20260306T055959Z"),
        ("Europe/Berlin", "20260305T225959Z"),
        ("Europe/Berlin", "20260305T235959Z"),
        ("Europe/Berlin", "20260305"),
    ],
)
async def test_an_all_day_series_ends_on_its_last_day(read, zone, until):
    assert len(await read(event("a", DAY, f"RRULE:FREQ=DAILY;UNTIL={until}"), timezone=zone)) == 3


FORMS = {
    "spaces in a rule": (["RRULE:FREQ=WEEKLY; BYDAY=TU, WE ;COUNT=2;"], ["03-03T02", "03-04T02"]),
    "escaped commas": ([r"RRULE:FREQ=WEEKLY;BYDAY=TU\,WE;COUNT=2"], ["03-03T02", "03-04T02"]),
    "plain and numbered days": (
        ["RRULE:FREQ=MONTHLY;BYDAY=TU,1FR;COUNT=3"],
        ["03-03T02", "03-06T02", "03-10T02"],
    ),
    "a count for no end": (["RRULE:FREQ=YEARLY;COUNT=-1;INTERVAL=2"], ["03-03T02"]),
    "a rule that never fits": (["RRULE:FREQ=DAILY;BYMONTH=2;BYMONTHDAY=30"], ["03-03T02"]),
    "empty lists": (["RRULE:", "EXDATE:", f"RDATE;{CHICAGO}:", "RECURRENCE-ID:"], ["03-03T02"]),
    "spaces in a list": (
        ["RRULE:FREQ=DAILY;COUNT=4", "EXDATE:20260304T020000Z, 20260305T020000Z,"],
        ["03-03T02", "03-06T02"],
    ),
    "an exception in another zone": (
        ["RRULE:FREQ=DAILY;COUNT=2", f"EXDATE;{CHICAGO}:20260304T020000"],
        ["03-03T02", "03-04T02"],
    ),
    "an added date": (["RDATE;VALUE=DATE:20260306"], ["03-03T02", "03-06T02"]),
    "a repeated line": ([TUESDAY], ["03-03T02"]),
}


@pytest.mark.parametrize("form", FORMS)
async def test_untidy_rules_and_lists_are_read(read, form):
    lines, expected = FORMS[form]
    assert starts(await read(event("a", TUESDAY, HOUR, *lines))) == expected


@pytest.mark.parametrize(
    "start",
    [
        "DTSTART;TZID=GMT+05:30:20260305T083000",
        'DTSTART;TZID="UTC+0530":20260305T083000',
        "DTSTART;TZID=(UTC+05:30) Chennai, Kolkata:20260305T083000",
        "DTSTART;TZID=GMT-6;VALUE=DATE-TIME:20260304T210000",
        "DTSTART:2026-03-05T08:30:00+05:30",
        "DTSTART: 20260305T0300Z",
    ],
)
async def test_untidy_zones_and_times_are_read(read, start):
    zone = zone_definition("(UTC+05:30) Chennai\\, Kolkata", "+0530")
    assert await read(zone, event("a", start, HOUR)) == ["03-05T03:00 03-05T04:00"]


def zone_definition(name, offset):
    return (
        f"BEGIN:VTIMEZONE\nTZID:{name}\nBEGIN:STANDARD\nDTSTART:19700101T000000\n"
        f"TZOFFSETFROM:{offset}\nTZOFFSETTO:{offset}\nEND:STANDARD\nEND:VTIMEZONE"
    )


async def test_a_calendars_own_definition_of_est_counts(read):
    entry = event("a", "DTSTART;TZID=EST:20260705T080000", HOUR)
    assert starts(await read(zone_definition("EST", "-0400"), entry)) == ["07-05T12"]


@pytest.mark.parametrize(
    ("start", "rule", "expected"),
    [
        ("20260303T020000Z", "FREQ=WEEKLY;BYDAY=TU", ["03-03T02", "03-10T02"]),
        ("20260301T020000Z", "FREQ=MONTHLY", ["03-01T02", "04-01T02"]),
        ("20260303T140000Z", "FREQ=DAILY;BYHOUR=14", ["03-03T14", "03-04T14"]),
        ("20260303T140000Z", "FREQ=WEEKLY;BYDAY=TU", ["03-03T14", "03-10T13"]),
        ("20260304T020000Z", "FREQ=WEEKLY;BYDAY=TU", ["03-04T02", "03-11T01"]),
    ],
)
async def test_a_utc_series_follows_the_calendars_zone_only_if_it_keeps_its_days(
    read, start, rule, expected
):
    entry = event("a", f"DTSTART:{start}", HOUR, f"RRULE:{rule};COUNT=2")
    assert starts(await read("X-WR-TIMEZONE:America/Chicago", entry)) == expected


@pytest.mark.parametrize(
    ("start", "lines", "last"),
    [
        ("0307T220000", ["DURATION:PT8H"], "03-08T04:00 03-08T12:00"),
        ("0307T220000", ["DURATION:PT24H"], "03-08T04:00 03-09T04:00"),
        ("0307T220000", ["DURATION:P1D"], "03-08T04:00 03-09T03:00"),
        ("1031T220000", ["DURATION:PT8H"], "11-01T03:00 11-01T11:00"),
        ("0307T220000", [f"DTEND;{CHICAGO}:20260308T060000"], "03-08T04:00 03-08T11:00"),
        ("0307T220000", ["DTEND:20260308T060000"], "03-08T04:00 03-08T11:00"),
        ("0306T220000", ["DURATION:PT8H", "RRULE:FREQ=DAILY;COUNT=2"], "03-08T04:00 03-08T12:00"),
        (
            "0306T220000",
            [f"DTEND;{CHICAGO}:20260307T060000", "RRULE:FREQ=DAILY;COUNT=2"],
            "03-08T04:00 03-08T12:00",
        ),
        (
            "1030T220000",
            [f"DTEND;{CHICAGO}:20261031T060000", "RRULE:FREQ=DAILY;COUNT=2"],
            "11-01T03:00 11-01T12:00",
        ),
        (
            "0305T220000",
            [HOUR, f"RDATE;VALUE=PERIOD;{CHICAGO}:20260307T220000/PT8H"],
            "03-08T04:00 03-08T12:00",
        ),
    ],
)
async def test_a_length_across_a_clock_change(read, start, lines, last):
    assert (await read(event("a", f"DTSTART;{CHICAGO}:2026{start}", *lines)))[-1] == last


SERIES = event(
    "a", "SEQUENCE:1", TUESDAY, HOUR, "RRULE:FREQ=DAILY;COUNT=1", "EXDATE:20260303T020000Z"
)
MOVED = "RECURRENCE-ID:20260303T020000Z", "DTSTART:20260305T000000Z"
FIFTH = "DTSTART:20260305T000000Z"
EASILY_LOST = {
    "a moved occurrence that is also an exception": [
        SERIES,
        event("a", "SEQUENCE:1", *MOVED, HOUR),
    ],
    "a moved occurrence without an end": [SERIES, event("a", "SEQUENCE:1", *MOVED)],
    "an end after an unclosed alarm": [event("a", FIFTH, "BEGIN:VALARM", "DTEND:20260305T010000Z")],
    "an entry without its BEGIN": [f"UID:a\n{FIFTH}\n{HOUR}\nEND:VEVENT"],
    "a space in its BEGIN": [f"BEGIN: VEVENT\n{FIFTH}\n{HOUR}\nEND: VEVENT"],
    "the longer of two with one UID": [event("a", FIFTH, HOUR), event("a", FIFTH)],
    "an unreadable SEQUENCE": [
        event("a", FIFTH, HOUR, "SEQUENCE:2b"),
        event("a", TUESDAY, "SEQUENCE:1"),
    ],
}


@pytest.mark.parametrize("case", EASILY_LOST)
async def test_no_downtime_is_lost(read, case):
    assert "03-05T00:00 03-05T01:00" in await read(*EASILY_LOST[case])


async def test_a_moved_occurrence_goes_when_a_later_edition_excepts_it(read):
    assert await read(SERIES, event("a", "SEQUENCE:0", *MOVED, HOUR)) == []


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ([event("a", TUESDAY), f" BEGIN:VEVENT\n {FIFTH}\n END:VEVENT"], "are its lines indented?"),
        (["BEGIN:VFREEBUSY", "FREEBUSY:20260305T000000Z/PT1H", "END:VFREEBUSY"], "free and busy"),
    ],
)
async def test_downtime_that_cannot_be_found_fails_the_poll(gateway, attach, parts, cause):
    attach("ical").serve(*parts)
    assert await gateway.poll() is Outcome.FAILED
    assert cause in (await gateway.state())["last_error"]


async def test_a_summary_can_cancel_an_entry(gateway, attach, served):
    feed = attach("ical")
    summaries = [
        "Canceled: Upgrade",
        "CANCELLED:Upgrade",
        "Cancelled jobs: purge",
        "Not canceled: x",
    ]
    for day, summary in enumerate(summaries, 2):
        feed.plan(summary, day, status="CONFIRMED")
    feed.plan("Upgrade", 6, status="CANCELED")
    await gateway.poll()
    expected = ["cancelled", "cancelled", "pending", "pending", "cancelled"]
    assert await served("incidents", "resolution") == expected
    assert await verdicts(gateway, march(2)) == {}


async def test_a_series_at_the_end_of_time_spoils_no_other_entry(read):
    far = event("far", "DTSTART:99990105T020000Z", "RRULE:FREQ=WEEKLY;BYDAY=TU")
    found = await read("X-WR-TIMEZONE:America/Chicago", far, event("a", FIFTH, HOUR))
    assert found == ["03-05T00:00 03-05T01:00"]
