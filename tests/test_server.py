"""The HTTP server, on real sockets."""

import asyncio
import errno
import json
import signal
import socket
import sys
from contextlib import AsyncExitStack, suppress

import psutil
import pytest

from iri_gateway import server
from iri_gateway.server import connections
from support.process import until

LIMIT = 65_536
SMALL = b"GET /healthz HTTP/1.1\r\nHost: gateway\r\n\r\n"
OPEN = SMALL.removesuffix(b"\r\n")
CHUNKED = OPEN + b"Transfer-Encoding: chunked\r\n\r\n1\r\nx\r\n0\r\n"
STREAM = b"GET /api/v1/changes/stream HTTP/1.1\r\nHost: gateway\r\n"


def has_ipv6_loopback():
    with suppress(OSError), socket.create_server(("::1", 0), family=socket.AF_INET6):
        return True
    return False


needs_ipv6 = pytest.mark.skipif(not has_ipv6_loopback(), reason="this host has no IPv6")


def one_header(size):
    return (OPEN + b"X: ").ljust(size - 4, b"x") + b"\r\n\r\n"


def many_headers(size):
    return one_header(size - 60_000).replace(b"X: ", b"a: b\r\n" * 10_000 + b"X: ")


def long_url(size):
    return SMALL.replace(b"/healthz", b"/healthz?_=".ljust(size - len(SMALL) + 8, b"x"))


def blank_lines(size):
    return SMALL.rjust(size, b"\n")


class Connection:
    """A bare socket, since asyncio's streams drop what they have read when the peer resets."""

    def __init__(self, host):
        self.socket = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET)
        self.socket.setblocking(False)
        self._loop, self._received = asyncio.get_running_loop(), b""

    async def send(self, data):
        """Whether the server took it all."""
        with suppress(ConnectionError):
            await self._loop.sock_sendall(self.socket, data)
            return True
        return False

    async def _receive(self):
        with suppress(ConnectionError):
            async with asyncio.timeout(60):
                data = await self._loop.sock_recv(self.socket, 1 << 16)
            self._received += data
            return bool(data)
        return False

    async def status(self):
        """The next answer's, or None once the server has closed."""
        while b"\r\n\r\n" not in self._received:
            if not await self._receive():
                return None
        head, self._received = self._received.split(b"\r\n\r\n", 1)
        first, *lines = head.decode().split("\r\n")
        self.headers = dict(line.split(": ", 1) for line in lines)
        size = int(self.headers.get("content-length", 0))
        while len(self._received) < size:
            assert await self._receive()
        self.body, self._received = self._received[:size], self._received[size:]
        return int(first.split()[1])

    async def receive_until(self, text):
        while text not in self._received:
            assert await self._receive()
        self._received = b""

    async def ask(self, request):
        await self.send(request)
        return await self.status()


@pytest.fixture
async def connect():
    async with AsyncExitStack() as stack:

        async def connect(port, host="127.0.0.1"):
            connection = Connection(host)
            stack.enter_context(connection.socket)
            await asyncio.get_running_loop().sock_connect(connection.socket, (host, port))
            return connection

        yield connect


@pytest.fixture
async def serve(gateway, alpha):
    """Starts the server, and gives its port."""
    async with AsyncExitStack() as stack:

        async def serve(host="127.0.0.1"):
            await gateway.poll()
            listener = server.listen(host, 0)
            serve.url = server.url_of(listener)
            await stack.enter_async_context(server.serving(gateway.app, listener))
            return listener.getsockname()[1]

        yield serve


@pytest.fixture
async def connection(serve, connect):
    return await connect(await serve())


@pytest.fixture
async def real_port(process, wires):
    process.configure({"id": "alpha", "url": (await wires()).url})
    await process.serve()
    return int(process.url.rpartition(":")[2])


@pytest.mark.parametrize("head", [one_header, many_headers, long_url, blank_lines])
async def test_each_head_on_a_connection_may_fill_the_limit_and_no_more(connection, head):
    assert len(head(LIMIT)) == LIMIT
    for size, status in [(LIMIT, 200), (LIMIT, 200), (LIMIT + 1, 431)]:
        assert await connection.ask(head(size)) == status
    assert connection.headers["content-type"] == "application/problem+json"
    assert json.loads(connection.body)["status"] == 431
    assert await connection.status() is None


async def test_a_head_that_never_ends_is_refused(connection):
    assert await connection.ask(one_header(2 * LIMIT)[: LIMIT + 1]) == 431


async def test_pipelined_heads_are_counted_apart_and_refused_in_their_turn(connection):
    await connection.send(SMALL + one_header(LIMIT) + SMALL + one_header(LIMIT + 1) + SMALL)
    assert [await connection.status() for _ in range(5)] == [200, 200, 200, 431, None]


