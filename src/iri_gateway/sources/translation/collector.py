"""Gathers one poll's items: a bad one is rejected alone, and the whole stays bounded."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Iterable, Iterator
from contextlib import contextmanager
from hashlib import sha256
from typing import Any, TypeVar

import orjson

from iri_gateway.model.reading import Reading
from iri_gateway.model.records import Described, Kind, Record
from iri_gateway.model.times import EARLIEST
from iri_gateway.sources.http import limits
from iri_gateway.sources.http.errors import SourceError, Unusable
from iri_gateway.sources.translation.items import BadItem, read_id, read_object
from iri_gateway.sources.translation.timeline import Report

T = TypeVar("T")

_TURN_SECONDS = 0.001
_LEAST_SHARE = 0.05  # of the time, however busy the gateway is


def checked_size(record: Described) -> int:
    if record.extra and _deeper_than(record.extra, limits.ITEM_DEPTH):
        raise BadItem(f"it is nested more than {limits.ITEM_DEPTH} deep")
    size = len(orjson.dumps(record))
    if size > limits.ITEM_BYTES:
        raise BadItem(f"it is larger than {limits.ITEM_BYTES // limits.MB} MB")
    return size


async def yielding(items: Iterable[T]) -> AsyncIterator[T]:
    """Lets requests and other facilities run while a long page is translated."""
    turn_ends = time.monotonic() + _TURN_SECONDS
    for item in items:
        yield item
        if time.monotonic() > turn_ends:
            paused = time.monotonic()
            await asyncio.sleep(0)
            now = time.monotonic()
            turn_ends = now + max(_TURN_SECONDS, (now - paused) * _LEAST_SHARE)


class Collector:
    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        self._objects = self._bytes = 0

    def note_failure(self, part: str, failure: SourceError) -> None:
        if (error := f"{part}: {failure}") not in self.reading.errors[:3]:
            self.reading.errors[3:] = [error]  # the first three causes, and the last

    @contextmanager
    def noting_failure(self, part: str) -> Iterator[None]:
        try:
            yield
        except SourceError as failure:
            self.note_failure(part, failure)

    async def add_all(
        self, kind: Kind, items: Iterable[Any], translate: Callable[[Any], Record], key: str = "id"
    ) -> list[str]:
        return [self.add(kind, item, translate, key) async for item in yielding(items)]

    async def add_reports(
        self, items: Iterable[Any], translate: Callable[[Any], Report], key: str = "id"
    ) -> list[Report]:
        """Add their events, and return the reports of those that are new to this reading."""
        reports: dict[str, Report] = {}
        events = self.reading.listings[Kind.EVENT].records

        def event_of(item: Any) -> Record:
            report = translate(item)
            if known := events.get(report.event.source_id):
                return known
            reports[report.event.source_id] = report
            return report.event

        await self.add_all(Kind.EVENT, items, event_of, key)
        return [report for id, report in reports.items() if id in events]

    def add(
        self, kind: Kind, item: Any, translate: Callable[[Any], Record], key: str = "id"
    ) -> str:
        """Put the item among the records or the rejected, and return what names it there.

        `key` is the item's field that holds its id.
        """
        listing = self.reading.listings[kind]
        try:
            record = translate(item)
            size = checked_size(record)
        except BadItem as reason:
            name = read_id(read_object(item).get(key)) or _digest(item)
            if name not in listing.rejected:
                self._count(len(name))
            listing.rejected[name] = str(reason)
            return name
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
