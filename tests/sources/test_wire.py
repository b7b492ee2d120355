"""The guarded client, against real sockets."""

import asyncio
import gzip
import ssl
import tracemalloc
from base64 import b64encode

import pytest
import trustme

from iri_gateway.demo.simulators.base import Reply
from iri_gateway.model.polls import Outcome
from iri_gateway.sources.http import limits
from support.upstream import Upstream
from support.wire import answering, cut, drip, hang, send


@pytest.fixture
def connect(gateway, wires, clock):
    async def connect(dialect="python", serve_tls=None, **settings):
        wire = await wires(Upstream("alpha", clock, dialect), tls=serve_tls)
        wire.upstream.history(3)
        gateway.facilities["alpha"] = {"id": "alpha", "url": wire.url} | settings
        return wire

    return connect


@pytest.mark.parametrize(
    ("misbehave", "message"),
    [
        (hang, "no complete answer within the timeout of 0.5s"),
        (drip, "no complete answer within the timeout of 0.5s"),
        (cut, "the connection was cut"),
        (answering(500), "HTTP 500 Internal Server Error"),
        (answering(401), "HTTP 401 Unauthorized: check the facility's auth"),
        (answering(404, b"<html>nginx</html>"), "HTTP 404 Not Found"),
        (answering(304), "HTTP 304 to a request that was not conditional"),
        (answering(200, b"<!doctype html><form>"), "an HTML page, not JSON"),
        (answering(200, b'{"items": []}'), "not a JSON list"),
        (answering(200, b"[{"), "not valid JSON"),
        (answering(200, b"[" * 100_000), "nested too deeply"),
        (answering(200, b"[" + b"[]," * 1_100_000 + b"[]]"), "more than 2,000,000 JSON values"),
        (answering(200, b"[]", Content_Encoding="gzip"), "compression is damaged"),
        (answering(200, b"\x8b\x00\x80[]\x03", Content_Encoding="br"), "compressed in a way"),
        (answering(302, Location="/api/v1/status/resources"), "redirected more than 5 times"),
        (
            answering(302, Location="http://xn--a.test/"),
            "redirected to something that is not a URL",
        ),
    ],
)
async def test_a_misbehaving_facility_fails_turns_stale_and_recovers(
    gateway, connect, misbehave, message
):
    wire = await connect(timeout=0.5 if misbehave in (hang, drip) else 60)
    for _ in range(3):  # a busy machine may miss so short a timeout
        await gateway.poll()
    wire.misbehave = misbehave
    assert await gateway.poll() is Outcome.FAILED
    state = await gateway.state()
    assert state["state"] == "failing"
    assert message in state["last_error"]
    assert "fault in the gateway" not in state["last_error"]

    await gateway.scan()
    assert (await gateway.state())["state"] == "stale"
    assert [event.get("withdrawn_at") for event in await gateway.json("/status/events")] == [
        None
    ] * 3
    wire.misbehave = None
    await gateway.poll()
    assert await gateway.json("/facilities/alpha", fields="state,last_error") == {
        "state": "ok",
        "last_error": None,
    }


async def test_a_refused_connection_is_retried_with_jitter_and_named(gateway, connect, clock):
    wire = await connect()
    await gateway.start()
    await wire.stop()
    clock.sleeps.clear()
    await gateway.poll()
    await gateway.poll()
    assert (await gateway.state())["last_error"] == "resources: the connection was refused"
    first, second, _, third, fourth, _ = clock.sleeps  # two retries and a commit, twice
    assert len({first, second, third, fourth}) == 4


async def test_a_passing_failure_is_retried_within_the_poll(gateway, connect):
    wire = await connect()
    troubles = [cut, answering(503)]

    async def twice(request, writer):
        return await troubles.pop()(request, writer) if troubles else False

    wire.misbehave = twice
    assert await gateway.poll() is Outcome.CHANGED
    assert troubles == []


async def test_a_compressed_answer_is_read_and_counted_as_sent(gateway, connect):
    wire, sent = await connect(), []

    async def compress(request, writer):
        response = wire.upstream.handle(request)
        sent.append(gzip.compress(response.read()))
        headers = {"Content-Encoding": "gzip", "Connection": "close"}
        await send(writer, response.status_code, sent[-1], headers)

    wire.misbehave = compress
    assert await gateway.poll() is Outcome.CHANGED
    assert (await gateway.samples())["iri_gateway_poll_bytes_total", "alpha"] == sum(map(len, sent))


