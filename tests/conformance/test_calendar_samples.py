"""Calendars that Exchange, Google and OSG exported, X-MAINTNOTE notices, and one for each trap."""

import gzip
from datetime import datetime

import pytest

from iri_gateway.demo.simulators.base import Reply
from iri_gateway.model.polls import Outcome
from support.calendars import Ical, verdicts


@pytest.fixture
def read(gateway, clock, shared):
    async def read(name, now="2027-01-01", **settings):
        """Each incident's start, end and resolution; and how many entries were rejected."""
        body = (shared / "samples" / name).read_bytes()
        clock.time = datetime.fromisoformat(f"{now}T00:00Z")
        feed = gateway.attach(Ical("alpha", clock), kind="ical", timeout="1m", **settings)
        feed.reply_with(Reply(200, gzip.decompress(body) if name.endswith(".gz") else body))
        assert await gateway.poll() is Outcome.CHANGED, (await gateway.state())["last_error"]
        found = await gateway.walk("/status/incidents", sort="start")
        spans = [
            f"{i['start'][5:16]} {i.get('end', '-----open')[5:16]}"
            + " cancelled" * (i["resolution"] == "cancelled")
            for i in found
        ]
        return spans, (await gateway.state())["counts"]["rejected"]

    return read


USUAL = "02-09T14:00 02-09T23:00"
WRITTEN = {
    "all-day": (["02-09T06:00 02-11T06:00", "03-01T06:00 03-02T06:00"], 0),
    "custom-zone-east": (["02-08T23:00 02-09T08:00"], 0),
    "custom-zone-west": (["02-09T16:00 02-10T01:00"], 0),
    "end-before-start": (["02-09T14:00 open"], 0),
    "floating": ([USUAL], 0),
    "no-end-no-uid": (["02-09T14:00 02-09T14:00"], 0),
    "one-bad-date": ([USUAL], 1),
    "one-bad-rule": ([USUAL], 1),
    "one-without-start": ([USUAL], 1),
    "this-and-future": (
        [USUAL, "03-09T14:00 03-09T23:00", "04-13T15:00 04-13T17:00", "05-11T15:00 05-11T17:00"],
        0,
    ),
    "two-sequences": ([USUAL], 0),
    "unknown-zone": ([USUAL], 0),
    "unknown-zone-2": ([USUAL], 0),
    "windows-zone-without-vtimezone": (
        [USUAL, "03-09T14:00 03-09T23:00", "04-13T13:00 04-13T22:00"],
        0,
    ),
    "x-wr-timezone": ([USUAL, "03-09T14:00 03-09T23:00", "04-13T13:00 04-13T22:00"], 0),
}


@pytest.mark.parametrize("name", WRITTEN)
async def test_each_trap(read, name):
    assert await read(f"ical/written/{name}.ics", timezone="America/Chicago") == WRITTEN[name]


@pytest.mark.parametrize("name", ["unknown-zone", "unknown-zone-2"])
async def test_an_unknown_zone_is_never_taken_for_utc(read, name):
    assert await read(f"ical/written/{name}.ics") == ([], 1)


async def test_second_tuesday(read):
    spans, _ = await read("ical/written/second-tuesday.ics")
    assert spans[:4] == [
        USUAL,
        "04-20T13:00 04-20T22:00",
        "05-11T13:00 05-11T22:00 cancelled",
        "06-08T13:00 06-08T22:00",
    ]


@pytest.mark.parametrize(
    ("name", "now", "present", "absent"),
    [
        (
            "issue_18_cancel_status",
            "2020-01-01",
            ["01-28T21:00 01-28T22:00", "01-29T21:00 01-29T22:00 cancelled"],
            "01-31",
        ),
        ("issue_27_t1", "2020-04-01", ["04-28T12:00 04-28T12:30"], "04-27"),
        (
            "issue_28_rrule_with_UTC_endinginZ",
            "2020-04-01",
            ["04-17T00:00 04-18T00:00", "09-17T00:00 09-18T00:00"],
            "04-16",
        ),
        (
            "issue_62_moved_event_2",
            "2023-08-01",
            ["08-14T04:00 08-14T05:00", "08-15T14:00 08-16T14:00"],
            "08-15T04",
        ),
        (
            "issue_75_range_parameter",
            "2024-09-01",
            ["09-15T17:00 09-15T19:00", "09-17T09:00 09-17T16:00", "09-24T14:22 09-24T16:13"],
            "09-17T12",
        ),
        (
            "x_wr_timezone_simple_events_issue_59",
            "2021-12-01",
            ["12-22T17:00 12-22T18:00"],
            "12-24",
        ),
    ],
)
async def test_exported_calendars(read, name, now, present, absent):
    spans, rejected = await read(f"ical/exported/{name}.ics", now)
    assert (set(present) - set(spans), rejected) == (set(), 0), spans
    assert not any(span.startswith(absent) for span in spans)


@pytest.mark.parametrize(
    ("number", "resolution"),
    [(1, "pending"), (2, "pending"), (3, "cancelled"), (4, "pending"), (5, "completed")],
)
async def test_maintnote(gateway, read, number, resolution):
    await read(f"ical/maintnote/ical{number}.ics", now="2015-10-01")
    (incident,) = await gateway.walk("/status/incidents")
    assert (incident["source_id"], incident["resolution"]) == ("42", resolution)
    assert (incident["status"], incident["maintenance_id"]) == ("up", "WorkOrder-31415")
    assert await verdicts(gateway, incident["start"]) == {}
    await gateway.stop()
    stored = gateway.settings["cache_file"].read_bytes()
    assert not any(text in stored for text in (b"137.035999173", b"noone@", b"Example NOC"))


async def test_osgs_feed_is_read_whole_and_again_without_a_change(gateway, read):
    spans, rejected = await read(
        "osg/rgdowntime-all.ics.gz",
        now="2026-08-16",
        retention="7300d",
        resources=["Purdue-Anvil-CE1", "Purdue-Brown"],
    )
    assert (len(spans), rejected) == (3812, 0)
    assert (await verdicts(gateway, "2026-08-17T00:00:00Z"))["Purdue-Anvil-CE1"] == "unavailable"
    assert await gateway.poll() is Outcome.NOT_MODIFIED
