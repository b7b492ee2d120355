"""Receivers that refuse, hang or come back, and a cache that cannot be written."""

import asyncio
import sqlite3
from itertools import pairwise

import httpx
import pytest

from iri_gateway.cache.errors import CacheError
from iri_gateway.notify.send import webhook
from support.hook import Hook, in_short
from support.process import until

DOWN, UP = "cpu available > unavailable", "cpu unavailable > available"


@pytest.fixture
async def failed(alpha, hook, tell):
    """The hook has refused one message: that cpu is down."""
    await tell()
    hook.status = 500
    alpha.resource("cpu", current_status="down")
    await tell()
    assert [in_short(attempt) for attempt in hook.attempts] == [DOWN]


@pytest.mark.parametrize("status", [301, 400, 410, 429, 503])
async def test_retries_keep_their_id_and_their_promised_pace(
    gateway, alpha, hook, tell, clock, status
):
    await tell()
    hook.status, hook.headers = status, {"Retry-After": "86400", "Location": hook.url}
    alpha.resource("cpu", current_status="down")
    await gateway.poll()
    times = []
    for second in range(0, 1200, 2):
        await gateway.notify()
        times += [second] * (len(hook.attempts) - len(times))
        clock.advance(seconds=2)
    first, *later = (b - a for a, b in pairwise(times))
    assert 0 < first <= 10
    assert later[-1] == max(later) <= 300 - webhook.TIMEOUT_SECONDS
    assert len(times) < 15
    assert all(attempt == hook.attempts[0] for attempt in hook.attempts)


async def test_a_retry_is_the_same_after_a_restart_and_other_news(
    gateway, alpha, hook, tell, failed
):
    alpha.resource("gpu")
    await tell()
    alpha.resource("gpu", current_status="down")
    await gateway.restart()
    hook.status = 204
    await tell()
    assert hook.news() == [DOWN, "gpu available > unavailable"]
    assert hook.taken[0] | {"status": 500} == hook.attempts[0]


async def test_one_that_is_back_gets_the_present_and_not_the_backlog(
    gateway, alpha, hook, tell, plan, failed
):
    for status in ("up", "down", "up", "degraded"):
        alpha.resource("cpu", current_status=status)
        plan(f"works-{status}", resolution="pending" if status == "degraded" else "cancelled")
        await tell(minutes=5)
    hook.status = 204
    await tell(minutes=5)
    assert hook.news() == ["cpu available > degraded", "announced works-degraded"]


async def test_what_may_have_arrived_is_put_right_without_settling(
    gateway, alpha, hook, tell, failed
):
    hook.settings["settle"] = "1h"
    await gateway.apply()
    alpha.resource("cpu")
    await gateway.poll()
    hook.status = 204
    await gateway.notify(seconds=10)
    assert hook.news() == ["cpu available > available"]


async def test_the_same_news_after_other_news_has_another_id(gateway, alpha, hook, tell, failed):
    for status in ("up", "down"):
        alpha.resource("cpu", current_status=status)
        await tell(minutes=5)
    assert in_short(hook.attempts[-1]) == DOWN
    assert hook.attempts[-1]["id"] != hook.attempts[0]["id"]


async def test_an_announcement_that_may_have_arrived_is_cancelled(hook, tell, plan):
    await tell()
    hook.status = 500
    works = plan()
    await tell()
    works["resolution"] = "cancelled"
    await tell()
    hook.status = 204
    await tell(minutes=5)
    assert hook.news() == ["cancelled works"]


async def test_a_failure_is_one_line_and_shows_in_the_metrics(gateway, hook, caplog, failed):
    async def metrics():
        samples = await gateway.samples()
        names = [("notifications_total", "failed"), ("notifications_total", "sent")]
        counts = [samples[f"iri_gateway_{name}", outcome, "hook"] for name, outcome in names]
        has_succeeded = samples["iri_gateway_receiver_last_success_timestamp_seconds", "hook"] > 0
        return *counts, samples["iri_gateway_receiver_failing", "hook"], has_succeeded

    caplog.set_level("INFO", "iri_gateway.notify")
    await gateway.notify(seconds=10)
    assert await metrics() == (2, 0, 1, False)
    hook.status = 200
    await gateway.notify(seconds=10)
    assert await metrics() == (2, 1, 0, True)
    records = caplog.get_records("setup") + caplog.records
    assert [record.message for record in records if "receiver" in record.message] == [
        "receiver hook failed, and will be tried again: HTTP 500 Internal Server Error",
        "receiver hook takes messages again",
    ]


