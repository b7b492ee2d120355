"""Facilities on real loopback sockets, for tests in which the wire matters."""

import asyncio
from contextlib import suppress

import httpx


class Wire:
    """Serves an Upstream over HTTP. Set `misbehave` to take over the connection instead."""

    def __init__(self, upstream):
        self.upstream = upstream
        self.misbehave = None  # async (request, writer); False hands the request back
        self.requests = []
        self.busy = self.busiest = 0
        self._connections = set()

    async def start(self, port=0, tls=None):
        self._server = await asyncio.start_server(self._connected, "127.0.0.1", port, ssl=tls)
        self.port = self._server.sockets[0].getsockname()[1]
        self.origin = f"{'https' if tls else 'http'}://127.0.0.1:{self.port}"
        self.url = self.origin + httpx.URL(self.upstream.url).path.rstrip("/")
        return self

    async def stop(self):
        self._server.close()
        for task in self._connections:
            task.cancel()
        await asyncio.gather(*self._connections, return_exceptions=True)

    async def _connected(self, reader, writer):
        self._connections.add(asyncio.current_task())
        try:
            with suppress(OSError, asyncio.IncompleteReadError, asyncio.CancelledError):
                while await self._answer(reader, writer):
                    pass
        finally:
            writer.transport.abort()

    async def _answer(self, reader, writer):
        line, *lines = (await reader.readuntil(b"\r\n\r\n")).decode().strip().split("\r\n")
        headers = httpx.Headers([header.split(": ", 1) for header in lines])
        body = await reader.readexactly(int(headers.get("Content-Length", 0)))
        target = line.split()[1]
        url = httpx.URL(self.origin).join(f"//{target}" if line.startswith("CONNECT") else target)
        request = httpx.Request(line.split()[0], url, headers=headers, content=body)
        self.requests.append(request)
        self.busy += 1
        self.busiest = max(self.busiest, self.busy)
        try:
            if self.misbehave and await self.misbehave(request, writer) is not False:
                return False
            response = self.upstream.handle(request)
        finally:
            self.busy -= 1
        await send(writer, response.status_code, response.read(), response.headers)
        return True


async def send(writer, status, body=b"", headers=()):
    lines = [f"HTTP/1.1 {status} X", *(f"{k}: {v}" for k, v in dict(headers).items())]
    writer.write("\r\n".join([*lines, f"Content-Length: {len(body)}", "", ""]).encode() + body)
    await writer.drain()


def answering(status, body=b"", **headers):
    async def answer(request, writer):
        with suppress(ConnectionError):
            await send(writer, status, body, {k.replace("_", "-"): v for k, v in headers.items()})

    return answer


async def hang(request, writer):
    await asyncio.Event().wait()


async def drip(request, writer):
    writer.write(b"HTTP/1.1 200 OK\r\nContent-Length: 100000\r\n\r\n")
    while True:
        writer.write(b" ")
        await writer.drain()
        await asyncio.sleep(0.01)


async def cut(request, writer):
    writer.write(b'HTTP/1.1 200 OK\r\nContent-Length: 100\r\n\r\n[{"id"')
    await writer.drain()
