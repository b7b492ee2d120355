import asyncio
import random
from datetime import timedelta

import pytest

from iri_gateway.demo.simulators.base import Reply, problem
from iri_gateway.model.polls import Outcome
from iri_gateway.model.records import ObjectType
from iri_gateway.model.times import format_http_date
from iri_gateway.sources.http import limits
from iri_gateway.sources.kinds.iri.translate import Translator
from iri_gateway.sources.translation import collector


def asking_otherwise(upstream, **params):
    """A server that puts its own values in place of ours."""

    def fault(request):
        if request.url.path.endswith("/events"):
            return upstream.answer(request.url.copy_merge_params(params).raw_path.decode())
        return None

    upstream.fault = fault


@pytest.mark.parametrize("cap", [1, 2, 7, 100])
async def test_a_server_that_caps_the_limit_is_read_whole(gateway, alpha, cap):
    alpha.page_cap = cap
    alpha.history(cap * 3)
    await gateway.poll()
    assert await gateway.ids("/status/events") == sorted(alpha.events)


async def test_a_server_that_refuses_a_large_limit_is_asked_for_less(gateway, alpha):
    alpha.history(250)
    alpha.fail(422, where="limit=1000")
    assert await gateway.poll() is Outcome.CHANGED
    assert len(await gateway.ids("/status/events")) == 250


@pytest.mark.parametrize("cap", [20, 1000])
async def test_a_server_that_ignores_offset_fails_without_a_loop(gateway, alpha, cap):
    alpha.page_cap = cap
    alpha.history(1200)
    asking_otherwise(alpha, offset=0)
    assert await gateway.poll() is Outcome.FAILED
    assert "ignores offset" in (await gateway.state())["last_error"]
    assert len(alpha.requests("/events")) == 3
    assert len(await gateway.ids("/status/events")) == cap


@pytest.mark.parametrize("length", [37, 50])
async def test_a_server_without_paging_is_fine_when_it_sends_everything(gateway, alpha, length):
    alpha.history(length)
    asking_otherwise(alpha, offset=0, limit=1000)
    assert await gateway.poll() is Outcome.CHANGED
    assert len(await gateway.ids("/status/events")) == length


@pytest.mark.parametrize("moves", [1, 10, 40])
async def test_rows_that_move_between_pages_are_all_read(gateway, alpha, moves):
    alpha.page_cap = 100
    alpha.history(450)
    in_order, chance = list(alpha.events.items()), random.Random(moves)

    def move_rows(request):
        rows = list(in_order)
        for _ in range(moves):
            rows.append(rows.pop(chance.randrange(len(rows))))
        alpha.items[ObjectType.EVENT] = dict(rows)

    alpha.fault = move_rows
    assert await gateway.poll() is Outcome.CHANGED
    assert await gateway.ids("/status/events") == sorted(alpha.events)


async def test_pruning_during_a_scan_makes_it_skip_nothing(gateway, alpha):
    alpha.page_cap = 100
    alpha.history(300)

    def prune(request):
        if request.url.path.endswith("/events") and request.url.params["offset"] != "0":
            for n in range(40):
                alpha.events.pop(f"old-{n:05}", None)

    alpha.fault = prune
    await gateway.poll()
    assert len(await gateway.ids("/status/events")) == 300


@pytest.mark.parametrize("reply", [problem(500, "Broken"), problem(404, "No events found")])
async def test_a_failure_on_page_three_keeps_two_and_owes_the_rest(gateway, alpha, reply):
    alpha.page_cap = 100
    alpha.history(1)
    await gateway.poll()
    for n in range(450):  # newest first, so that a cursor taken from page one would skip the rest
        alpha.event(f"new-{n}", last_modified=gateway.clock.iso(minutes=-2 - n))
    alpha.reply_with(reply, where="offset=188")
    assert await gateway.poll() is Outcome.FAILED
    assert (await gateway.state())["counts"]["events"] == 195
    alpha.fault = None
    await gateway.poll()
    assert await gateway.ids("/status/events") == sorted(alpha.events)


async def test_of_two_items_with_one_id_the_newer_is_kept(gateway, alpha, clock):
    alpha.event("e", status="up")
    alpha.events["again"] = alpha.events["e"] | {
        "status": "down",
        "last_modified": clock.iso(days=-1),
    }
    assert await gateway.poll() is Outcome.CHANGED
    assert [event["status"] for event in await gateway.json("/status/events")] == ["up"]


async def test_an_etag_is_sent_back_but_never_in_a_full_scan(gateway, alpha):
    alpha.sends_etags = True
    await gateway.poll()
    alpha.log.clear()
    assert await gateway.poll() is Outcome.NOT_MODIFIED
    assert {reply.status for request, reply in alpha.log if "resources" in request.url.path} == {
        304
    }
    alpha.log.clear()
    await gateway.scan()
    assert not any("If-None-Match" in request.headers for request in alpha.requests())


