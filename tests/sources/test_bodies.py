"""From a response's bytes to JSON: compression, and parsing piece by piece."""

import gzip
import json
import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from iri_gateway.model.polls import Outcome
from iri_gateway.sources.http import limits
from iri_gateway.sources.http.compression import decompress
from iri_gateway.sources.http.errors import Unreachable, Unusable
from iri_gateway.sources.http.parsing import LazyList, parse, parse_lazily
from support.upstream import Upstream
from support.wire import send

gz = gzip.compress


@pytest.mark.parametrize(
    ("encoding", "encode"),
    [
        *((name, bytes) for name in ("UTF-8", "none", "identity", "binary, ,", "br")),
        ("gzip", lambda body: gz(body[:9]) + gz(b"") + gz(body[9:])),
        ("gzip", lambda body: gz(body) + bytes(5000)),
        ("gzip", lambda body: gz(body) + b"\r\nDone"),
        ("gzip", lambda body: gz(body) + b"\x1f\x8bgarbage"),
        ("gzip", lambda body: gz(body)[:-8]),
        ("gzip", zlib.compress),
        ("X-GZIP", gz),
        ("gzip, identity", gz),
        ("utf-8,gzip", gz),
        ("gzip, gzip", lambda body: gz(gz(body))),
        ("deflate, gzip", lambda body: gz(zlib.compress(body, wbits=-15))),
        ("deflate", zlib.compress),
        ("deflate", gz),
        ("deflate", lambda body: zlib.compress(body, wbits=-15)),
    ],
)
async def test_what_common_clients_decode_is_read(gateway, wires, clock, encoding, encode):
    wire = await wires(Upstream("alpha", clock))
    wire.upstream.history(3)  # so that a 404's "No events found" must be decoded too
    gateway.facilities["alpha"] = {"id": "alpha", "url": wire.url}

    async def encoded(request, writer):
        response = wire.upstream.handle(request)
        headers = {"Content-Encoding": encoding, "Connection": "close"}
        await send(writer, response.status_code, encode(response.read()), headers)

    wire.misbehave = encoded
    assert await gateway.poll() is Outcome.CHANGED
    assert len(await gateway.ids("/status/events")) == 3


@pytest.mark.parametrize(
    ("encoding", "body", "message"),
    [
        ("gzip", gz(bytes(600_000)) * 2, "larger than 1 MB"),
        ("gzip, gzip", gz(gz(bytes(2_000_000))), "larger than 1 MB"),
        ("gzip," * 6, gz(b"[]"), "more than 5 times"),
        ("gzip", gz(b"") * 11, "more than 10 gzip members"),
        ("gzip", gz(str(list(range(999))).encode())[:500], "was cut"),
    ],
    ids=["members", "layers", "many layers", "many members", "cut"],
)
def test_decompression_is_bounded(monkeypatch, encoding, body, message):
    monkeypatch.setattr(limits, "GZIP_MEMBERS", 10)
    with pytest.raises((Unusable, Unreachable), match=message):
        decompress(bytearray(body), encoding, limits.MB)


texts = st.text('[]{},:"\\ aé😀')
values = st.recursive(
    st.none() | st.integers(-9, 9) | texts,
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(texts, inner, max_size=4),
    max_leaves=12,
)


def outcome(body, at_once):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(limits, "PARSED_AT_ONCE_BYTES", at_once)
        try:
            lazy = parse_lazily(bytearray(body), lambda value: value)
            assert (list(lazy) if isinstance(lazy, LazyList) else lazy) == parse(bytearray(body))
            return parse(bytearray(body))
        except Unusable:
            return Unusable


@given(st.lists(values) | st.dictionaries(texts, values), st.sampled_from([None, 1]), st.data())
def test_piece_by_piece_gives_what_the_whole_gives(value, indent, data):
    body = json.dumps(value, indent=indent, ensure_ascii=False).encode()
    assert outcome(body, 0) == value
    at = data.draw(st.integers(1, len(body)))
    damage = data.draw(st.sampled_from([b"", b",", b":", b"]", b"}", b'"', b"NaN,", b"\xff"]))
    damaged = body[:at] + damage + body[at + data.draw(st.integers(0, 1)) :]
    assert outcome(damaged, 0) == outcome(damaged, limits.MB)
