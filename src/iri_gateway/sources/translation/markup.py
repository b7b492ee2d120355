"""Turns HTML into plain text. Not with html.parser, which hostile input makes quadratic."""

import html
import re
from functools import lru_cache

_LONGEST = 100_000
_HIDDEN = re.compile(r"<(?:script|style)\b[^<>]*>[^<]*", re.IGNORECASE)
_LINE_BREAK = re.compile(r"<(?:br|p|div|li|tr)\b[^<>]*>", re.IGNORECASE)
_TAG = re.compile(r"</?[a-z][^<>]*>", re.IGNORECASE)
_NO_CHARACTER = re.compile(r"&#[0-9]{8,};?")


def plain_text(markup: str | None) -> str | None:
    return markup and _plain_text(markup[:_LONGEST])


@lru_cache(maxsize=1)  # an update's body is asked for once for each component
def _plain_text(markup: str) -> str | None:
    text = _TAG.sub("", _LINE_BREAK.sub("\n", _HIDDEN.sub("", markup)))
    text = html.unescape(_NO_CHARACTER.sub("\N{REPLACEMENT CHARACTER}", text))
    return re.sub(r"\n{3,}", "\n\n", text).strip() or None
