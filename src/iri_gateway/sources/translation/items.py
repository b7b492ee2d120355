"""Reads the parts of an upstream's JSON, any of which may be missing or of the wrong type."""

import re
from datetime import datetime, tzinfo
from typing import Any
from urllib.parse import quote

from iri_gateway.model.records import Record
from iri_gateway.model.times import EPOCH, parse_end_or_none, parse_time_or_none
from iri_gateway.sources.http import limits
from iri_gateway.sources.http.errors import Unusable

Item = dict[str, Any]

_NEEDS_NO_ESCAPE = re.compile(r"[\w:-]+", re.ASCII)
_LONGEST_QUOTE = 100


class BadItem(Exception):
    """An item that cannot be served. The message says why, without quoting it."""

    def __init__(self, message: str, outline: Record | None = None) -> None:
        super().__init__(message)
        self.outline = outline  # as much of it as could be read


def read_id(value: object) -> str | None:
    if isinstance(value, str):
        return value if value.strip() and len(value) <= limits.ID_LENGTH else None
    return str(value) if type(value) is int else None


def read_text(value: object) -> str | None:
    if isinstance(value, str):
        return value if value.strip() else None
    return str(value) if type(value) in (int, float) else None


def read_word(value: object) -> str:
    return (read_text(value) or "").strip().lower()


def read_object(value: object) -> Item:
    return value if isinstance(value, dict) else {}


def read_objects(value: object) -> list[Item]:
    return [item for item in value if isinstance(item, dict)] if isinstance(value, list) else []


def require_object(item: object) -> Item:
    if not isinstance(item, dict):
        raise BadItem("it is not a JSON object")
    return item


def require_element(item: object) -> Item:
    if not isinstance(item, dict):
        raise BadItem("it is an XML element without fields")
    return item


def require_id(value: object, what: str = "id") -> str:
    if (id := read_id(value)) is None:
        raise BadItem(f"it has no usable {what}")
    return id


def require_time(value: object, zone: tzinfo) -> datetime:
    if (time := parse_time_or_none(value, zone)) is None:
        raise BadItem("it has no readable time")
    return time


def read_start(value: object, zone: tzinfo) -> tuple[datetime | None, str | None]:
    """Return (start, None), or (None, the text) if an incident's start cannot be read."""
    start = parse_time_or_none(value, zone)
    return start, None if start else as_written(value)


def read_end(
    value: object, zone: tzinfo, start: datetime | None
) -> tuple[datetime | None, str | None]:
    """Return an incident's end, and also the text if that is no time or is before the start.

    An end in 1970 or earlier is no mistake, because some servers write "no end" so.
    """
    end = parse_end_or_none(value, zone)
    is_mistake = end is None or EPOCH < end < (start or EPOCH)
    return end, as_written(value) if is_mistake else None


def as_written(value: object) -> str | None:
    """Return a short quote of a value that cannot be read, or None if it is blank."""
    return None if value is None else str(value).strip()[:_LONGEST_QUOTE] or None


def list_in(answer: object, key: str) -> list[Any]:
    """Return the items of an answer such as {"events": [...]}. Go writes an empty list as null."""
    if not isinstance(answer, dict) or not isinstance(answer.get(key, ""), list | None):
        raise Unusable(f"the answer has no list named '{key}'")
    return answer[key] or []


def present(**fields: object) -> Item:
    return {name: value for name, value in fields.items() if value}


def segment(id: str) -> str:
    """Escape an id as part of a path.

    Bare dots would be resolved away, and so name another route.
    """
    if _NEEDS_NO_ESCAPE.fullmatch(id):
        return id
    return quote(id, safe=":") if id.strip(".") else id.replace(".", "%2E")