async def test_many_small_pipelined_requests_are_answered_in_order(connection):
    pair = SMALL + SMALL.replace(b"healthz", b"nowhere")
    sending = asyncio.create_task(connection.send(pair * 1000))
    assert [await connection.status() for _ in range(2000)] == [200, 404] * 1000
    assert await sending


async def test_a_url_holds_13000_ids(alpha, serve, connect):
    alpha.event("wanted")
    connection = await connect(await serve())
    ids = ",".join(f"{n:04x}" for n in range(12_999))
    target = f"/api/v1/status/events?resource_id={ids},cpu"
    assert await connection.ask(SMALL.replace(b"/healthz", target.encode())) == 200
    assert [event["source_id"] for event in json.loads(connection.body)] == ["wanted"]


@pytest.mark.parametrize(
    "framed",
    [
        b"Content-Length: 1000000\r\n\r\n" + b"x" * 1_000_000,
        b"Transfer-Encoding: chunked\r\n\r\n" + b"1\r\nx\r\n" * 50_000 + b"0\r\nA: b\r\n\r\n",
    ],
    ids=["sized", "chunked"],
)
async def test_a_body_counts_for_nothing(connection, framed):
    await connection.send(OPEN + framed + one_header(LIMIT) + one_header(LIMIT + 1024))
    assert [await connection.status() for _ in range(4)] == [200, 200, 431, None]


async def test_endless_trailers_close_the_connection(connection):
    assert await connection.ask(CHUNKED) == 200
    assert await connection.ask(b"a: b\r\n" * LIMIT) is None


async def test_a_trailer_is_not_taken_for_a_header(gateway, serve, connect):
    gateway.settings["trusted_proxies"] = ["127.0.0.1"]
    connection = await connect(await serve())
    assert await connection.ask(CHUNKED + b"X-Forwarded-Proto: gopher\r\n\r\n") == 200


@pytest.mark.parametrize(
    ("start", "filler"),
    [
        (OPEN + b"X: ", b"x"),
        (CHUNKED + b"X: ", b"x"),
        (OPEN + b"Content-Length: 9000000000\r\n\r\n", b"x"),
        (STREAM + b"Content-Length: 9000000000\r\n\r\n", b"x"),
    ],
    ids=["header", "trailer", "body", "body of a stream"],
)
async def test_what_a_client_sends_does_not_pile_up(process, real_port, connect, start, filler):
    memory = psutil.Process(process.process.pid).memory_info
    before, connection = memory().rss, await connect(real_port)
    await connection.send(start)
    for _ in range(100):
        await connection.send(filler * 1_000_000)
    assert memory().rss - before < 30e6
    assert await process.answers(f"{process.url}/healthz")


async def test_pipelined_requests_do_not_pile_up(process, real_port, connect):
    memory = psutil.Process(process.process.pid).memory_info
    before, connection = memory().rss, await connect(real_port)
    sending = asyncio.create_task(connection.send(SMALL * 200_000))
    assert [await connection.status() for _ in range(500)] == [200] * 500
    assert memory().rss - before < 30e6
    sending.cancel()


@pytest.fixture
async def idle(monkeypatch):
    """Lets time pass. Ask for it first, so that time goes back only once the server has ended."""
    loop = asyncio.get_running_loop()

    async def idle(seconds):
        now = loop.time
        monkeypatch.setattr(loop, "time", lambda: now() + seconds)
        await asyncio.sleep(0.001)  # a timer, so those that are now due run first

    return idle


async def test_an_idle_connection_outlasts_a_proxys_minute_but_not_for_ever(idle, connection):
    assert await connection.ask(SMALL) == 200
    await idle(61)
    assert await connection.ask(SMALL) == 200
    await idle(75)
    assert await connection.status() is None


@pytest.mark.parametrize(
    ("first", "later"),
    [
        (b"", b""),
        (OPEN, b"A: b\r\n"),
        (SMALL, b"\r\n"),
        (OPEN + b"Content-Length: 9\r\n\r\n", b"x"),
    ],
    ids=["nothing", "half a request", "a blank line", "a slow body"],
)
async def test_a_connection_that_completes_no_request_is_closed(idle, serve, connect, first, later):
    port = await serve()
    connection, other = await connect(port), await connect(port)
    await connection.send(first)
    if first.endswith(b"\r\n\r\n"):
        assert await connection.status() == 200
    for seconds in (40, 35):
        await connection.send(later)
        assert await other.ask(SMALL) == 200  # so the server has read that
        await idle(seconds)
    assert await asyncio.wait_for(connection.status(), 20) is None
    assert await other.ask(SMALL) == 200


