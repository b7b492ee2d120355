"""`maintenance` entries: their mistakes, and the times that they give."""

import asyncio
from datetime import UTC, datetime, timedelta
from itertools import takewhile
from zoneinfo import ZoneInfo

import pytest
from click.testing import CliRunner
from dateutil.rrule import rrulestr
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from iri_gateway.cli import main
from iri_gateway.config.recurrence import Rule
from iri_gateway.config.settings import Facility
from iri_gateway.config.watch import ConfigFile

HEAD = "facilities:\n  - id: a\n    url: a.example\n    maintenance:\n      - name: Work\n"
START, LENGTH = "start: 2027-01-11 08:00", "duration: 8h"
FAR = datetime(2029, 1, 1, tzinfo=UTC)


def starts_of(entry, until, **settings):
    entries = [{"name": "W", "duration": "1h"} | entry]
    (entry,) = Facility(id="a", url="a", maintenance=entries, **settings).maintenance
    return list(takewhile(lambda start: start <= until, (start for start, _ in entry.spans())))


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
    found = facility.maintenance[0].spans()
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
        starts = starts_of({"start": start.isoformat(), "repeat": rule}, FAR)
    except ValidationError as refusal:
        cause = str(refusal.errors()[0]["ctx"]["error"])
        assert cause.startswith(("must ", "cannot have", "gives no date"))
    else:
        assert starts[0] == start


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
    assert list(Rule.parse(rule).matches(start, until)) == list(plain)


@pytest.mark.parametrize(
    ("zone", "start", "rule", "expected"),
    [
        ("UTC", "2027-01-12T20:00:00-06:00", "FREQ=WEEKLY;BYDAY=TU", "01-13 02|01-20 02"),
        ("UTC", "2027-01-12T08:00+10:00", "FREQ=MONTHLY;BYDAY=2TU", "01-11 22|02-08 22"),
        ("UTC", "2027-02-01T02:00+05:00", "FREQ=MONTHLY", "01-31 21|02-28 21"),
        ("UTC", "2027-01-12T08:00-06:00", "FREQ=DAILY;BYHOUR=8", "01-12 14|01-13 14"),
        ("UTC", "2027-01-12T20:00-06:00", "FREQ=WEEKLY;BYDAY=WE", "01-13 02|01-20 02"),
        ("America/Chicago", "2027-01-12T02:00Z", "FREQ=WEEKLY;BYDAY=TU", "01-12 02|01-19 02"),
        ("America/Chicago", "2027-03-09T20:00-06:00", "FREQ=WEEKLY;BYDAY=TU", "03-10 02|03-17 01"),
        ("America/Chicago", "2027-03-10T02:00Z", "FREQ=WEEKLY", "03-10 02|03-17 01"),
        ("UTC", "2027-01-11 08:00", "FREQ=MONTHLY;BYDAY=MO,2TU", "01-11 08|01-12 08"),
    ],
)
def test_a_series_keeps_the_days_and_hours_that_were_written(zone, start, rule, expected):
    starts = starts_of({"start": start, "repeat": rule}, FAR, timezone=zone)
    assert "|".join(f"{start:%m-%d %H}" for start in starts[:2]) == expected


def test_the_same_instant_with_another_offset_is_a_change_of_configuration():
    entry = {"name": "W", "duration": "1h", "repeat": "FREQ=MONTHLY"}
    one, other = (
        Facility(id="a", url="a", maintenance=[entry | {"start": start}])
        for start in ("2027-02-01T02:00Z", "2027-01-31T20:00-06:00")
    )
    assert one != other


def checked(tmp_path, lines, zone="UTC"):
    text = HEAD + "".join(f"        {line}\n" for line in lines) + f"    timezone: {zone}\n"
    (file := tmp_path / "g.yaml").write_text(text)
    result = CliRunner().invoke(main, ["check", "--config", str(file)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output.splitlines()[1:]


@pytest.mark.parametrize(
    ("lines", "line", "key", "advice"),
    [
        ([START, "duration: 8"], 7, "duration", "write 8h for hours"),
        ([START, "duration: 480"], 7, "duration", "or 480m for minutes"),
        ([START, "end: 2027-06-30", "repeat: FREQ=WEEKLY"], 7, "end", ";UNTIL=20270630"),
        ([START, "duration: 30d", "repeat: FREQ=DAILY"], 7, "duration", "runs into the next"),
        (["start: 2027-01-11 08:00-16:00", LENGTH], 6, "start", "write 2027-01-11 08:00,"),
        (["start: 2027-01-11 06:00-10:00", "duration: 4h"], 6, "start", "and not as an end"),
        (["start: 2027-01-11T08:00-06:00", "end: 2027-01-11 16:00"], 7, "end", "an offset in both"),
        repeating("FREQ=WEEKLY;BYDAY=2MO", "write FREQ=MONTHLY"),
        repeating("FREQ=MONTHLY;BYDAY=MO", "write BYDAY=2MO"),
        repeating("FREQ=YEARLY;BYMONTHDAY=11", "add ;BYMONTH=1"),
        repeating("FREQ=WEEKLY;BYDAY=TU", "first is 2027-01-12 08:00"),
        (["start: 2027-01-31", LENGTH, "repeat: FREQ=MONTHLY"], 8, "repeat", "BYMONTHDAY=-1"),
    ],
)
def test_a_likely_misreading_loads_with_a_warning(tmp_path, lines, line, key, advice):
    (warning,) = checked(tmp_path, lines)
    assert f"g.yaml:{line}: facilities[0].maintenance[0].{key}: warning: " in warning
    assert advice in warning


@pytest.mark.parametrize(
    ("zone", "advice"),
    [("EST", "write America/New_York"), ("MST", "America/Phoenix"), ("Etc/GMT+5", "means UTC-5")],
)
def test_a_misleading_zone_loads_with_a_warning(tmp_path, zone, advice):
    (warning,) = checked(tmp_path, [START, LENGTH], zone)
    assert "g.yaml:8: facilities[0].timezone: warning: " in warning
    assert advice in warning


@pytest.mark.parametrize("zone", ["UTC", "America/Chicago", "CET"])
@pytest.mark.parametrize(
    "lines",
    [
        [START, "duration: 28800"],
        [START, "duration: 10m"],
        [START, "end: 2027-06-30"],
        [START, "end: 2027-01-11 16:00", "repeat: FREQ=MONTHLY;BYDAY=2MO"],
        [START, LENGTH, "repeat: FREQ=MONTHLY;BYDAY=MO;BYSETPOS=2"],
        ["start: 2027-01-09", "duration: 1d", "repeat: FREQ=WEEKLY;BYDAY=SA,SU"],
        ["start: 2027-01-12T20:00:00-06:00", LENGTH, "repeat: FREQ=WEEKLY;BYDAY=TU"],
    ],
)
def test_an_entry_that_means_what_it_says_gets_no_warning(tmp_path, lines, zone):
    assert checked(tmp_path, lines, zone) == []


async def test_the_log_warns_at_the_start_and_on_a_reload(tmp_path, caplog):
    (file := tmp_path / "g.yaml").write_text(f"{HEAD}        {START}\n        duration: 8\n")
    config, applied = ConfigFile(file), asyncio.Event()
    assert "g.yaml:7: facilities[0].maintenance[0].duration: warning: 8 means" in caplog.text
    file.write_text(file.read_text().replace("duration: 8", "duration: 9"))
    config.ask_for_reload()
    watching = asyncio.create_task(config.watch(lambda settings: applied.set()))
    await applied.wait()
    watching.cancel()
    assert "write 9h for hours" in caplog.text
