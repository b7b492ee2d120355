"""Reads a status document's keys and values, as programs write them and as people type them."""

import re
from collections.abc import Collection
from datetime import datetime, timedelta, tzinfo
from difflib import get_close_matches
from functools import lru_cache

from iri_gateway.config.settings import Facility
from iri_gateway.model.durations import parse_duration
from iri_gateway.model.records import Status
from iri_gateway.model.times import EPOCH, parse_end_or_none, parse_time_or_none
from iri_gateway.sources.translation.items import Item, read_id, read_object, read_word

_STATUSES = {
    **{status.value: status for status in Status},
    **dict.fromkeys(["ok", "operational", "true"], Status.UP),
    "false": Status.DOWN,
}
# Fewer digits are a compact date, or a year that was cut short. More are milliseconds.
_UNIX_SECONDS = re.compile(r"[0-9]{9,11}(\.[0-9]+)?")
_SLASHED_DATE = re.compile(r"^([0-9]{4})[-/.]([0-9]{1,2})[-/.]([0-9]{1,2})\b")
_SHORT_HOUR = re.compile(r"(?<=^[-0-9]{10}[ T])(?=[0-9]:)")
_LONGEST_QUOTE = 100
_MOST_NOTES = 10


def with_plain_keys(value: object) -> Item:
    return {key.strip().lower(): each for key, each in read_object(value).items()}


def meant_key(key: str, known: Collection[str]) -> str | None:
    """Return the key that an unknown one seems to be a misspelling of."""
    return None if key in known else _nearest(key[:_LONGEST_QUOTE], tuple(known))


@lru_cache(maxsize=256)
def _nearest(key: str, known: tuple[str, ...]) -> str | None:
    return next(iter(get_close_matches(key, known, n=1, cutoff=0.8)), None)


def is_blank(value: object) -> bool:
    return value is None or (isinstance(value, str) and not value.strip())


def word_of(value: object) -> str:
    """Return a value as `status_map` has it."""
    if isinstance(value, bool):
        return str(value).lower()
    return read_word(int(value) if isinstance(value, float) and value.is_integer() else value)


def name_of(value: object) -> str | None:
    name = read_id(str(value) if isinstance(value, float) else value)
    return name and name.strip()


def status_of(value: object, facility: Facility) -> Status | None:
    """Return the status that a value means, or None if it means none."""
    if isinstance(value, Status):
        return value
    return facility.mapped(word := word_of(value)) or _STATUSES.get(word)


def time_of(value: object, zone: tzinfo, *, is_end: bool = False) -> datetime | None:
    text = " ".join(str(value).split()) if type(value) in (str, int, float) else ""
    if _UNIX_SECONDS.fullmatch(text):
        return EPOCH + timedelta(seconds=float(text))
    text = _SLASHED_DATE.sub(lambda date: "{}-{:0>2}-{:0>2}".format(*date.groups()), text)
    return (parse_end_or_none if is_end else parse_time_or_none)(_SHORT_HOUR.sub("0", text), zone)


def duration_of(value: object) -> timedelta | None:
    try:
        return parse_duration(word_of(value)[:_LONGEST_QUOTE])
    except ValueError:
        return None


def printable(value: object) -> str:
    """Return a short line that is safe in a log or on a terminal."""
    text = str(value)
    line = "".join(c if c.isprintable() else " " for c in text[:_LONGEST_QUOTE])
    return line if len(text) <= _LONGEST_QUOTE else f"{line}…"


def note(notes: list[str], text: str) -> None:
    """Add a warning once, and only so many that they stay readable."""
    if len(notes) < _MOST_NOTES and text not in notes:
        notes.append(text)
