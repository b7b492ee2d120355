"""Validates the keys that only `kind: json` takes."""

from collections.abc import Iterator
from datetime import timedelta
from typing import Annotated, Any

import httpx
import jmespath
from jmespath.exceptions import IncompleteExpressionError, JMESPathError, ParseError
from jmespath.functions import Functions
from pydantic import AfterValidator, PlainValidator, ValidationInfo, WithJsonSchema

from iri_gateway.config.section import Section
from iri_gateway.config.values import document_url, fold_case, positive_duration

NEVER = timedelta.max
DEFAULT_MAX_AGE = timedelta(minutes=15)

_FUNCTIONS: dict[str, Any] = Functions.FUNCTION_TABLE


def _expression(text: str) -> str:
    try:
        calls = list(_calls_in(jmespath.compile(text).parsed))
    except IncompleteExpressionError:
        raise ValueError("is not valid JMESPath: it ends too early") from None
    except ParseError as error:
        raise ValueError(
            f"is not valid JMESPath at character {error.lex_position + 1}; "
            "write text as 'up', and numbers, true and [] between backticks"
        ) from None
    except (JMESPathError, RecursionError):
        raise ValueError("is not valid JMESPath") from None
    for name, count in calls:  # the library finds these only when data reaches them
        if name not in _FUNCTIONS:
            raise ValueError(f"calls an unknown function; JMESPath has {', '.join(_FUNCTIONS)}")
        signature = _FUNCTIONS[name]["signature"]
        takes_more = signature[-1].get("variadic")
        if count < len(signature) or (count > len(signature) and not takes_more):
            wanted = f"{len(signature)}{' or more' if takes_more else ''}"
            raise ValueError(f"gives {name}() the wrong number of arguments: it takes {wanted}")
    return text


def _calls_in(node: Any) -> Iterator[tuple[str, int]]:
    """Yield the name of each function that is called, with its number of arguments."""
    if isinstance(node, dict):  # a slice's children are numbers
        if node["type"] == "function_expression":
            yield node["value"], len(node["children"])
        for child in node["children"]:
            yield from _calls_in(child)


def _max_age(value: Any) -> timedelta:
    if fold_case(value) == "never":
        return NEVER
    try:
        return positive_duration(value)
    except ValueError as error:
        raise ValueError(f"{error}; it may also be never") from None


def _incidents_url(value: Any, info: ValidationInfo) -> httpx.URL:
    """Validate `incidents_url`.

    It must have the origin of `url`, since the credentials go there.
    """
    url, first = document_url(value), info.data.get("url")
    if first is not None and not first.host:
        raise ValueError("needs url, and cannot be given together with path")
    if first is not None and (url.scheme, url.netloc) != (first.scheme, first.netloc):
        raise ValueError("must have the same scheme, host and port as url")
    if url.userinfo:
        raise ValueError("must have no user or password; those of url or auth are sent")
    return url


Expression = Annotated[str, AfterValidator(_expression)]
MaxAge = Annotated[
    timedelta, PlainValidator(_max_age), WithJsonSchema({"type": ["string", "number"]})
]
IncidentsUrl = Annotated[
    httpx.URL, PlainValidator(_incidents_url), WithJsonSchema({"type": "string"})
]


class DocumentMap(Section):
    """Where other JSON has the parts of a status document. Each is a JMESPath expression."""

    resources: Expression | None = None
    """Gives the list of resources. By default, the key `resources`."""
    incidents: Expression | None = None
    """Gives the list of incidents. By default, the key `incidents`, if there is one."""
    updated: Expression | None = None
    """Gives the time of the measurement. By default, the key `updated`, if there is one."""
