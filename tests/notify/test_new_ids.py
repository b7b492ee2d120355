"""A maintenance that comes back under a new id is no news."""

from itertools import count

import pytest

from support.calendars import Ical, event

ONCE = "DTSTART:20260304T120000Z", "DTEND:20260304T160000Z", "SUMMARY:Rewiring"
WEEKLY = (*ONCE, "RRULE:FREQ=WEEKLY")


@pytest.fixture(autouse=True)
def only_maintenance(hook):
    hook.settings["topics"] = ["maintenance"]


@pytest.fixture
def download(gateway, clock):
    """Reads a calendar whose entries have new UIDs each time, and sends what is due."""
    calendar, uids = gateway.attach(Ical("cal", clock), kind="ical", stale_after="99d"), count()

    async def download(*entries, times=1, **wait):
        for _ in range(times):
            calendar.serve(*(event(f"uid-{next(uids)}", *lines) for lines in entries))
            await gateway.poll("cal")
            await gateway.notify(**wait or {"seconds": 25})

    return download


def types(hook):
    return [news.split()[0] for news in hook.news()]


@pytest.mark.parametrize("settle", [0, "1m"])
@pytest.mark.parametrize("entry", [ONCE, WEEKLY])
async def test_a_calendar_with_new_uids_on_each_download_has_one_of_each_message(
    gateway, hook, download, entry, settle
):
    hook.settings["settle"] = settle
    await download()
    await download(entry, times=6)
    assert types(hook) == ["announced"]
    announced = hook.last["incident"]["id"]
    assert "announced_id" not in hook.last

    await gateway.restart()
    await download(entry, times=5, hours=12)
    assert types(hook) == ["reminder"]
    assert hook.last["announced_id"] == announced != hook.last["incident"]["id"]

    await download(times=6)
    assert types(hook) == ["cancelled"]
    assert hook.last["announced_id"] == announced


async def test_a_series_with_new_uids_goes_on_in_silence_while_it_runs(hook, download):
    hook.settings["remind"] = []
    await download(WEEKLY, times=4, hours=25)
    await download(WEEKLY, times=4, days=4)
    assert hook.news() == []


@pytest.mark.parametrize("line", ["SUMMARY:Cooling", "DESCRIPTION:More", "DTEND:20260304T170000Z"])
async def test_other_text_or_times_are_another_maintenance(hook, download, line):
    await download(ONCE)
    other = [each for each in ONCE if each.split(":")[0] != line.split(":")[0]]
    await download((*other, line), times=4)
    assert sorted(types(hook)) == ["announced", "cancelled"]


async def test_it_is_announced_again_once_its_cancellation_was_sent(hook, download):
    await download(ONCE)
    await download(times=2)
    await download(ONCE)
    assert types(hook) == ["cancelled", "announced"]


@pytest.mark.parametrize("series", [{}, {"series": "first"}])
async def test_an_edit_under_the_new_id_is_a_change(gateway, alpha, hook, tell, plan, series):
    await tell()
    first = plan("first", name="Rewiring", **series)
    await tell()
    announced = hook.last["incident"]["id"]
    times = {key: first[key] for key in ("start", "end")}
    del alpha.incidents["first"]
    second = plan("second", name="Rewiring", **times | dict.fromkeys(series, "second"))
    await tell()
    second["end"] = gateway.clock.iso(days=4)
    await tell()
    assert hook.news() == ["announced first", "changed second"]
    assert hook.last["announced_id"] == announced
    if series:
        (occurrence,) = hook.last["occurrences"]
        assert occurrence["id"] == hook.last["incident"]["id"]
        assert occurrence["announced_id"] == announced


async def test_of_two_known_copies_only_the_last_to_go_is_cancelled(alpha, hook, tell, plan):
    times = {"start": "2026-03-04T12:00:00Z", "end": "2026-03-04T16:00:00Z"}
    for id in ("first", "second"):
        plan(id, name="Rewiring", **times)
    await tell()
    for id, news in [("first", []), ("second", ["cancelled second"])]:
        del alpha.incidents[id]
        await tell()
        assert hook.news() == news
