"""Reads the values whose shape differs between slurmrestd's versions."""

import re
from datetime import datetime, timedelta

from iri_gateway.model.times import EPOCH

_NO_VALUE = 2**32 - 2  # Slurm's NO_VAL, which its INFINITE follows
_FLAG = re.compile(r"[^\s,+]+")


def read_number(value: object) -> int | None:
    """Read a number that is bare or in {set, infinite, number}. Unset and infinite are None."""
    if isinstance(value, dict):
        is_set = value.get("set", True) and not value.get("infinite")
        value = value.get("number") if is_set else None
    return value if type(value) is int and 0 <= value < _NO_VALUE else None


def read_time(value: object) -> datetime | None:
    """Read Unix seconds. Zero means no time."""
    seconds = read_number(value)
    return EPOCH + timedelta(seconds=seconds) if seconds else None


def read_flags(value: object) -> frozenset[str] | None:
    """Read words in upper case, from a list or a text such as `idle+drain`, or else return None."""
    texts = [value] if isinstance(value, str) else value
    if not isinstance(texts, list) or not all(isinstance(text, str) for text in texts):
        return None
    return frozenset(word.upper() for text in texts for word in _FLAG.findall(text))
