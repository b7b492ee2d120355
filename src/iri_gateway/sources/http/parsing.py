"""Parses a body as JSON. A large one is parsed piece by piece, which saves several copies of it."""

import codecs
import json
import math
import re
from array import array
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import orjson

from iri_gateway.sources.http import limits
from iri_gateway.sources.http.errors import Unusable

_INVALID = "the answer is not valid JSON"
_FIRST_BYTE = re.compile(rb"\s*+(.?)", re.DOTALL)
_NEXT_PUNCTUATION = re.compile(
    rb'(?:[^"\[\]{},:]++|"(?:[^"\\]++|\\.)*+")*+([\[\]{},:])',
    re.DOTALL,  # skips strings
)


@dataclass(frozen=True)
class LazyList:
    """A large JSON list that parses each item when it is reached, so iterating may raise."""

    text: memoryview
    cuts: Sequence[int]  # where the brackets and commas around its items are
    finish: Callable[[Any], Any]

    def __len__(self) -> int:
        return len(self.cuts) - 1

    def __iter__(self) -> Iterator[Any]:
        return (self.finish(_parse_whole(piece)) for piece in _pieces(self.text, self.cuts))

    def __getitem__(self, rest: slice) -> "LazyList":
        """Return the items from `rest.start` on. Only slices of the form `[start:]` work."""
        return replace(self, cuts=self.cuts[min(rest.start, len(self)) :])


def parse(body: bytearray) -> Any:
    """Parse a body as JSON, or raise Unusable."""
    return _parse(_checked(body))


def parse_lazily(body: bytearray, finish: Callable[[Any], Any]) -> Any:
    """Return `finish(parse(body))`, except that a large list becomes a LazyList."""
    text = _checked(body)
    if _is_large(text) and _first_byte(text) == b"[":
        return LazyList(text, _cuts(text), finish)
    return finish(_parse(text))


def parse_keeping(body: bytearray, keys: Collection[str]) -> Any:
    """Parse a body, and drop each object's other keys as soon as it is read, at any depth."""
    return _parse_leniently(_checked(body), lambda whole: {k: whole[k] for k in keys if k in whole})


def _checked(body: bytearray) -> memoryview:
    """Return the body without its BOM. Raise Unusable if it is plainly not JSON, or too large."""
    text = memoryview(body)[len(codecs.BOM_UTF8) if body.startswith(codecs.BOM_UTF8) else 0 :]
    if _first_byte(text) == b"<":
        raise Unusable("the answer is an HTML page, not JSON: a login page, or a wrong url?")
    if len(body) > limits.BODY_VALUES and sum(map(body.count, b",[{")) > limits.BODY_VALUES:
        raise Unusable(f"the answer has more than {limits.BODY_VALUES:,} JSON values")
    if _is_large(text) and _first_byte(text) not in (b"[", b"{"):
        raise Unusable(_INVALID)
    return text


def _first_byte(text: memoryview) -> bytes:
    found = _FIRST_BYTE.match(text)
    return bytes(found[1]) if found else b""


def _encoding(text: memoryview) -> str:
    return json.detect_encoding(bytes(text[:4]))


def _is_large(text: memoryview) -> bool:
    """Return whether to parse the text in pieces. Only UTF-8 can be cut at its punctuation."""
    return len(text) > limits.PARSED_AT_ONCE_BYTES and _encoding(text) == "utf-8"


def _parse(text: memoryview, levels: int = 2) -> Any:
    """Parse large text in pieces, `levels` deep. Two levels reach the items of {"events": []}."""
    if not (levels and _is_large(text) and (opening := _first_byte(text)) in (b"[", b"{")):
        return _parse_whole(text)
    cuts = _cuts(text)
    values = [_parse(piece, levels - 1) for piece in _pieces(text, cuts)]
    if opening == b"[":
        return values
    if len(values) % 2 or not all(isinstance(key, str) for key in values[::2]):
        raise Unusable(_INVALID)
    return dict(zip(values[::2], values[1::2], strict=True))


def _cuts(text: memoryview) -> Sequence[int]:
    """Return the offsets of the outermost list's or object's own brackets, commas and colons."""
    cuts, marks, depth, position = array("q"), bytearray(), 0, 0
    while found := _NEXT_PUNCTUATION.match(text, position):
        position = found.end()
        mark = text[position - 1]
        depth += mark in b"[{"
        if depth == 1:
            cuts.append(position - 1)
            marks.append(mark)
        depth -= mark in b"]}"
        if not depth or len(cuts) > 2 * limits.BODY_VALUES:
            break
    if not re.fullmatch(rb"\[,*+\]|\{(?::(?:,:)*+)?\}", marks) or _first_byte(text[position:]):
        raise Unusable(_INVALID)
    is_empty = len(cuts) == 2 and not _first_byte(text[cuts[0] + 1 : cuts[1]])
    return cuts[:1] if is_empty else cuts


def _pieces(text: memoryview, cuts: Sequence[int]) -> Iterator[memoryview]:
    return (text[before + 1 : after] for before, after in pairwise(cuts))


def _parse_whole(text: memoryview) -> Any:
    with suppress(orjson.JSONDecodeError):  # it holds a copy of the text, so let it go first
        return orjson.loads(text)
    return _parse_leniently(text)


def _parse_leniently(text: memoryview, object_hook: Callable[[Any], Any] | None = None) -> Any:
    """Parse with the standard library, which tolerates more than orjson does.

    One NaN, stray byte or half an emoji must not cost the page its other items.
    """
    try:
        value = json.loads(
            str(text, _encoding(text), errors="replace"),
            strict=False,
            object_hook=object_hook,
            parse_constant=lambda _: None,
            parse_int=lambda text: int(text) if len(text) < 300 else None,
            parse_float=lambda text: float(text) if math.isfinite(float(text)) else None,
        )
        value = json.dumps(value, ensure_ascii=False).encode(errors="replace")
        return orjson.loads(value)
    except RecursionError:
        raise Unusable("the answer's JSON is nested too deeply") from None
    except ValueError:
        raise Unusable(_INVALID) from None
