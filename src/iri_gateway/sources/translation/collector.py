"""Collects one poll's records. A bad item is rejected alone, and the rest count to a budget."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from hashlib import sha256
from typing import Any, TypeVar

import orjson

from iri_gateway.model.reading import Reading
from iri_gateway.model.records import Described, Incident, ObjectType, Record
from iri_gateway.model.times import EARLIEST
from iri_gateway.sources.http import limits
from iri_gateway.sources.http.errors import SourceError
from iri_gateway.sources.translation.budget import Budget, memory_of
from iri_gateway.sources.translation.items import BadItem, Item, read_id, read_object
from iri_gateway.sources.translation.lost_events import LostEvent
from iri_gateway.sources.translation.rejections import caveats_of, outline_of
from iri_gateway.sources.translation.timeline import TimelineEvent

T = TypeVar("T")

_TURN_SECONDS = 0.01
_REPORT_BYTES = 600  # beside its event


def check_size(record: Described) -> None:
    if record.extra and _deeper_than(record.extra, limits.ITEM_DEPTH):
        raise BadItem(f"it is nested more than {limits.ITEM_DEPTH} deep")
    if len(orjson.dumps(record)) > limits.ITEM_BYTES:
        raise BadItem(f"it is larger than {limits.ITEM_BYTES // limits.MB} MB")


async def yielding(items: Iterable[T]) -> AsyncIterator[T]:
    """Yield the items, and now and then let other facilities' loops run."""
    turn_ends = time.monotonic() + _TURN_SECONDS
    for item in items:
        yield item
        if time.monotonic() > turn_ends:
            await asyncio.sleep(0)
            turn_ends = time.monotonic() + _TURN_SECONDS


class Collector:
    """Translates items into a reading. It never refuses one: the source watches `budget`."""

    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        self.budget = Budget()
        self.lost_events: dict[str, LostEvent] = {}  # by their names among the rejected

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
        self,
        kind: ObjectType,
        items: Iterable[Any],
        translate: Callable[[Any], Record],
        key: str = "id",
    ) -> list[str]:
        return [self.add(kind, item, translate, key) async for item in yielding(items)]

    async def add_reports(
        self,
        items: Iterable[Any],
        translate: Callable[[Any], TimelineEvent],
        key: str = "id",
        salvage: Callable[[Item], LostEvent | None] = lambda fields: None,
    ) -> list[TimelineEvent]:
        """Add their events, and return the reports of those that are new to this reading.

        `salvage` tells what can be read of a rejected event, or None if it cannot be bad news.
        """
        reports: dict[str, TimelineEvent] = {}
        events = self.reading.listings[ObjectType.EVENT].records

        def event_of(item: Any) -> Record:
            report = translate(item)
            if known := events.get(report.event.source_id):
                return known
            check_size(report.event)  # or a rejected one would stay in memory
            reports[report.event.source_id] = report
            self.budget.spend(_REPORT_BYTES, objects=0)
            return report.event

        async for item in yielding(items):
            name = self.add(ObjectType.EVENT, item, event_of, key)
            if name not in events and (lost := salvage(read_object(item))):
                self.budget.spend(0 if name in self.lost_events else _REPORT_BYTES, objects=0)
                self.lost_events[name] = lost
        return list(reports.values())

    def add(
        self, kind: ObjectType, item: Any, translate: Callable[[Any], Record], key: str = "id"
    ) -> str:
        """Put the item among the records or the rejected, and return what names it there.

        `key` is the item's field that holds its id.
        """
        listing, record = self.reading.listings[kind], None
        try:
            record = translate(item)
            check_size(record)
        except BadItem as reason:
            name = read_id(read_object(item).get(key)) or f"(no id) {digest(item)}"
            if name not in listing.rejected:
                self.budget.spend(memory_of(name))
            listing.rejected[name] = str(reason)
            if kind is ObjectType.INCIDENT:
                listing.caveats[name] = caveats_of(record or outline_of(item, translate, key))
                self.budget.spend(sum(memory_of([*c.resources]) for c in listing.caveats[name]), 0)
            return name
        other = listing.records.get(record.source_id)
        if other is None:
            self.budget.spend(memory_of(record))
        elif (other.source_last_modified or EARLIEST) > (record.source_last_modified or EARLIEST):
            return record.source_id
        elif other != record:
            self.budget.spend(max(memory_of(record) - memory_of(other), 0), objects=0)
        listing.records[record.source_id] = record
        return record.source_id

    def note_unreadable_resource(self, incident_id: str) -> None:
        """Note that an incident lists a resource that cannot be read, and so may concern any."""
        listing = self.reading.listings[ObjectType.INCIDENT]
        incident = listing.records.get(incident_id)
        if isinstance(incident, Incident):
            listing.caveats[incident_id] = caveats_of(replace(incident, resources=[]))


def digest(item: Any) -> str:
    """Return a short digest, by which JSON values can be compared without keeping them."""
    try:
        text = orjson.dumps(item, option=orjson.OPT_SORT_KEYS)
    except orjson.JSONEncodeError:  # nested too deeply to write
        text = b""
    return sha256(text).hexdigest()[:16]


def page_digest(page: list[Any]) -> list[str]:
    """Return a digest of each item. Digesting the whole page would make another copy of it."""
    return [digest(item) for item in page]


def _deeper_than(value: Any, depth: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    children = value.values() if isinstance(value, dict) else value
    return depth == 0 or any(_deeper_than(child, depth - 1) for child in children)