async def test_a_mended_address_is_tried_at_once(gateway, hook, failed):
    mended = Hook("mended")
    gateway.router.route(host="mended.test").mock(side_effect=mended.handle)
    hook.settings["webhook"] = mended.url
    await gateway.apply()
    await gateway.notify()
    assert mended.news() == [DOWN]


async def test_one_that_hangs_or_is_unreachable_delays_no_other(
    gateway, alpha, tell, monkeypatch, caplog
):
    async def hang(request):
        await asyncio.Event().wait()

    monkeypatch.setattr(webhook, "TIMEOUT_SECONDS", 3600)
    *_, healthy = (Hook(id).listen(gateway) for id in ("hanging", "refusing", "healthy"))
    gateway.router.route(host="hanging.test").mock(side_effect=hang)
    gateway.router.route(host="refusing.test").mock(side_effect=httpx.ConnectError)
    await tell()

    async def has_told(count):
        await gateway.notifier.step()
        return len(healthy.taken) == count

    for count, status in enumerate(["down", "up"], 1):
        alpha.resource("cpu", current_status=status)
        await gateway.poll()
        await until(lambda count=count: has_told(count))
    assert healthy.news() == [DOWN, UP]
    assert "hanging" not in caplog.text
    await until(lambda: "refusing failed, and will be tried again: no connection" in caplog.text)

    monkeypatch.setattr(webhook, "TIMEOUT_SECONDS", 0.01)
    await gateway.restart()
    await gateway.notify()
    assert "hanging failed, and will be tried again: no answer within 0.01s" in caplog.text


async def test_a_full_disk_neither_loses_nor_repeats(gateway, alpha, hook, tell, monkeypatch):
    def fill():
        def fail(head):
            raise sqlite3.OperationalError("database or disk is full")

        monkeypatch.setattr(gateway.cache.committer, "_finish", fail)

    await tell()
    alpha.resource("cpu", current_status="down")
    await gateway.poll()
    fill()
    with pytest.raises(CacheError):
        await gateway.notify()
    assert hook.attempts == []

    monkeypatch.undo()
    await gateway.notifier.step()
    fill()  # between the send and the note that it has arrived
    for _ in range(3):
        with pytest.raises(CacheError):
            await gateway.notify(seconds=10)
    monkeypatch.undo()
    await tell(minutes=5)
    assert hook.news() == [DOWN]


class TestOneThatRefusesSomeMessagesForGood:
    @pytest.fixture
    async def picky(self, gateway, hook, tell):
        """It answers announcements with `picky.refusal`."""

        def handle(request):
            hook.status = hook.refusal if b"maintenance.announced" in request.content else 204
            return hook.handle(request)

        hook.refusal = 400
        gateway.router.route(host="hook.test").mock(side_effect=handle)
        await tell()
        return hook

    @staticmethod
    async def wait(gateway, seconds):
        for _ in range(0, seconds, 2):
            await gateway.notify(seconds=2)

    @pytest.mark.parametrize("refusal", [400, 413, 500])
    async def test_gets_the_others_at_once_and_those_with_their_ids(
        self, gateway, alpha, picky, tell, plan, refusal
    ):
        picky.refusal = refusal
        plan("first")
        plan("second")
        await tell()
        await self.wait(gateway, 40)
        alpha.resource("cpu", current_status="down")
        await tell()
        assert picky.news() == [DOWN]

        await gateway.restart()
        alpha.resource("cpu")
        await tell()
        await self.wait(gateway, 8)
        assert picky.news() == [UP]

        picky.refusal = 204
        await gateway.notify(minutes=4)
        assert sorted(picky.news()) == ["announced first", "announced second"]
        assert len({attempt["id"] for attempt in picky.attempts}) == 4

    async def test_has_few_set_aside_and_still_hears_of_an_outage(
        self, gateway, alpha, picky, tell, plan
    ):
        for number in range(15):
            plan(f"works-{number}")
        await tell()
        await self.wait(gateway, 120)
        assert len({attempt["id"] for attempt in picky.attempts}) == 10
        alpha.resource("cpu", current_status="down")
        await tell()
        await self.wait(gateway, 2)
        assert picky.news() == [DOWN]

    @pytest.mark.parametrize("refusal", [429, 503])
    async def test_is_not_one_that_is_busy_or_down(self, gateway, picky, tell, plan, refusal):
        picky.refusal = refusal
        plan("first")
        plan("second")
        await tell()
        await self.wait(gateway, 40)
        assert len({attempt["id"] for attempt in picky.attempts}) == 1
