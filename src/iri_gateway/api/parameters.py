"""Defines query parameters. One definition both parses a request and describes it in OpenAPI."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from difflib import get_close_matches
from functools import cache, partial
from typing import Any
from urllib.parse import unquote
from zoneinfo import ZoneInfo, available_timezones

from iri_gateway.api.problems import bad_parameter
from iri_gateway.cache.reading.pages import Sort
from iri_gateway.model.durations import parse_duration
from iri_gateway.model.times import parse_time

_LARGEST = 2**62  # SQLite's integers end soon after
_OPTION = re.compile(r"^([A-Za-z0-9_-]+):([\s\S]+)$")
_URN_SEGMENT = r"(?:[A-Za-z0-9._~!$&'()*+,;=@/-]|%[0-9A-Fa-f]{2})+"


@dataclass(frozen=True)
class Value:
    """A type of parameter: how it is parsed, and described."""

    accepts: str  # completes "must be …"
    schema: dict[str, Any]
    parse: Callable[[list[str]], Any]  # takes each occurrence; raises ValueError
    repeatable: bool = False


@dataclass(frozen=True)
class Parameter:
    """One query parameter of a route."""

    name: str
    value: Value
    description: str
    required: bool = False


def _single(accepts: str, schema: dict[str, Any], parse: Callable[[str], Any]) -> Value:
    return Value(accepts, schema, lambda given: parse(given[0]))


def _several(accepts: str, item: dict[str, Any], parse: Callable[[list[str]], Any]) -> Value:
    return Value(accepts, {"type": "array", "items": item, "minItems": 1}, parse, repeatable=True)


def _words(given: list[str]) -> list[str]:
    words = [word.strip().lower() for text in given for word in text.split(",")]
    if not all(words):
        raise ValueError
    return list(dict.fromkeys(words))


def choices(options: Iterable[str]) -> Value:
    known = [str(option) for option in options]

    def parse(given: list[str]) -> tuple[str, ...]:
        if not set(words := _words(given)).issubset(known):
            raise ValueError
        return tuple(words)

    return _several(f"one or more of {', '.join(known)}", {"type": "string", "enum": known}, parse)


def one_of(*options: str) -> Value:
    def parse(text: str) -> str:
        if text.lower() not in options:
            raise ValueError
        return text.lower()

    return _single(" or ".join(options), {"type": "string", "enum": list(options)}, parse)


def sort_order(fields: Iterable[str]) -> Value:
    known = list(fields)

    def parse(given: list[str]) -> Sort:
        order: dict[str, bool] = {}
        for word in _words(given):
            order.setdefault(word.removeprefix("-").removeprefix("+"), word.startswith("-"))
        if not set(order).issubset(known):
            raise ValueError
        return tuple(order.items())

    accepts = f"one or more of {', '.join(known)}, each with an optional leading minus"
    return _several(accepts, {"type": "string", "enum": known + [f"-{f}" for f in known]}, parse)


def whole_number(default: int | None, maximum: int | None = None, minimum: int = 0) -> Value:
    def parse(text: str) -> int:
        if not (text.isascii() and text.isdigit() and len(text) <= 4000):
            raise ValueError
        number = min(int(text), _LARGEST)
        if not minimum <= number <= (maximum or _LARGEST):
            raise ValueError
        return number

    schema: dict[str, Any] = {"type": "integer", "minimum": minimum}
    if default is not None:
        schema["default"] = default
    if maximum is None:
        return _single(f"a whole number, {minimum} or more", schema, parse)
    return _single(
        f"a whole number from {minimum} to {maximum}", schema | {"maximum": maximum}, parse
    )


def _ids(given: list[str]) -> tuple[str, ...]:
    """Split lists of ids at commas. An id may itself hold a comma, so the whole text counts too."""
    parts = (part.strip() for text in given for part in text.split(","))
    return tuple(dict.fromkeys([*given, *filter(None, parts)]))


def _linked_ids(given: list[str]) -> tuple[str, ...]:
    ids = _ids(given)
    return (*ids, *(unquote(link.rstrip("/").rpartition("/")[2]) for link in ids))


def _urns(domain: str, example: str) -> Value:
    """Define a list of URNs. A URN may itself hold a comma, so the whole text counts too."""
    pattern = re.compile(rf"^urn:doe-iri:{domain}(?::{_URN_SEGMENT})+$")

    def parse(given: list[str]) -> tuple[str, ...]:
        if not all(map(pattern.fullmatch, given)):
            raise ValueError
        parts = (part for text in given for part in re.split(",(?=urn:)", text))
        return tuple(dict.fromkeys([*given, *filter(pattern.fullmatch, parts)]))

    item = {"type": "string", "pattern": pattern.pattern}
    return _several(f"one or more URNs such as {example}", item, parse)


def _unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 2 and text[0] == text[-1] in "\"'" else text


def _time(parse: Callable[[str], datetime]) -> Value:
    accepts = "an ISO 8601 time such as 2026-01-31T08:00:00Z, an HTTP date, or a date alone"
    return _single(accepts, {"type": "string", "format": "date-time"}, parse)


def _duration(text: str) -> timedelta:
    if not (duration := parse_duration(text)):
        raise ValueError
    return duration


def _flag(text: str) -> bool:
    if text.lower() not in ("true", "false", "1", "0"):
        raise ValueError
    return text.lower() in ("true", "1")


def _options(given: list[str]) -> dict[str, list[str]]:
    options: dict[str, list[str]] = {}
    for text in given:
        if not (match := _OPTION.fullmatch(text)):
            raise ValueError
        options.setdefault(match[1], []).append(match[2])
    return options


@cache
def _zone_names() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}


def _zone(text: str) -> ZoneInfo:
    if (name := _zone_names().get(text.lower())) is None:
        raise ValueError
    return ZoneInfo(name)


_STRING = {"type": "string", "minLength": 1}
TEXT = _single("text", _STRING, str)
NAME = _single("text", _STRING, _unquoted)
WORDS = _several("one or more ids", _STRING, lambda given: tuple(_words(given)))
IDS = _several("one or more ids", _STRING, _ids)
LINKS = _several("one or more links or ids", _STRING, _linked_ids)
TYPE_URNS = _urns("[A-Za-z0-9][A-Za-z0-9-]{0,31}", "urn:doe-iri:resource:compute")
ALLOCATION_URNS = _urns("allocation", "urn:doe-iri:allocation:compute:node-hours")
NAMES = _several("a name such as alcf/polaris", _STRING, tuple)
OPTIONS = _several(
    "a label of letters, digits, - and _, then a colon and a name, as in a:alcf/polaris",
    {"type": "string", "pattern": _OPTION.pattern},
    _options,
)
ZONE = _single("an IANA time zone, such as America/Chicago", _STRING, _zone)
DURATION = _single(
    "a number of seconds, or text such as 6h, 6:00:00 or PT6H, above zero", _STRING, _duration
)
FLAG = _single("true or false", {"type": "boolean"}, _flag)
TIME = _time(parse_time)
END_TIME = _time(partial(parse_time, end_of_day=True))


def parse_query(known: dict[str, Parameter], pairs: list[tuple[str, str]]) -> dict[str, Any]:
    """Parse the parameters that were given, or raise a 400 Problem."""
    given: dict[str, list[str]] = {}
    for name, text in pairs:
        if name not in known:
            raise bad_parameter(name, unknown(name, known, "is not known here", "parameters"))
        given.setdefault(name, []).append(text)
    for parameter in known.values():
        if parameter.required and parameter.name not in given:
            raise bad_parameter(
                parameter.name, f"is required; it must be {parameter.value.accepts}."
            )
    return {name: _parse(name, known[name].value, texts) for name, texts in given.items()}


def names_in(query: dict[str, Any]) -> list[str]:
    """Return the names in `resource`, and then those that only an `option` has."""
    shared = query.get("resource", ())
    of_options = (name for names in query.get("option", {}).values() for name in names)
    return [*shared, *(name for name in dict.fromkeys(of_options) if name not in shared)]


def _parse(name: str, value: Value, texts: list[str]) -> Any:
    if len(texts) > 1 and not value.repeatable:
        raise bad_parameter(name, f"may be given only once, and must be {value.accepts}.")
    if not all(texts):
        raise bad_parameter(name, f"is empty; it must be {value.accepts}.")
    try:
        return value.parse(texts)
    except ValueError:
        raise bad_parameter(name, f"must be {value.accepts}.") from None


def unknown(word: str, known: Iterable[str], complaint: str, plural: str) -> str:
    """Return the complaint about an unknown word, with the nearest known word and the choices."""
    choice = list(known)
    nearest = get_close_matches(word.lower()[:100], choice, n=1)
    hint = f" Did you mean '{nearest[0]}'?" if nearest else ""
    listing = ", ".join(choice[:30]) + (", …" if len(choice) > 30 else "")
    return f"{complaint}.{hint} The {plural} here are: {listing or 'none'}."
