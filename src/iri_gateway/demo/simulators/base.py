"""Provides the base of every simulated server, which answers with or without a socket."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from hashlib import sha256
from typing import Any
from urllib.parse import parse_qsl

import orjson
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

Item = dict[str, Any]


@dataclass(frozen=True)
class Ask:
    """A request to a simulated server."""

    path: str  # below the server's prefix, still escaped
    query: dict[str, str]
    headers: Mapping[str, str]  # by lower-case name
    body: bytes


@dataclass(frozen=True)
class Reply:
    """A simulated server's answer."""

    status: int
    body: bytes = b""
    headers: dict[str, str] = field(default_factory=dict)


def json_reply(value: object, status: int = 200, headers: dict[str, str] | None = None) -> Reply:
    return Reply(
        status, orjson.dumps(value), {"Content-Type": "application/json"} | (headers or {})
    )


def problem(status: int, detail: str) -> Reply:
    body = {"type": "about:blank", "status": status, "detail": detail}
    return json_reply(body, status, {"Content-Type": "application/problem+json"})


class Server(ABC):
    """A simulated server, which is also an ASGI application."""

    prefix = ""
    sends_etags = False

    @abstractmethod
    def route(self, ask: Ask) -> Reply: ...

    def answer(
        self, target: str, headers: Mapping[str, str] | None = None, body: bytes = b""
    ) -> Reply:
        path, _, query = target.partition("?")
        if not path.startswith(f"{self.prefix}/"):
            return problem(404, "Not Found")
        ask = Ask(path.removeprefix(self.prefix), dict(parse_qsl(query)), headers or {}, body)
        reply = self.route(ask)
        if not (self.sends_etags and reply.status == 200):
            return reply
        tagged = {**reply.headers, "ETag": f'W/"{sha256(reply.body).hexdigest()[:16]}"'}
        unchanged = ask.headers.get("if-none-match") == tagged["ETag"]
        return Reply(304, b"", tagged) if unchanged else Reply(200, reply.body, tagged)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = Request(scope, receive)
        target = f"{scope['raw_path'].decode()}?{request.url.query}"
        reply = self.answer(target, request.headers, await request.body())
        await Response(reply.body, reply.status, reply.headers)(scope, receive, send)
