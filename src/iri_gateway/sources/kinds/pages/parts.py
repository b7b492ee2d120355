"""Finds a status document's parts in a text: by their keys, or by the facility's `map`.

For YAML or a map this runs in the worker process. Errors are public, so they quote no text.
"""

import json
from dataclasses import dataclass
from typing import Any

import jmespath
from jmespath.exceptions import JMESPathTypeError

from iri_gateway.sources.http.errors import Unusable
from iri_gateway.sources.http.parsing import parse

_TYPES = {dict: "an object", list: "a list", str: "text", bool: "true or false", type(None): "null"}


@dataclass(frozen=True)
class PartsRequest:
    """A text, and what is wanted of it."""

    text: str
    is_yaml: bool
    expressions: dict[str, str]  # by the part that each gives
    is_of_incidents: bool  # it is from `incidents_url`, and so may be a bare list


def parts_of(request: PartsRequest) -> dict[str, Any]:
    """Return the mapped parts, and those top-level keys that no expression replaces."""
    data = _parsed(request)
    if isinstance(data, list) and request.is_of_incidents:
        own = {"incidents": data}
    else:
        own = {k.strip().lower(): v for k, v in data.items()} if isinstance(data, dict) else {}
        if isinstance(data, dict) and len(own) < len(data) and not request.expressions:
            raise Unusable("it has two keys that differ only in letter case")
    # Only the names of other keys are of use: one may be a misspelling.
    kept = {k: v if k in ("resources", "incidents", "updated") else None for k, v in own.items()}
    return kept | {part: _mapped(part, each, data) for part, each in request.expressions.items()}


def _parsed(request: PartsRequest) -> Any:
    if request.is_yaml:
        from iri_gateway.sources.kinds.pages.yaml_data import parse_yaml  # slow to import

        return parse_yaml(request.text)
    try:
        return parse(bytearray(request.text.encode()))
    except Unusable as failure:
        raise Unusable(_json_mistake(request.text, failure)) from None


def _json_mistake(text: str, failure: Unusable) -> str:
    """Parse a small text again, with a parser that says where it stopped."""
    try:
        if len(text) < 1_000_000:
            json.loads(text, strict=False)
    except json.JSONDecodeError as error:
        if error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated"):
            return "it is not valid JSON: it is cut short"
        return f"it is not valid JSON at line {error.lineno}, column {error.colno}"
    except (RecursionError, ValueError):
        pass
    return str(failure)


def _mapped(part: str, expression: str, data: Any) -> Any:
    try:
        value = jmespath.search(expression, data)
    except JMESPathTypeError as error:
        wanted = " or ".join(error.expected_types)
        raise Unusable(f"map.{part}: {error.function_name}() needs {wanted} here") from None
    except (TypeError, ValueError, ArithmeticError, RecursionError):
        raise Unusable(f"map.{part} cannot be applied to values of these types") from None
    if type(value) not in ((str, int, float) if part == "updated" else (list,)):
        wanted = "a time" if part == "updated" else "a list"
        advice = "; if the source leaves out an empty list, add || `[]`"
        raise Unusable(
            f"map.{part} gives {_TYPES.get(type(value), 'a number')}, not {wanted}"
            + (advice if part == "incidents" and value is None else "")
        )
    return value
