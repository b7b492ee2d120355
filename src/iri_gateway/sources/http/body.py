"""A response's bytes to JSON, in bounded memory."""

import codecs
import json
import math
import zlib
from typing import Any

import httpx
import orjson

from iri_gateway.sources.http import limits
from iri_gateway.sources.http.errors import Unreachable, Unusable


async def read_body(response: httpx.Response) -> bytes:
    """httpx would inflate a chunk whole, however large that makes it."""
    encoding = response.headers.get("Content-Encoding", "").strip().lower()
    if encoding not in ("", "identity", "gzip", "x-gzip", "deflate"):
        raise Unusable("the answer is compressed in a way that was not asked for")
    inflater = None if encoding in ("", "identity") else zlib.decompressobj(32 + zlib.MAX_WBITS)
    body = bytearray()
    received = 0
    async for chunk in response.aiter_raw():
        received += len(chunk)
        room = limits.BODY_BYTES - len(body)
        try:
            body += inflater.decompress(chunk, room + 1) if inflater else chunk
        except zlib.error:
            raise Unusable("the answer's compression is damaged") from None
        if max(received, len(body)) > limits.BODY_BYTES:
            raise Unusable(f"the answer is larger than {limits.BODY_BYTES // limits.MB} MB")
    if inflater and received and not inflater.eof:
        raise Unreachable("the connection was cut before the answer ended", transient=True)
    return bytes(body)


def decode_json(body: bytes) -> Any:
    body = body.removeprefix(codecs.BOM_UTF8)
    if body[:1024].lstrip().startswith(b"<"):
        raise Unusable("the answer is an HTML page, not JSON: a login page, or a wrong url?")
    if len(body) > limits.BODY_VALUES and sum(map(body.count, b",[{")) > limits.BODY_VALUES:
        raise Unusable(f"the answer has more than {limits.BODY_VALUES:,} JSON values")
    try:
        return orjson.loads(body)
    except orjson.JSONDecodeError:
        return _decode_leniently(body)


def _decode_leniently(body: bytes) -> Any:
    """One NaN, stray byte or half an emoji must not cost the page its other items."""
    try:
        value = json.loads(
            body.decode(json.detect_encoding(body), errors="replace"),
            strict=False,
            parse_constant=lambda _: None,
            parse_int=lambda text: int(text) if len(text) < 300 else None,
            parse_float=lambda text: float(text) if math.isfinite(float(text)) else None,
        )
        return orjson.loads(json.dumps(value, ensure_ascii=False).encode(errors="replace"))
    except RecursionError:
        raise Unusable("the answer's JSON is nested too deeply") from None
    except ValueError:
        raise Unusable("the answer is not valid JSON") from None
