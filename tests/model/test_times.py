from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from iri_gateway.model.durations import parse_duration
from iri_gateway.model.times import EARLIEST, LATEST, format_time, parse_time, parse_time_or_none

NOON = datetime(2026, 3, 1, 12, tzinfo=UTC)


@pytest.mark.parametrize(
    "text",
    [
        "2026-03-01T12:00:00Z",
        "2026-03-01t12:00:00.000z",
        "2026-03-01T14:00:00+02:00",
        "2026-03-01T14:00:00+0200",
        "2026-03-01T14:00:00 02:00",
        "2026-03-01T14:00:00.000000 0200",
        "2026-03-01T14:00+02",
        "2026-03-01 12:00:00",
        "2026-03-01 17:45:00 +05:45",
        "2026-03-01T04:00:00\N{MINUS SIGN}08:00",
        "2026-03-01T12:00:00.0000009Z",
        "20260301T120000Z",
        "Sun, 01 Mar 2026 12:00:00 GMT",
        "Sunday, 01-Mar-26 12:00:00 GMT",
        "Sun Mar  1 12:00:00 2026",
    ],
)
def test_every_spelling_of_a_time_means_the_same(text):
    assert parse_time(text) == NOON


@pytest.mark.parametrize(
    "text",
    ["", "now", "1772366400", "2026-02-30", "2026-03-01T25:00", "2026-03-01T12:00+24:00", "Sun"],
)
def test_other_text_is_not_a_time(text):
    with pytest.raises(ValueError, match=r"\w"):
        parse_time(text)


def test_a_zone_applies_only_where_none_is_named():
    chicago = ZoneInfo("America/Chicago")
    assert parse_time("2026-03-01 06:00", chicago) == NOON
    assert parse_time("2026-03-01 12:00Z", chicago) == NOON


def test_a_date_alone_is_the_start_or_the_end_of_its_day():
    assert format_time(parse_time("2026-03-01")) == "2026-03-01T00:00:00Z"
    assert format_time(parse_time("2026-03-01", end_of_day=True)) == "2026-03-01T23:59:59.999999Z"


def test_leap_seconds_and_the_ends_of_the_calendar_are_read():
    assert format_time(parse_time("2016-12-31T23:59:60Z")) == "2016-12-31T23:59:59.999999Z"
    assert parse_time("0001-01-01T00:00:00+14:00") == EARLIEST
    assert parse_time("9999-12-31T23:59:59-14:00") == LATEST


@given(st.datetimes(timezones=st.just(UTC)))
def test_a_formatted_time_reads_back(moment):
    assert parse_time(format_time(moment)) == moment


@given(
    st.text()
    | st.from_regex(
        r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d+)?(Z|[-+ ]\d\d:?\d\d)?", fullmatch=True
    )
    | st.from_regex(r"Mon, \d+ Jan \d+ \d+:\d+(:\d+)? (GMT|[-+]\d+)", fullmatch=True)
)
def test_any_text_is_a_utc_time_or_a_value_error(text):
    try:
        moment = parse_time(text)
    except ValueError:
        return
    assert moment.tzinfo is UTC


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("90", 90),
        ("1.5", 1.5),
        ("90s", 90),
        ("5M", 300),
        ("1h30m", 5400),
        ("1h 30m", 5400),
        ("7d", 604_800),
        ("250ms", 0.25),
    ],
)
def test_durations(text, seconds):
    assert parse_duration(text).total_seconds() == seconds


@given(st.text() | st.from_regex(r"-?(\d+(\.\d+)?(e\d+)?[a-z]{0,2})+", fullmatch=True))
def test_any_text_is_a_duration_or_a_clear_error(text):
    try:
        duration, message = parse_duration(text), None
    except ValueError as error:
        duration, message = None, str(error)
    assert message.startswith("must be") if message else duration >= timedelta(0)


@given(st.from_regex(r"\d{4}-[01]\d-[0-3]\dT[0-2]\d:[0-6]\d:[0-6]\d(\.\d{1,9})?", fullmatch=True))
@example("2026-03-01T24:00:00")
@example("2016-12-31T23:59:60")
@example("2026-03-01T12:00:00.123456789")
def test_the_usual_spelling_means_what_any_other_does(text):
    assert parse_time_or_none(f"{text}Z") == parse_time_or_none(f"{text} UTC")
