"""Finishes an answer, so that it can be sent any number of times."""

import asyncio
import gzip
import math
import re
import zlib
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass
from functools import partial
from hashlib import blake2b
from typing import Self

from starlette.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from iri_gateway import __version__
from iri_gateway.api.call import Answer, Call
from iri_gateway.api.conditional import Validators
from iri_gateway.api.operations import Operation
from iri_gateway.cache.view import Version
from iri_gateway.config.settings import Settings
from iri_gateway.model.times import EPOCH, format_http_date

_WORTH_COMPRESSING = 500
WORTH_A_THREAD = 256 * 1024  # to compress
_GZIP = re.compile(r"(?:^|,)\s*gzip\s*(?:;\s*q=(?!0(?:\.0*)?\s*(?:,|$))[0-9.]+\s*)?(?:,|$)", re.I)

_Headers = list[tuple[bytes, bytes]]


def accepts_gzip(accept_encoding: str) -> bool:
    return bool(_GZIP.search(accept_encoding))


@dataclass(frozen=True)
class Representation:
    """An ASGI application that sends one answer, or a 304 to a request that has it already."""

    body: bytes | Callable[[], AsyncIterator[bytes]]
    headers: _Headers
    headers_of_304: _Headers
    validators: Validators | None  # None: it shows something that no validator records

    @classmethod
    async def of(
        cls, call: Call, operation: Operation, answer: Answer, settings: Settings, *, compress: bool
    ) -> Self:
        version = _version(call, operation, answer, settings)
        shared = _validating_headers(call, operation, version)
        charset = "; charset=utf-8" if operation.media_type.startswith("text/") else ""
        headers = shared | answer.headers | {"Content-Type": operation.media_type + charset}
        body: bytes | Callable[[], AsyncIterator[bytes]]
        if isinstance(answer.body, bytes):
            body = call.finished(answer.body)
            if compress := compress and len(body) >= _WORTH_COMPRESSING:
                body = await compressed(body)
            headers["Content-Length"] = str(len(body))
        else:
            body = partial(_one_list, call, answer.body, compress=compress)
        if compress:
            headers["Content-Encoding"] = "gzip"
        validators = Validators(
            version,
            call.query.get("modified_since"),
            settings.modified_since_status,
            dates_hold=call.access.is_committed(settings) and not operation.by_the_clock,
        )
        is_recorded = call.selection.is_committed and not operation.by_the_clock
        is_valid = is_recorded or operation.tagged_by_body
        return cls(body, _raw(headers), _raw(shared), validators if is_valid else None)

    def size(self) -> float:
        body = len(self.body) if isinstance(self.body, bytes) else math.inf
        return body + 2 * sum([len(value) for _, value in self.headers]) + 3000

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if self.validators and self.validators.are_matched_by(scope):
            status, headers, body = 304, self.headers_of_304, b""
        elif isinstance(self.body, bytes):
            status, headers, body = 200, self.headers, self.body
        else:
            response = StreamingResponse(self.body() if scope["method"] == "GET" else ())
            response.raw_headers = self.headers
            await response(scope, receive, send)
            return
        await send({"type": "http.response.start", "status": status, "headers": headers})
        await send({"type": "http.response.body", "body": body})


def _version(call: Call, operation: Operation, answer: Answer, settings: Settings) -> Version:
    if operation.tagged_by_body and isinstance(answer.body, bytes):
        return Answer.of_one(answer.body, EPOCH).version
    identity = __version__, answer.version.tag, settings.public_url, call.path, call.pairs
    tag = blake2b(repr(identity).encode(), digest_size=12).hexdigest()
    changed_at = max(answer.version.changed_at, call.access.reconfigured_at)
    # No commit will mark the end of this state, so give a date that makes the client ask again.
    if call.selection.differs_between_replicas(operation.reads):
        changed_at = EPOCH
    return Version(tag, changed_at, max(answer.version.newest, call.access.reconfigured_at))


def _validating_headers(call: Call, operation: Operation, version: Version) -> dict[str, str]:
    """Return the headers that both a 200 and a 304 have."""
    has_tag = operation.tagged_by_body or not operation.by_the_clock
    headers = {
        "Content-Location": call.url(call.pairs),
        "Cache-Control": call.access.cache_control("no-cache" if has_tag else "no-store"),
        "Vary": "Accept-Encoding, Authorization",
    }
    if has_tag:
        headers["ETag"] = f'W/"{version.tag}"'  # weak, because the gzipped form has the same one
    if not operation.by_the_clock:
        headers["Last-Modified"] = format_http_date(version.changed_at)
    if call.selection.stale:
        headers["X-Stale-Facilities"] = ",".join(call.selection.stale)
    return headers


def _raw(headers: dict[str, str]) -> _Headers:
    return [(name.lower().encode(), value.encode("latin-1")) for name, value in headers.items()]


async def compressed(body: bytes) -> bytes:
    compress = partial(gzip.compress, body, 1, mtime=0)
    return await asyncio.to_thread(compress) if len(body) > WORTH_A_THREAD else compress()


async def _one_list(
    call: Call, lists: Callable[[], AsyncIterator[bytes]], *, compress: bool
) -> AsyncIterator[bytes]:
    """Join several JSON lists into one, and yield it in pieces."""
    deflater, before = zlib.compressobj(1, wbits=16 + zlib.MAX_WBITS), b"["
    async for piece in lists():
        text, before = before + call.finished(piece)[1:-1], b","
        yield await asyncio.to_thread(deflater.compress, text) if compress else text
    yield deflater.compress(b"]") + deflater.flush() if compress else b"]"
