"""Undoes a Content-Encoding, as leniently as common HTTP clients but in bounded memory."""

import re
import zlib

from iri_gateway.sources.http import limits
from iri_gateway.sources.http.errors import Unreachable, Unusable

_GZIP_MAGIC = b"\x1f\x8b"
_STEP = 4096  # inflates to 4 MB at most
_READ = ("gzip", "x-gzip", "deflate")
_NOT_READ = ("br", "zstd", "compress", "x-compress")


def decompress(body: bytearray, content_encoding: str, most: int) -> bytearray:
    """Decompress a body to at most `most` bytes. Raises SourceError.

    Unknown codings are ignored, because servers put `UTF-8` or `none` in that header.
    """
    codings = [coding.strip() for coding in content_encoding.lower().split(",")]
    layers = [coding for coding in codings if coding in _READ]
    if len(layers) > limits.CODINGS:
        raise Unusable(f"the answer is compressed more than {limits.CODINGS} times")
    if any(coding in _NOT_READ for coding in codings) and not re.match(rb"\s*[\[{]|$", body):
        raise Unusable("the answer is compressed in a way that was not asked for")
    for coding in reversed(layers):
        if body:
            body = _inflate(body, _window_bits(body, coding), most)
    return body


def too_large(most: int) -> Unusable:
    return Unusable(f"the answer is larger than {most // limits.MB} MB")


def _window_bits(body: bytearray, coding: str) -> int:
    """Choose zlib's `wbits` by the body's first bytes.

    Servers mix up gzip and zlib, and some send `deflate` without its zlib header.
    """
    is_zlib = body[0] & 0x0F == 8 and int.from_bytes(body[:2]) % 31 == 0
    is_raw = coding == "deflate" and not is_zlib and not body.startswith(_GZIP_MAGIC)
    return -zlib.MAX_WBITS if is_raw else 32 + zlib.MAX_WBITS


def _inflate(body: bytearray, window_bits: int, most: int) -> bytearray:
    """Inflate every gzip member, and drop any padding or garbage after the last."""
    out, position = bytearray(), 0
    for member in range(limits.GZIP_MEMBERS):
        inflater, sound = zlib.decompressobj(window_bits), len(out)
        while position < len(body) and not inflater.eof:
            step = body[position : position + _STEP]
            try:
                out += inflater.decompress(step)
            except zlib.error:
                if not member:
                    raise Unusable("the answer's compression is damaged") from None
                del out[sound:]
                return out
            if len(out) > most:
                raise too_large(most)
            position += len(step) - len(inflater.unused_data)
        # Some servers leave out only the trailer.
        if not inflater.eof and not out[-64:].rstrip().endswith((b"]", b"}")):
            raise Unreachable("the connection was cut before the answer ended", transient=True)
        if not body.startswith(_GZIP_MAGIC, position):
            return out
    raise Unusable(f"the answer has more than {limits.GZIP_MEMBERS:,} gzip members")
