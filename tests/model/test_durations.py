from datetime import timedelta

import pytest

from iri_gateway.model.durations import format_duration, parse_duration


@pytest.mark.parametrize(
    ("text", "hours"),
    [("6:00:00", 6), ("72:30:00", 72.5), ("1-12:00:00", 36), ("PT6H", 6), ("P1DT30M", 24.5)],
)
def test_slurms_and_isos_forms(text, hours):
    duration = parse_duration(text)
    assert duration == parse_duration(format_duration(duration)) == timedelta(hours=hours)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("6:00", "schedulers disagree"),
        ("P1M", "such as"),
        ("PT", "such as"),
        ("1:99:00", "such as"),
    ],
)
def test_what_is_ambiguous_is_refused(text, words):
    with pytest.raises(ValueError, match=words):
        parse_duration(text)
