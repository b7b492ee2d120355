"""Pieces of SQL that readers and the writer share."""

from collections.abc import Iterable

import orjson

# Takes `listed(values)`: as one JSON parameter, a list may have any length.
ANY_OF = "IN (SELECT value FROM json_each(?))"
RESOURCE_NAME = "coalesce(json_extract(CAST(record AS TEXT), '$.name'), source_id)"


def listed(values: Iterable[str | int]) -> str:
    return orjson.dumps(list(values)).decode()
