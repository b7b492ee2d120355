"""A simulated IRI server, with the habits of one real dialect."""

from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum
from hashlib import sha256
from typing import Any
from urllib.parse import parse_qsl, unquote

import orjson
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from iri_gateway.model.records import Kind
from iri_gateway.model.times import EPOCH, format_http_date, parse_time, parse_time_or_none

Item = dict[str, Any]


class Dialect(StrEnum):
    JAVA = "java"  # sorted by id, 304s, relative links, no nulls
    PYTHON = "python"  # insertion order, 404 for an empty list, links to the wrong host
    V2 = "v2"  # as python, below /api/v2, with URNs for resource types
    NESTED = "nested"  # as python, with events only under their incident


@dataclass(frozen=True)
class Reply:
    status: int
    body: bytes = b""
    headers: dict[str, str] = field(default_factory=dict)


def problem(status: int, detail: str) -> Reply:
    body = orjson.dumps({"type": "about:blank", "status": status, "detail": detail})
    return Reply(status, body, {"Content-Type": "application/problem+json"})


class IriServer:
    """Serves `items` and `facility` as they stand, so edit them at any time."""

    def __init__(self, dialect: Dialect) -> None:
        self.dialect = dialect
        self.prefix = "/api/v2" if dialect is Dialect.V2 else "/api/v1"
        self.items: dict[Kind, dict[Any, Item]] = {kind: {} for kind in Kind}
        self.facility: Item | None = None
        self.takes_modified_since = True
        self.sends_etags = False
        self.page_cap: int | None = None

    def link(self, path: str) -> str:
        host = "" if self.dialect is Dialect.JAVA else "https://another-facility.example"
        return f"{host}{self.prefix}{path}"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = Request(scope)
        target = f"{scope['raw_path'].decode()}?{request.url.query}"
        reply = self.answer(target, request.headers.get("If-None-Match"))
        await Response(reply.body, reply.status, reply.headers)(scope, receive, send)

    def answer(self, target: str, if_none_match: str | None = None) -> Reply:
        path, _, query = target.partition("?")
        reply = self._route(path.removeprefix(self.prefix), dict(parse_qsl(query)))
        if not (self.sends_etags and reply.status == 200):
            return reply
        headers = {**reply.headers, "ETag": f'"{sha256(reply.body).hexdigest()[:16]}"'}
        unchanged = if_none_match == headers["ETag"]
        return Reply(304, b"", headers) if unchanged else Reply(200, reply.body, headers)

    def _route(self, path: str, query: dict[str, str]) -> Reply:
        nested = self.dialect is Dialect.NESTED
        match path.split("/"):
            case ["", "facility"] if self.facility:
                return self._json(self.facility)
            case ["", "status", "incidents", incident, "events"] if nested:
                ending = f"/incidents/{unquote(incident)}"
                events = self.items[Kind.EVENT].values()
                own = [e for e in events if (e.get("incident_uri") or "").endswith(ending)]
                return self._list(Kind.EVENT, own, query)
        for kind in Kind:
            if path == kind.path and not (nested and kind is Kind.EVENT):
                return self._list(kind, list(self.items[kind].values()), query)
        return problem(404, "Not Found")

    def _list(self, kind: Kind, items: list[Item], query: dict[str, str]) -> Reply:
        try:
            offset, limit = int(query.get("offset", 0)), int(query.get("limit", 100))
            since = parse_time(query["modified_since"]) if "modified_since" in query else None
        except ValueError:
            return problem(400, "A parameter has a bad value")
        if since and not self.takes_modified_since:
            return problem(501, "modified_since is not implemented")
        page = slice(offset, offset + min(limit, self.page_cap or limit))
        if self.dialect is Dialect.JAVA:
            return self._java_list(items, since, page)
        if query.keys() - {"offset", "limit", "modified_since"}:
            return problem(422, "A parameter is unknown")
        if limit > 1000 or (self.dialect is Dialect.NESTED and offset > 1000):
            return problem(400, "A parameter is above 1000")
        found = [item for item in items if not since or _modified(item) >= since][page]
        if not found and kind is not Kind.RESOURCE:
            return problem(404, f"No {kind.plural} found")
        return self._json(found)

    def _java_list(self, items: list[Item], since: datetime | None, page: slice) -> Reply:
        newest = max(map(_modified, items), default=EPOCH)
        headers = {"Last-Modified": format_http_date(newest)}
        if since and items and newest <= since:
            return Reply(304, b"", headers)
        found = [item for item in items if not since or _modified(item) > since]
        found.sort(key=lambda item: str(item.get("id")))
        without_nulls = [{k: v for k, v in item.items() if v is not None} for item in found[page]]
        return self._json(without_nulls, headers)

    def _json(self, value: object, headers: dict[str, str] | None = None) -> Reply:
        return Reply(
            200, orjson.dumps(value), {"Content-Type": "application/json", **(headers or {})}
        )


def _modified(item: Item) -> datetime:
    return parse_time_or_none(item.get("last_modified")) or EPOCH
