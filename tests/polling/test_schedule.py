import asyncio
from dataclasses import replace
from types import SimpleNamespace

import pytest

from iri_gateway.polling import poller, schedule
from iri_gateway.sources.kinds.registry import SOURCES


@pytest.fixture
def run_loop(gateway, alpha, clock, monkeypatch):
    """Runs alpha's real loop on virtual time, and returns its waits between polls."""

    async def run(polls, before_poll=lambda number: None):
        waits = []

        async def sleep(seconds):
            waits.append(seconds)
            if len(waits) > polls:
                raise asyncio.CancelledError
            clock.advance(seconds=seconds)
            before_poll(len(waits))

        monkeypatch.setattr(poller, "asyncio", SimpleNamespace(sleep=sleep))
        monkeypatch.setattr(
            poller, "time", SimpleNamespace(monotonic=lambda: clock.now().timestamp())
        )
        await gateway.start()
        with pytest.raises(asyncio.CancelledError):
            await gateway.pollers["alpha"].run()
        return waits[1:]

    return run


def test_facilities_are_spread_over_the_interval_in_groups_that_can_share_a_commit():
    waits = [schedule.next_wait(f"site-{n}", 30, 101, 0) for n in range(200)]
    assert set(waits) == set(range(1, 30, 2))


@pytest.mark.parametrize(
    ("starting", "interval", "window"), [(6, 30, 0.5), (500, 30, 5), (500, 2, 2)]
)
def test_many_facilities_start_over_a_longer_time(starting, interval, window):
    waits = [schedule.first_wait(f"site-{n}", interval, starting) for n in range(500)]
    assert 0.9 * window < max(waits) <= window


async def test_polls_keep_their_pace_and_scan_in_full_every_fifteen_minutes(run_loop, alpha, clock):
    alpha.history(1)
    starts = []
    await run_loop(40, lambda number: starts.append(clock.now()))
    assert (starts[-1] - starts[1]).total_seconds() == pytest.approx(38 * 30)
    whole = [r for r in alpha.requests("/events?") if r.url.query == b"limit=1000&offset=0"]
    assert len(whole) == 2


async def test_backoff_grows_to_ten_intervals_and_ends_with_the_outage(run_loop, alpha):
    alpha.fail(500)
    *failing, recovered = await run_loop(12, lambda n: n == 12 and setattr(alpha, "fault", None))
    assert failing[0] <= 30 < failing[2] < failing[4]
    assert 240 <= failing[-1] <= max(failing) <= 300
    assert recovered <= 30


@pytest.mark.parametrize(
    ("status", "header", "wait"),
    [(429, "900", 900), (503, "Sun, 01 Mar 2026 12:20:00 GMT", 1198), (429, "86400", 3600)],
)
async def test_retry_after_is_honoured_up_to_an_hour(run_loop, alpha, status, header, wait):
    alpha.fail(status, Retry_After=header)
    assert await run_loop(1) == [pytest.approx(wait, abs=2)]
    assert len(alpha.requests()) == 1


async def test_a_fault_in_a_source_is_a_failed_poll_and_the_loop_goes_on(
    run_loop, gateway, monkeypatch
):
    monkeypatch.setitem(SOURCES, "iri", replace(SOURCES["iri"], read=None))
    assert len(await run_loop(2)) == 2
    assert "a fault in the gateway (TypeError)" in (await gateway.state())["last_error"]


async def test_retry_after_outlives_a_restart(run_loop, gateway, alpha, clock):
    alpha.fail(429, Retry_After="900")
    await gateway.poll()
    await gateway.stop()
    asked_at, polled_at = clock.now(), []
    await run_loop(1, lambda number: polled_at.append(clock.now()))
    assert (polled_at[0] - asked_at).total_seconds() == pytest.approx(900, abs=2)


@pytest.mark.parametrize("step", ["_full_scan_is_due", "_report"])
async def test_a_fault_around_a_poll_is_shown_and_the_loop_goes_on(
    run_loop, gateway, monkeypatch, caplog, step
):
    monkeypatch.setattr(poller.Poller, step, lambda *arguments: 1 / 0)
    assert len(await run_loop(2)) == 2
    assert "a fault in the gateway (ZeroDivisionError)" in (await gateway.state())["last_error"]
    assert "Traceback" in caplog.text
