"""The stream, on a real socket."""

import asyncio
import json
import socket
from contextlib import AsyncExitStack

import httpx
import pytest

from iri_gateway import server
from iri_gateway.api.routes import stream
from iri_gateway.cache.reading import pool
from support.process import until


class Subscriber:
    def __init__(self, response):
        self.response, self._lines = response, response.aiter_lines()
        self.last_id = None

    async def frame(self):
        """The next frame's fields, a comment's under the empty name; None at the end."""
        fields = {}
        async with asyncio.timeout(60):
            async for line in self._lines:
                if not line:
                    self.last_id = fields.get("id", self.last_id)
                    return fields
                name, _, value = line.partition(": ")
                fields[name] = value
        return None

    async def source_ids(self, count):
        return [
            json.loads((await self.frame())["data"])["object"]["source_id"] for _ in range(count)
        ]


@pytest.fixture
async def subscribe(gateway, alpha):
    gateway.router.route(host="127.0.0.1").pass_through()
    await gateway.poll()
    gateway.closing.clear()
    listener = server.listen("127.0.0.1", 0)
    async with AsyncExitStack() as stack:
        await stack.enter_async_context(server.serving(gateway.app, listener))
        client = await stack.enter_async_context(httpx.AsyncClient(trust_env=False, timeout=60))

        async def subscribe(query="", **headers):
            headers = {name.replace("_", "-"): value for name, value in headers.items()}
            request = client.build_request("GET", f"{subscribe.url}{query}", headers=headers)
            subscriber = Subscriber(await client.send(request, stream=True))
            stack.push_async_callback(subscriber.response.aclose)
            if subscriber.response.status_code == 200:
                assert "id" in await subscriber.frame()
            return subscriber

        subscribe.url = f"{server.url_of(listener)}/api/v1/changes/stream"
        yield subscribe


async def test_it_starts_now_is_not_compressed_and_sends_what_changes_sends(
    gateway, alpha, subscribe
):
    subscriber = await subscribe(Accept_Encoding="gzip", Host="gateway.test")
    assert subscriber.response.headers["Content-Type"].startswith("text/event-stream")
    assert "Content-Encoding" not in subscriber.response.headers
    _, cursor = await gateway.follow("now")
    alpha.event("new")
    await gateway.poll()
    assert [json.loads((await subscriber.frame())["data"])] == (await gateway.follow(cursor))[0]


@pytest.mark.parametrize("read_before_leaving", [0, 1, 130])
async def test_it_resumes_without_a_gap_from_any_event(
    gateway, alpha, subscribe, read_before_leaving
):
    first = await subscribe()
    ids = [alpha.event(f"e{n}")["id"] for n in range(250)]
    await gateway.poll()
    seen = await first.source_ids(read_before_leaving)
    await first.response.aclose()
    second = await subscribe("?cursor=now", Last_Event_ID=first.last_id)
    assert sorted(seen + await second.source_ids(250 - read_before_leaving)) == sorted(ids)


async def test_it_keeps_alive_and_tells_nothing_of_other_facilities(
    gateway, alpha, subscribe, monkeypatch
):
    monkeypatch.setattr(stream, "KEEP_ALIVE_SECONDS", 0.02)
    gateway.add("beta")
    gateway.add("vault", access="restricted")
    await gateway.apply()
    subscriber, everything = await subscribe("?facility=alpha"), await subscribe()
    await gateway.poll("vault", "beta")
    alpha.event("own")
    await gateway.poll("alpha")
    for each, first in ((subscriber, "alpha"), (everything, "beta")):
        while "data" not in (frame := await each.frame()):
            pass
        assert json.loads(frame["data"])["facility"] == first
    assert await subscriber.frame() == {"": "keep-alive"}


async def test_it_ends_when_its_rights_do(gateway, alpha, subscribe):
    gateway.facilities["alpha"]["access"] = "restricted"
    gateway.settings["readers"] = [{"token": "ops", "facilities": ["alpha"]}]
    await gateway.apply()
    subscriber = await subscribe(Authorization="Bearer ops")
    gateway.settings["readers"][0]["token"] = "rotated"
    await gateway.apply()
    alpha.event("secret")
    await gateway.poll()
    assert await subscriber.frame() is None
    assert (await subscribe(Last_Event_ID=subscriber.last_id)).response.status_code == 410


async def test_subscribers_are_capped_and_one_that_leaves_makes_room(subscribe, monkeypatch):
    async def accepted():
        return (await subscribe()).response.status_code == 200

    monkeypatch.setattr(stream, "MAX_SUBSCRIBERS", 2)
    subscribers = [await subscribe() for _ in range(3)]
    first, _, refused = (subscriber.response for subscriber in subscribers)
    assert (refused.status_code, refused.headers["Retry-After"]) == (503, "30")
    await first.aclose()
    assert await until(accepted)


async def test_a_subscriber_that_stops_reading_is_dropped(
    gateway, alpha, subscribe, monkeypatch, caplog
):
    caplog.set_level("INFO", "iri_gateway")
    monkeypatch.setattr(stream, "PATIENCE_SECONDS", 0.1)
    _, cursor = await gateway.follow("now")
    for n in range(300):
        alpha.event(f"e{n}", description="x" * 60_000)
    await gateway.poll()
    with socket.socket() as stalled:
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        stalled.connect(("127.0.0.1", httpx.URL(subscribe.url).port))
        stalled.sendall(
            f"GET /api/v1/changes/stream?cursor={cursor} HTTP/1.1\r\nHost: a\r\n\r\n".encode()
        )
        assert await until(lambda: "dropped a stream subscriber" in caplog.text)


async def test_shutdown_ends_it_cleanly(process, wires):
    process.configure({"id": "alpha", "url": (await wires()).url})
    await process.serve()
    url = f"{process.url}/api/v1/changes/stream"
    assert (await process.client.head(url)).status_code == 200
    async with process.client.stream("GET", url) as response:
        process.process.terminate()
        assert (await response.aread()).startswith(b"retry:")  # which raises if it is cut
    assert await process.process.wait() == 0
    assert "ERROR" not in process.output


async def test_a_subscriber_that_catches_up_lets_other_work_run(gateway, alpha, monkeypatch):
    await gateway.poll()
    _, cursor = await gateway.follow()
    alpha.history(450)
    await gateway.scan()
    turns, read_in_turn, of = [], [], stream.Frames.of

    async def other_work():
        while True:
            turns.append(await asyncio.sleep(0))

    monkeypatch.setattr(pool, "LOOP_SECONDS", 60)
    monkeypatch.setattr(
        stream.Frames, "of", lambda batch: read_in_turn.append(len(turns)) or of(batch)
    )
    working = asyncio.create_task(other_work())
    await asyncio.sleep(0)
    await gateway.get("/changes/stream", cursor=cursor)
    working.cancel()
    assert len(set(read_in_turn)) == len(read_in_turn) == 6
