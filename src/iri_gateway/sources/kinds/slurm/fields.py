"""Reads the values whose shape differs between slurmrestd's versions."""

from datetime import datetime, timedelta

from iri_gateway.model.times import EPOCH

_NO_VALUE = 2**32 - 2  # Slurm's NO_VAL, which its INFINITE follows


def read_time(value: object) -> datetime | None:
    """Unix seconds, bare or as {set, infinite, number}."""
    if isinstance(value, dict):
        is_set = value.get("set", True) and not value.get("infinite")
        value = value.get("number") if is_set else None
    if type(value) is int and 0 < value < _NO_VALUE:
        return EPOCH + timedelta(seconds=value)
    return None


def read_flags(value: object) -> frozenset[str] | None:
    """One word or a list of them, in upper case. None if it is neither."""
    words = [value] if isinstance(value, str) else value
    if not isinstance(words, list) or not all(isinstance(word, str) for word in words):
        return None
    return frozenset(word.strip().upper() for word in words)
