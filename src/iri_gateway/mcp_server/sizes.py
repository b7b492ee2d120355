"""Keeps each answer small, since all of it goes into a model's context."""

import json
from bisect import bisect_right
from typing import Any

Answer = dict[str, Any]

_MOST_BYTES = 9_500  # which leaves room within 10 kB for the protocol's envelope
_LONGEST_TEXT = 300


def clipped(text: str, longest: int = _LONGEST_TEXT) -> str:
    """Shorten a text, and blank out the characters that a person would not see."""
    visible = "".join(character if character.isprintable() else " " for character in text[:longest])
    return visible if len(text) <= longest else f"{visible}…"


def fitted(answer: Answer, advice: str) -> str:
    """Return the answer as JSON. If that is too large, its lists are cut, and `cut` says so."""
    lengths = {key: len(value) for key, value in answer.items() if isinstance(value, list)}

    def with_at_most(count: int) -> str:
        cut = {key: {"shown": count, "of": all} for key, all in lengths.items() if all > count}
        shown = answer | {key: answer[key][:count] for key in cut}
        shown |= {"cut": cut, "advice": advice} if cut else {}
        return json.dumps(shown, ensure_ascii=False, separators=(",", ":"))

    counts = range(1, max(lengths.values(), default=0) + 1)
    return with_at_most(bisect_right(counts, _MOST_BYTES, key=lambda n: _size(with_at_most(n))))


def _size(text: str) -> int:
    """Return a text's size as it is sent, inside another JSON text."""
    return len(json.dumps(text))
