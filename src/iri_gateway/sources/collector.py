"""Gathers one poll's items: a bad one is rejected alone, and the whole stays bounded."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Iterable
from hashlib import sha256
from typing import Any, TypeVar

import orjson

from iri_gateway.model.reading import Listing
from iri_gateway.model.records import Described, Record
from iri_gateway.model.times import EARLIEST
from iri_gateway.sources import limits
from iri_gateway.sources.errors import Unusable

T = TypeVar("T")

_TURN_SECONDS = 0.005


class BadItem(Exception):
    """An item that cannot be served. The message says why, without quoting it."""


def read_id(value: object) -> str | None:
    if isinstance(value, int) and not isinstance(value, bool):
        return str(value)
    usable = isinstance(value, str) and value.strip() and len(value) <= limits.ID_LENGTH
    return str(value) if usable else None


def checked_size(record: Described) -> int:
    if record.extra and _deeper_than(record.extra, limits.ITEM_DEPTH):
        raise BadItem(f"it is nested more than {limits.ITEM_DEPTH} deep")
    size = len(orjson.dumps(record))
    if size > limits.ITEM_BYTES:
        raise BadItem(f"it is larger than {limits.ITEM_BYTES // limits.MB} MB")
    return size


async def taking_turns(items: Iterable[T]) -> AsyncIterator[T]:
    """Lets requests and other facilities run while a long page is translated."""
    turn_ends = time.monotonic() + _TURN_SECONDS
    for item in items:
        yield item
        if time.monotonic() > turn_ends:
            await asyncio.sleep(0)
            turn_ends = time.monotonic() + _TURN_SECONDS


class Collector:
    def __init__(self) -> None:
        self._objects = self._bytes = 0

    def add(self, listing: Listing, item: Any, translate: Callable[[Any], Record]) -> str:
        """Put the item among the listing's records or its rejected, and return its key there."""
        try:
            record = translate(item)
            size = checked_size(record)
        except BadItem as reason:
            key = (isinstance(item, dict) and read_id(item.get("id"))) or _digest(item)
            if key not in listing.rejected:
                self._count(len(key))
            listing.rejected[key] = str(reason)
            return key
        other = listing.records.get(record.source_id)
        if other is None:
            self._count(size)
        elif (other.source_last_modified or EARLIEST) > (record.source_last_modified or EARLIEST):
            return record.source_id
        elif other != record:
            self._count(max(size - checked_size(other), 0), objects=0)
        listing.records[record.source_id] = record
        return record.source_id

    def _count(self, size: int, objects: int = 1) -> None:
        self._objects += objects
        self._bytes += size
        if self._objects > limits.OBJECTS_PER_POLL:
            raise Unusable(f"the facility lists more than {limits.OBJECTS_PER_POLL:,} objects")
        if self._bytes > limits.BYTES_PER_POLL:
            raise Unusable(f"the facility lists more than {limits.BYTES_PER_POLL // limits.MB} MB")


def _digest(item: Any) -> str:
    try:
        text = orjson.dumps(item, option=orjson.OPT_SORT_KEYS)
    except orjson.JSONEncodeError:  # nested too deeply to write
        text = b""
    return f"(no id) {sha256(text).hexdigest()[:16]}"


def _deeper_than(value: Any, depth: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    children = value.values() if isinstance(value, dict) else value
    return depth == 0 or any(_deeper_than(child, depth - 1) for child in children)
