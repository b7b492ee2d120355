"""A calendar means the same, however an editor or a system saved it."""

import codecs

import pytest

from iri_gateway.demo.simulators.base import Reply
from support.calendars import march, verdicts

SUMMARY = "Birch and Jülich \N{EN DASH} new disks"
TEXT = f"""BEGIN:VCALENDAR
BEGIN:VEVENT
UID:work
DTSTART:20260305T000000Z
DURATION:PT6H
SUMMARY:{SUMMARY}
END:VEVENT
END:VCALENDAR
"""
FOLDED = TEXT.encode().replace(b"\xbc", b"\n \xbc").replace(b"0305", b"03\n\t05")
SAVED = {
    "UTF-16": TEXT.encode("utf-16"),
    "big-endian UTF-16": codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
    "UTF-16 without a BOM": TEXT.encode("utf-16-le"),
    "UTF-32": TEXT.encode("utf-32"),
    "two BOMs": codecs.BOM_UTF8 + TEXT.encode("utf-8-sig"),
    "Windows-1252": TEXT.encode("cp1252"),
    "one line in Windows-1252": TEXT.encode("cp1252").replace(b"work", "über-größe".encode()),
    "folded with CR": FOLDED.replace(b"\n", b"\r"),
    "folded with CR CR LF": FOLDED.replace(b"\n", b"\r\r\n"),
    "lower case": TEXT.lower().replace(SUMMARY.lower(), SUMMARY).encode(),
}


@pytest.fixture
def feed(attach):
    return attach("ical", resources=["Aspen", "Birch", "Jülich"])


@pytest.mark.parametrize("way", SAVED)
async def test_an_entry_keeps_its_times_and_its_resources(gateway, feed, served, way):
    feed.reply_with(Reply(200, SAVED[way]))
    await gateway.poll()
    assert await served("incidents", "name", "start", "end") == [(SUMMARY, march(5), march(5, 6))]
    assert await verdicts(gateway, march(5)) == {"Birch": "unavailable", "Jülich": "unavailable"}


async def test_a_series_in_lower_case_keeps_its_zone_and_its_dates(gateway, feed):
    feed.serve(
        "begin:vevent",
        "dtstart;tzid=America/Chicago:20260303t000000",
        "duration:pt1h",
        "rrule:freq=daily;until=20260305t060000z",
        "exdate:20260304t060000z",
        "rdate;value=period:20260307t060000z/pt1h",
        "end:vevent",
    )
    await gateway.poll()
    starts = sorted(incident["start"] for incident in await gateway.walk("/status/incidents"))
    assert starts == [march(day, 6) for day in (3, 5, 7)]


async def test_utf_16_that_is_cut_within_a_letter_fails_the_poll(gateway, feed):
    feed.reply_with(Reply(200, SAVED["UTF-16"][:-21]))
    await gateway.poll()
    assert "cut short" in (await gateway.state())["last_error"]