async def test_a_subscriber_is_not_idle(idle, gateway, serve, connect):
    connection = await connect(await serve())
    gateway.closing.clear()
    assert await connection.ask(STREAM + b"\r\n") == 200
    for _ in range(8):
        await connection.receive_until(b"\n\n\r\n")
        await idle(16)
    await connection.receive_until(b"keep-alive")


async def test_the_oldest_unread_answers_are_cut_off_to_bound_memory(
    alpha, serve, connect, monkeypatch
):
    alpha.event("large", description="x" * 900_000)
    monkeypatch.setattr(connections, "MOST_UNREAD_BYTES", 3_000_000)
    port, request = await serve(), SMALL.replace(b"/healthz", b"/api/v1/status/events")
    reader, stalled = await connect(port), []
    for _ in range(6):
        stalled.append(await connect(port))
        await stalled[-1].send(request)
        assert await reader.ask(request) == 200
    for connection in stalled[:3]:
        with pytest.raises(AssertionError):  # its body ends early
            await connection.status()
    assert [await connection.status() for connection in stalled[-2:]] == [200, 200]


async def test_a_pipelined_request_is_answered_once_a_large_answer_is_read(alpha, serve, connect):
    alpha.event("large", description="x" * 900_000)
    connection = await connect(await serve())
    await connection.send(SMALL.replace(b"/healthz", b"/api/v1/status/events") * 3 + SMALL * 3000)
    assert [await connection.status() for _ in range(3003)] == [200] * 3003


async def serve_with_file_limits(process, wires, soft, hard):
    process.configure({"id": "alpha", "url": (await wires()).url})
    limits = f"import resource; resource.setrlimit(resource.RLIMIT_NOFILE, ({soft}, {hard}))"
    program = f"{limits}; from iri_gateway import cli; cli.main()"
    await process.serve(command=(sys.executable, "-c", program))
    return int(process.url.rpartition(":")[2])


async def test_the_limit_on_files_is_raised_and_leaves_room_for_a_new_client(
    process, wires, connect
):
    port = await serve_with_file_limits(process, wires, soft=64, hard=256)
    subscribers = [await connect(port) for _ in range(100)]
    statuses = [await subscriber.ask(STREAM + b"\r\n") for subscriber in subscribers]
    assert statuses == [200] * 96 + [503] * 4
    silent = [await connect(port) for _ in range(300)]
    assert await (await connect(port)).ask(SMALL) == 200
    assert await silent[0].status() is None
    assert (await process.json("/availability"))["verdict"] == "available"
    process.process.send_signal(signal.SIGHUP)
    await process.logged("reloaded")  # so it can still open a file


async def test_shutdown_waits_for_no_idle_connection(process, real_port, connect):
    _silent, unfinished, used = [await connect(real_port) for _ in range(3)]
    await unfinished.send(OPEN)
    assert await used.ask(SMALL) == 200
    process.process.terminate()
    await until(lambda: process.process.returncode is not None)
    assert (process.process.returncode, "timeout" in process.output) == (0, False)


async def own_root(connection, headers=b""):
    """Where the gateway believes it is, when no Host header says."""
    assert await connection.ask(b"GET /nowhere HTTP/1.0\r\n%b\r\n" % headers) == 404
    return json.loads(connection.body)["instance"].removesuffix("/nowhere")


@needs_ipv6
@pytest.mark.parametrize("host", ["::", "::0"])
async def test_the_ipv6_wildcard_serves_both_families(serve, connect, host):
    port = await serve(host)
    assert serve.url == f"http://[::]:{port}"
    assert await own_root(await connect(port)) == f"http://127.0.0.1:{port}"
    assert await own_root(await connect(port, "::1")) == f"http://[::1]:{port}"


@needs_ipv6
@pytest.mark.parametrize("proxy", ["127.0.0.1", "::1"])
async def test_a_proxy_of_either_family_is_trusted_alone(gateway, serve, connect, proxy):
    gateway.settings["trusted_proxies"] = [proxy]
    port = await serve("::")
    for peer in ("127.0.0.1", "::1"):
        root = await own_root(await connect(port, peer), b"X-Forwarded-Host: proxy.test\r\n")
        assert (root == "http://proxy.test") == (peer == proxy)


async def test_without_ipv6_only_the_wildcard_falls_back(serve, connect, monkeypatch):
    class OnlyIPv4(socket.socket):
        def __init__(self, family=-1, *args, **kwargs):
            if family == socket.AF_INET6:
                raise OSError(errno.EAFNOSUPPORT, "Address family not supported by protocol")
            super().__init__(family, *args, **kwargs)

    monkeypatch.setattr(socket, "socket", OnlyIPv4)
    port = await serve("::")
    assert serve.url == f"http://0.0.0.0:{port}"
    assert await (await connect(port)).ask(SMALL) == 200
    with pytest.raises(server.ListenError, match="cannot listen on ::1 port 0: Address family"):
        server.listen("::1", 0)
