"""`maintenance` entries: their mistakes, and the times that they give."""

from datetime import UTC, datetime, timedelta
from itertools import takewhile
from zoneinfo import ZoneInfo

import pytest
from click.testing import CliRunner
from dateutil.rrule import rrulestr
from hypothesis import given, settings
from hypothesis import strategies as st

from iri_gateway.cli import main
from iri_gateway.config import recurrence
from iri_gateway.config.settings import Facility

HEAD = "facilities:\n  - id: a\n    url: a.example\n    maintenance:\n      - name: Work\n"
START, LENGTH = "start: 2027-01-11 08:00", "duration: 8h"
FAR = datetime(2029, 1, 1, tzinfo=UTC)


def repeating(rule, cause):
    return [START, LENGTH, f"repeat: {rule}"], 8, "repeat", cause


@pytest.mark.parametrize(
    ("lines", "line", "key", "cause"),
    [
        (["start: next Monday", LENGTH, "repeat: FREQ=DAILY"], 6, "start", "a date and time"),
        (["start: 2027-02-30 08:00", LENGTH], 6, "start", "a date and time"),
        (["start: 9999-12-31", LENGTH], 6, "start", "in the years"),
        ([LENGTH], 5, "start", "is required"),
        ([START], 5, "duration", "is required, unless end is given"),
        ([START, "duration: 8:00"], 7, "duration", "H:MM:SS"),
        ([START, "end: noon"], 7, "end", "a date and time"),
        ([START, "end: 2027-01-11 08:00"], 7, "end", "after start"),
        ([START, "end: 2027-01-12", LENGTH], 8, "duration", "together with end"),
        ([START, LENGTH, "status: up"], 8, "status", "'down' or 'degraded'"),
        ([START, LENGTH, "repeats: x"], 8, "repeats", "did you mean 'repeat'?"),
        repeating("fortnightly", "must be an RRULE"),
        repeating("INTERVAL=2", "it has no FREQ"),
        repeating("FREQ=WEEKLY;INTERVAL=0", "its INTERVAL cannot be read"),
        repeating("FREQ=MONTHLY;BYDAY=XX", "its BYDAY cannot be read"),
        repeating("FREQ=MONTHLY;BYDAY=99TU", "out of range"),
        repeating("FREQ=DAILY;BYHOUR=25", "out of range"),
        repeating("FREQ=DAILY;UNTIL=20271345", "out of range"),
        repeating("FREQ=DAILY;UNTIL=20261231", "gives no date"),
        repeating("FREQ=DAILY;BYMONTH=2;BYMONTHDAY=30", "gives no date"),
        repeating("FREQ=HOURLY;BYMONTH=2;BYMONTHDAY=30", "gives no date"),
        repeating("FREQ=SECONDLY", "at most 1,000 times a year"),
        repeating("FREQ=SECONDLY;BYSETPOS=2", "cannot have BYSETPOS with FREQ=SECONDLY"),
    ],
)
def test_a_mistake_is_reported_with_its_line(tmp_path, lines, line, key, cause):
    (file := tmp_path / "g.yaml").write_text(HEAD + "".join(f"        {x}\n" for x in lines))
    result = CliRunner().invoke(main, ["check", "--config", str(file)], catch_exceptions=False)
    (told,) = result.output.splitlines()
    assert result.exit_code == 1
    assert f"g.yaml:{line}: facilities[0].maintenance[0].{key}: " in told
    assert cause in told


@pytest.mark.parametrize(
    ("entry", "spans"),
    [
        ({"start": "2027-01-11", "end": "2027-01-11"}, ["01-11 06:00 01-12 06:00"]),
        ({"start": "2027-01-11T08:00Z", "duration": "PT1H"}, ["01-11 08:00 01-11 09:00"]),
        ({"start": "2027-01-11 08:00 CST", "duration": "1h"}, ["01-11 14:00 01-11 15:00"]),
        ({"start": "2027-03-14 00:00", "duration": "8h"}, ["03-14 06:00 03-14 14:00"]),
        (
            {
                "start": "2027-03-07",
                "end": "2027-03-07 08:00",
                "repeat": "rrule:freq=weekly;count=2",
            },
            ["03-07 06:00 03-07 14:00", "03-14 06:00 03-14 13:00"],
        ),
        (
            {"start": "2027-01-11 20:00", "duration": "1h", "repeat": "FREQ=DAILY;UNTIL=20270112"},
            ["01-12 02:00 01-12 03:00", "01-13 02:00 01-13 03:00"],
        ),
    ],
)
def test_times_are_in_the_facilitys_zone(entry, spans):
    facility = Facility(
        id="a", url="a", timezone="America/Chicago", maintenance=[entry | {"name": "W"}]
    )
    found = facility.maintenance[0].spans(FAR)
    assert [f"{start:%m-%d %H:%M} {end:%m-%d %H:%M}" for start, end in found] == spans


@given(
    st.sampled_from(["YEARLY", "MONTHLY", "WEEKLY", "DAILY", "HOURLY"]),
    st.dictionaries(
        st.sampled_from(["INTERVAL", "BYDAY", "BYMONTH", "BYWEEKNO", "BYHOUR", "BYSETPOS"]),
        st.sampled_from([-53, -5, -1, 0, 1, 2, 5, 12, 23, 24, 53, 366]),
        max_size=3,
    ),
)
def test_a_rule_is_refused_in_our_words_or_can_be_expanded(frequency, numbers):
    parts = (f"{name}={n}{'FR' if name == 'BYDAY' else ''}" for name, n in numbers.items())
    rule, start = ";".join([f"FREQ={frequency}", *parts]), datetime(2027, 1, 11, 8, tzinfo=UTC)
    try:
        recurrence.check_rule(rule, start)
    except ValueError as refusal:
        assert str(refusal).startswith(("must ", "cannot have", "gives no date"))  # noqa: PT017
    else:
        assert recurrence.starts(rule, start, FAR)[0] == start


@settings(max_examples=60)
@given(
    st.datetimes(datetime(1971, 1, 1), datetime(2199, 1, 1)),  # noqa: DTZ001
    st.sampled_from(
        [
            "FREQ=WEEKLY;INTERVAL=3;BYDAY=MO,SU;WKST=SU",
            "FREQ=MONTHLY;BYDAY=MO,TU,WE,TH,FR;BYSETPOS=-1",
            "FREQ=MONTHLY;BYMONTHDAY=29,-1",
            "FREQ=YEARLY;BYWEEKNO=1,53;BYDAY=TH",
            "FREQ=DAILY;INTERVAL=11;COUNT=70",
            "FREQ=HOURLY;INTERVAL=100",
        ]
    ),
)
def test_a_rule_gives_what_the_library_gives_when_left_to_itself(naive, rule):
    start = naive.replace(microsecond=0, fold=0, tzinfo=ZoneInfo("Europe/Berlin"))
    until = start + timedelta(days=1200)
    plain = takewhile(lambda time: time <= until, rrulestr(rule, dtstart=start))
    assert recurrence.starts(rule, start, until) == sorted({start, *plain})
