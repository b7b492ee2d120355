"""`follow`. The tests' gateway ends each stream once it has caught up, so every test reconnects."""

import asyncio
import json
from asyncio import to_thread
from contextlib import aclosing, closing
from itertools import islice
from time import sleep

import pytest

from iri_gateway.client import (
    AsyncGateway,
    CursorGone,
    Gateway,
    GatewayError,
    WrongCall,
    async_remote,
    remote,
)
from support.process import until
from support.wire import answering, cut


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setattr(remote, "sleep", lambda seconds: sleep(0.01))
    monkeypatch.setattr(async_remote, "sleep", lambda seconds: asyncio.sleep(0.01))


async def take(changes, count):
    """Less the sites, which change along with their resources."""
    return await to_thread(list, islice((c for c in changes if c.kind != "site"), count))


async def test_it_starts_at_the_call_and_goes_on_from_any_change(client, gateway, alpha):
    with closing(await to_thread(client.follow, facility="alpha")) as changes:
        alpha.resource("new", name="Line\u2028and\x85line")
        alpha.resource("newer")
        await gateway.poll()
        first, second = await take(changes, 2)
        alpha.resource("newest")
        await gateway.poll()
        (third,) = await take(changes, 1)
    found = {change.object["source_id"]: change for change in (first, second, third)}
    assert sorted(found) == ["new", "newer", "newest"]
    served = await gateway.json(f"/status/resources/{found['new'].id}")
    assert found["new"].object["name"] == served["name"]
    assert "\u2028" in served["name"]
    with closing(client.follow(first.cursor, facility=["alpha"])) as changes:
        assert [change.object for change in await take(changes, 2)] == [second.object, third.object]


async def test_what_reconnecting_cannot_mend_is_raised(client, gateway):
    of_one = (await gateway.json("/changes", cursor="now", facility="alpha"))["cursor"]
    with pytest.raises(CursorGone, match="would skip changes"):
        await take(client.follow(of_one), 1)
    with pytest.raises(WrongCall, match="cursor"):
        await take(client.follow("nonsense"), 1)
    with pytest.raises(WrongCall, match="not empty"):
        client.follow("")
    with pytest.raises(GatewayError, match="HTTP 401"):
        await to_thread(client.follow, facility="vault")
    with pytest.raises(WrongCall, match="alhpa"):
        await to_thread(client.follow, facility="alhpa")


async def test_a_cut_stream_loses_and_repeats_nothing(wires, caplog):
    def event(id):
        change = {"kind": "event", "action": "delete", "id": id, "facility": "alpha"}
        return f"id: after-{id}\ndata: {json.dumps(change)}\n\n"

    def stream(text):
        return answering(200, text.encode(), Content_Type="text/event-stream")

    async def hang_up(request, writer):
        writer.close()

    answers = [
        cut,
        stream("retry: 2000\nid: start\n\n"),
        stream(event("a") + ": keep-alive\n\n" + event("b")[:-1]),
        answering(503),
        hang_up,
        stream(event("b").replace("\n", "\r\n")),
        answering(200, b"<h1>Sign in</h1>"),
    ]
    wire = await wires()
    wire.misbehave = lambda request, writer: answers.pop(0)(request, writer)
    changes = await to_thread(Gateway(wire.origin).follow)
    assert [(c.id, c.object) for c in await take(changes, 2)] == [("a", None), ("b", None)]
    with pytest.raises(GatewayError, match="not a gateway's"):
        await take(changes, 1)
    asked = [request.url.params["cursor"] for request in wire.requests]
    assert asked == ["now", "now", "start", *["after-a"] * 3, "after-b"]
    assert caplog.text.count("trying again") == 1


async def test_an_async_follower_reconnects_and_can_be_cancelled(url, gateway, alpha):
    cursor, seen = (await gateway.json("/changes", cursor="now"))["cursor"], []

    async def follow(client, cursor):
        async with aclosing(client.follow(cursor, facility="alpha")) as changes:
            async for change in changes:
                if change.kind == "resource":
                    seen.append(change.object["source_id"])

    async with AsyncGateway(url) as client:
        follower = asyncio.create_task(follow(client, cursor))
        for name in ("new", "newer"):
            alpha.resource(name)
            await gateway.poll("alpha")
            await until(lambda name=name: name in seen)
        follower.cancel()
        with pytest.raises(asyncio.CancelledError):
            await follower
        with pytest.raises(WrongCall, match="cursor"):
            await follow(client, "nonsense")
    assert seen == ["new", "newer"]
