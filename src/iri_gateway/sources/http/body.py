"""Reads a response's body, up to a limit. httpx would inflate a chunk whole, however large."""

import asyncio
from contextlib import AsyncExitStack

import httpx

from iri_gateway.sources.http import limits
from iri_gateway.sources.http.compression import decompress, too_large
from iri_gateway.sources.http.errors import SourceError


async def read_body(response: httpx.Response, large_body_lock: asyncio.Lock) -> bytearray:
    """Read and decompress a successful response's body. Raises SourceError or an httpx error."""
    body = await _receive(response, limits.BODY_BYTES, large_body_lock)
    try:
        if len(body) > limits.BODY_BYTES:
            raise too_large(limits.BODY_BYTES)
        return decompress(body, response.headers.get("Content-Encoding", ""), limits.BODY_BYTES)
    except SourceError as failure:
        body.clear()  # tenacity keeps the exception, and so the frames that hold the bytes
        failure.__traceback__ = failure.__context__ = None
        raise


async def read_error_body(response: httpx.Response) -> bytearray:
    """Read an error's body. Return nothing if it is large or damaged: the status says enough."""
    most = limits.ERROR_BODY_BYTES
    body = await _receive(response, most)
    if len(body) > most:
        return bytearray()
    try:
        return decompress(body, response.headers.get("Content-Encoding", ""), most)
    except SourceError:
        return bytearray()


async def _receive(
    response: httpx.Response, most: int, lock: asyncio.Lock | None = None
) -> bytearray:
    """Receive the raw body, and stop once it exceeds `most` bytes.

    A large body takes `lock`, so that only one is received at a time.
    """
    body = bytearray()
    try:
        async with AsyncExitStack() as held:
            async for chunk in response.aiter_raw():
                body += chunk
                if len(body) > most:
                    break
                if lock and len(body) > limits.LARGE_BODY_BYTES:
                    await held.enter_async_context(lock)
                    lock = None
    except BaseException:
        body.clear()  # a timeout's or a cut's traceback may outlive the request
        raise
    return body
