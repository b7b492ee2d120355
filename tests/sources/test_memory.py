"""What a poll holds, and that it lets go without the cycle collector."""

import gc
import gzip
import tracemalloc
from contextlib import contextmanager

import pytest

from iri_gateway.config.settings import Settings
from iri_gateway.model.records import ObjectType
from iri_gateway.sources.http import limits
from iri_gateway.sources.http.client import Client
from iri_gateway.sources.kinds.registry import read_facility
from support.kinds import KINDS, settings_on
from support.upstream import Upstream
from support.wire import answering, cut

SIZE = 3 * limits.MB
JUNK = b"x" * SIZE


@contextmanager
def traced():
    gc.disable()
    tracemalloc.start()
    try:
        yield
    finally:
        tracemalloc.stop()
        gc.enable()


def reader(settings, clock):
    (facility,) = Settings(facilities=[settings]).facilities
    client = Client(facility, clock)
    return lambda checkpoint: read_facility(client, facility, checkpoint, full=True)


def held():
    """By the gateway: the server runs in this process too."""
    stats = tracemalloc.take_snapshot().statistics("filename")
    return sum(s.size for s in stats if not s.traceback[0].filename.endswith("selector_events.py"))


async def cut_late(request, writer):
    writer.write(b"HTTP/1.1 200 OK\r\nContent-Length: 99999999\r\n\r\n")
    writer.write(JUNK)
    await writer.drain()


BAD_ANSWERS = {
    "junk": answering(200, JUNK),
    "html": answering(200, b"<html>" + JUNK),
    "broken list": answering(200, b"[" + JUNK + b"]"),
    "other json": answering(200, b'{"other": "' + JUNK + b'"}'),
    "bad gzip": answering(200, JUNK, Content_Encoding="gzip"),
    "cut gzip": answering(200, gzip.compress(JUNK)[:-20], Content_Encoding="gzip"),
    "cut": cut_late,
    "500": answering(500, JUNK),
    "404": answering(404, JUNK),
    "429": answering(429, JUNK, Retry_After="5"),
    "redirect": answering(302, JUNK, Location="/again"),
}


@pytest.mark.parametrize(
    ("kind", "answer"),
    [("iri", answer) for answer in BAD_ANSWERS]
    + [(kind, answer) for kind in list(KINDS)[1:] for answer in ("junk", "other json", "500")],
)
async def test_a_bad_answer_is_freed_when_the_poll_ends(wires, clock, kind, answer):
    wire = await wires(KINDS[kind]("alpha", clock))
    wire.upstream.report(clock.now())
    read = reader(settings_on(wire), clock)
    checkpoint = (await read({})).checkpoint
    wire.misbehave = BAD_ANSWERS[answer]
    with traced():
        reading = await read(checkpoint)
        await wire.stop()
        assert held() < SIZE
    assert reading.error
    assert "fault in the gateway" not in reading.error


@pytest.mark.parametrize("dialect", ["python", "nested"])
@pytest.mark.parametrize(
    "misbehave", [cut, answering(500), answering(429), answering(404), answering(200, b"x")]
)
async def test_the_records_of_a_failed_poll_are_freed_with_its_reading(
    wires, clock, dialect, misbehave
):
    wire = await wires(Upstream("alpha", clock, dialect))
    wire.upstream.history(1)
    read = reader({"id": "alpha", "url": wire.url}, clock)
    checkpoint = (await read({})).checkpoint
    for n in range(6):
        wire.upstream.incident(f"i{n}", description="x" * (SIZE // 5))

    async def at_events(request, writer):
        return await misbehave(request, writer) if "/events" in request.url.path else False

    wire.misbehave = at_events
    with traced():
        assert (await read(checkpoint)).error
        wire.upstream.log.clear()
        await wire.stop()
        assert held() < SIZE


@pytest.mark.parametrize("start", ["x", "😀"])
async def test_a_poll_holds_its_budget_and_one_body(gateway, alpha, clock, monkeypatch, start):
    budget, page = 4 * limits.MB, 2 * limits.MB
    monkeypatch.setattr(limits, "BYTES_PER_POLL", budget)
    monkeypatch.setattr(limits, "PARSED_AT_ONCE_BYTES", page // 2)
    alpha.page_cap = 100
    for n in range(400):
        alpha.event(f"e{n}", description=start + "x" * (page // 100))
    read = reader(gateway.facilities["alpha"], clock)
    await read({})
    replies = {str(request.url): reply for request, reply in alpha.log}
    alpha.fault = lambda request: replies.get(str(request.url))  # so the server allocates nothing
    with traced():
        reading = await read({})
        _, peak = tracemalloc.get_traced_memory()
    assert reading.listings[ObjectType.EVENT].records
    assert peak < budget + 1.5 * page