@pytest.mark.parametrize("encoding", ["identity", "gzip"])
async def test_an_oversized_body_is_refused_in_bounded_memory(
    gateway, connect, monkeypatch, encoding
):
    monkeypatch.setattr(limits, "BODY_BYTES", limits.MB)
    wire, megabyte = await connect(), b" " * limits.MB
    chunks = [gzip.compress(megabyte * 60, 1)] if encoding == "gzip" else [megabyte] * 60

    async def flood(request, writer):
        writer.write(f"HTTP/1.1 200 OK\r\nContent-Encoding: {encoding}\r\n\r\n".encode())
        for chunk in chunks:
            writer.write(chunk)
            await writer.drain()

    wire.misbehave = flood
    await gateway.start()
    tracemalloc.start()
    try:
        await gateway.poll()
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert "larger than 1 MB" in (await gateway.state())["last_error"]
    assert peak < 20 * limits.MB


async def test_at_most_four_requests_are_in_flight(gateway, connect):
    wire = await connect("nested")
    wire.upstream.history(40, incidents=20)
    crowded = asyncio.Event()

    async def hold_until_crowded(request, writer):
        if "/incidents/" in request.url.path:
            if wire.busy >= 4:
                asyncio.get_running_loop().call_later(0.05, crowded.set)  # room for a fifth
            await crowded.wait()
        return False

    wire.misbehave = hold_until_crowded
    assert await gateway.poll() is Outcome.CHANGED
    assert wire.busiest == 4


async def test_a_redirect_within_the_origin_is_followed_with_credentials(gateway, connect):
    wire = await connect(access="public", auth={"type": "bearer", "token": "t0ken"})
    gateway.facilities["alpha"]["url"] = f"{wire.origin}/old"

    def moved(request):
        target = request.url.raw_path.decode()
        if target.startswith("/old"):
            return Reply(301, headers={"Location": target.replace("/old", "/api/v1")})
        return None

    wire.upstream.fault = moved
    assert await gateway.poll() is Outcome.CHANGED
    assert {request.headers["Authorization"] for request in wire.requests} == {"Bearer t0ken"}


async def test_a_redirect_to_another_origin_is_named_and_not_followed(gateway, connect, wires):
    wire, other = await connect(), await wires()
    wire.misbehave = answering(302, Location=f"{other.origin}/login?session=1")
    await gateway.poll()
    assert f"redirected to {other.origin}/login, which" in (await gateway.state())["last_error"]
    assert other.requests == []


@pytest.fixture
def authority(tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    return authority


@pytest.fixture
def server_tls(authority):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    return context


async def test_an_untrusted_certificate_fails_until_its_authority_is_given(
    gateway, connect, server_tls, tmp_path
):
    await connect(serve_tls=server_tls)
    await gateway.poll()
    assert "TLS failed: its certificate is not trusted" in (await gateway.state())["last_error"]
    gateway.facilities["alpha"]["tls"] = {"ca_file": tmp_path / "ca.pem"}
    await gateway.apply()
    assert await gateway.poll() is Outcome.CHANGED
    (tmp_path / "ca.pem").unlink()
    assert await gateway.poll() is Outcome.NOT_MODIFIED


async def test_a_client_certificate_is_presented(gateway, connect, authority, server_tls, tmp_path):
    authority.configure_trust(server_tls)
    server_tls.verify_mode = ssl.CERT_REQUIRED
    tls = {"ca_file": tmp_path / "ca.pem"}
    await connect(serve_tls=server_tls, tls=tls)
    assert await gateway.poll() is Outcome.FAILED
    certificate = authority.issue_cert("gateway.example")
    certificate.cert_chain_pems[0].write_to_path(tmp_path / "client.pem")
    certificate.private_key_pem.write_to_path(tmp_path / "client.key")
    tls.update(cert_file=tmp_path / "client.pem", key_file=tmp_path / "client.key")
    await gateway.apply()
    assert await gateway.poll() is Outcome.CHANGED


async def test_http_may_redirect_to_https_but_not_back(
    gateway, connect, wires, server_tls, tmp_path
):
    secure = await connect(serve_tls=server_tls, tls={"ca_file": tmp_path / "ca.pem"})
    plain = await wires()

    def to(wire):
        return lambda request: Reply(
            308, headers={"Location": wire.origin + request.url.raw_path.decode()}
        )

    plain.upstream.fault = to(secure)
    gateway.facilities["alpha"]["url"] = plain.url
    assert await gateway.poll() is Outcome.CHANGED
    secure.upstream.fault = to(plain)
    await gateway.poll()
    assert f"redirected to {plain.origin}" in (await gateway.state())["last_error"]


async def test_requests_go_through_the_configured_proxy(gateway, connect, wires):
    facility, proxy = await connect(), await wires()
    gateway.facilities["alpha"]["proxy"] = proxy.origin.replace("//", "//me:pass@")
    assert await gateway.poll() is Outcome.CHANGED
    assert facility.requests == []
    assert str(proxy.requests[0].url).startswith(facility.url)
    assert (
        proxy.requests[0].headers["Proxy-Authorization"]
        == f"Basic {b64encode(b'me:pass').decode()}"
    )
