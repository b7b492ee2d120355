"""Encodes cursors, which are a few JSON values, as text that is safe in a URL."""

from base64 import b64decode, urlsafe_b64encode
from collections.abc import Sequence

import orjson

from iri_gateway.api.problems import Problem, bad_parameter


def encode_cursor(values: Sequence[str | int]) -> str:
    return urlsafe_b64encode(orjson.dumps(values)).decode().rstrip("=")


def decode_cursor(cursor: str) -> list[str | int]:
    try:
        values = orjson.loads(b64decode(cursor + "=" * (-len(cursor) % 4), b"-_", validate=True))
    except ValueError:
        raise bad_cursor() from None
    if not isinstance(values, list) or not all(map(_is_key, values)):
        raise bad_cursor()
    return values


def _is_key(value: object) -> bool:
    return isinstance(value, str) or (isinstance(value, int) and abs(value) < 2**63)


def bad_cursor() -> Problem:
    return bad_parameter(
        "cursor", "must be one that this route gave, in an otherwise equal request."
    )