async def test_a_failed_poll_forgets_no_etag(gateway, alpha):
    alpha.sends_etags = True
    await gateway.poll()
    alpha.fail(403)
    assert await gateway.poll() is Outcome.FAILED
    alpha.fault = None
    alpha.log.clear()
    await gateway.poll()
    assert {reply.status for request, reply in alpha.log if "resources" in request.url.path} == {
        304
    }


async def test_only_the_last_polls_answers_are_remembered(gateway, alpha, clock):
    alpha.sends_etags = True
    for number in range(4):
        alpha.event(f"e{number}")
        clock.advance(minutes=2)
        alpha.log.clear()
        await gateway.poll()
    remembered = set(gateway.pollers["alpha"]._client._tagged)
    assert remembered
    assert remembered <= {str(request.url) for request in alpha.requests()}


async def test_a_facility_whose_clock_is_behind_keeps_its_rewind(gateway, alpha, clock):
    def dated(request):
        reply = alpha.answer(request.url.raw_path.decode())
        reply.headers["Date"] = format_http_date(clock.now() - timedelta(minutes=10))
        return reply

    alpha.fault = dated
    alpha.event("prompt", last_modified=clock.iso(minutes=-10, seconds=-2))
    await gateway.poll()
    alpha.event("late", last_modified=clock.iso(minutes=-10, seconds=-15))
    await gateway.poll()
    assert await gateway.ids("/status/events") == ["late", "prompt"]


async def test_a_proxy_may_replace_the_body_of_an_empty_lists_404(gateway, alpha):
    alpha.history(3)
    await gateway.poll()
    alpha.reply_with(Reply(404, b"<html>Not Found</html>"), where="modified_since")
    assert await gateway.poll() is Outcome.NOT_MODIFIED


@pytest.mark.parametrize("detail", ["Not Found", "No route found"])
@pytest.mark.parametrize("dialect", ["python", "nested"])
async def test_a_route_that_vanishes_is_a_failure_and_not_an_empty_list(gateway, dialect, detail):
    alpha = gateway.add("alpha", dialect)
    alpha.history(3)
    await gateway.poll()
    alpha.fail(404, where="/events", detail=detail)
    assert await gateway.scan() is Outcome.FAILED
    assert (await gateway.state())["last_error"].startswith("events: HTTP 404 Not Found")


@pytest.mark.parametrize("status", [404, 500])
async def test_a_nested_server_that_failed_is_asked_for_the_same_incidents_again(
    gateway, clock, status
):
    alpha = gateway.add("alpha", "nested")
    alpha.history(1)
    await gateway.poll()
    alpha.incident("brief", resolution="completed", last_modified=clock.iso(minutes=-5))
    alpha.event("e", incident="brief")
    alpha.fail(status, where="/brief/events")
    assert await gateway.poll() is Outcome.FAILED
    alpha.fault = None
    await gateway.poll()
    assert "e" in await gateway.ids("/status/events")


async def test_a_nested_server_that_is_upgraded_is_followed(gateway):
    alpha = gateway.add("alpha", "nested")
    alpha.history(2)
    await gateway.poll()
    alpha.dialect = "python"
    alpha.event("flat")
    await gateway.scan()
    assert "flat" in await gateway.ids("/status/events")


@pytest.mark.parametrize(
    ("limit", "value"),
    [("PAGES_PER_LIST", 5), ("OBJECTS_PER_POLL", 25), ("BYTES_PER_POLL", 20_000)],
)
async def test_a_poll_of_an_endless_list_ends_at_a_limit(gateway, alpha, monkeypatch, limit, value):
    monkeypatch.setattr(limits, limit, value)
    alpha.page_cap = 10
    alpha.history(500)
    assert await gateway.poll() is Outcome.CHANGED
    assert len(alpha.requests("/events")) <= 5


async def test_a_scan_that_keeps_failing_on_an_old_page_does_not_hold_back_new_events(
    gateway, alpha
):
    alpha.page_cap = 100
    alpha.history(450)
    await gateway.poll()
    alpha.fail(500, where="offset=188")
    alpha.event("new")
    assert await gateway.scan() is Outcome.FAILED
    assert "new" in await gateway.ids("/status/events")


async def test_other_work_runs_while_a_page_is_translated(gateway, alpha, monkeypatch):
    order, translate = [], Translator.event

    def noting(translator, item):
        order.append("event")
        asyncio.get_running_loop().call_soon(order.append, "other")
        return translate(translator, item)

    monkeypatch.setattr(collector, "_TURN_SECONDS", -1)
    monkeypatch.setattr(Translator, "event", noting)
    alpha.history(3)
    await gateway.poll()
    assert order[:4] == ["event", "other"] * 2


async def test_an_iso_date_in_last_modified_does_no_harm(gateway, alpha, clock):
    def with_header(request):
        reply = alpha.answer(request.url.raw_path.decode())
        reply.headers["Last-Modified"] = clock.iso()
        return reply

    alpha.fault = with_header
    for id in ("first", "second"):
        alpha.event(id)
        await gateway.poll()
    assert await gateway.ids("/status/events") == ["first", "second"]
