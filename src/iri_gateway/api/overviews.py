"""Keeps a short form of every resource's present verdict ready for /overview.

Resources are dealt into parts by their ids, and each part has a checksum. A client's cursor is
those checksums, so any replica can tell which parts the client lacks, and keeps nothing for it.
"""

import asyncio
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import partial
from hashlib import blake2b
from itertools import count
from typing import Any
from weakref import WeakValueDictionary

from cachetools import LRUCache

from iri_gateway.availability.names import NameIndex
from iri_gateway.availability.outlook import Outlook
from iri_gateway.availability.spans import Span
from iri_gateway.batches import batches
from iri_gateway.cache.bodies import compact_json
from iri_gateway.cache.reading.reader import CacheReader
from iri_gateway.cache.reading.resources import site_names
from iri_gateway.cache.view import View
from iri_gateway.model.evidence import KnownResource
from iri_gateway.model.records import ObjectType
from iri_gateway.model.times import LATEST
from iri_gateway.verdicts.outlooks import Verdicts, version_of
from iri_gateway.verdicts.reasons import brief_fields, summary_of
from iri_gateway.work_queue import unqueued

PARTS = 64
CHECKSUM_BYTES = 6

# Time alone can also change a verdict where no reason begins or ends, as when an incident ages.
_KEPT_FOR = timedelta(seconds=10)
_BYTES_KEPT = 32 * 1024 * 1024


def checksum(text: bytes) -> int:
    return int.from_bytes(blake2b(text, digest_size=CHECKSUM_BYTES).digest())


@dataclass
class Part:
    """Some resources' JSON. Its checksum does not depend on their order."""

    entries: list[bytes] = field(default_factory=list)
    checksum: int = 0


@dataclass
class Overview:
    """One facility's parts by their numbers, and how long they hold."""

    version: Hashable
    begun: int  # when it was begun, on a counter that requests share
    since: datetime
    until: datetime
    parts: defaultdict[int, Part] = field(default_factory=lambda: defaultdict(Part))
    size: int = 1000

    def add(self, id: str, entry: dict[str, Any]) -> None:
        text = compact_json(entry)
        part = self.parts[int(id[:2], 16) % PARTS]
        part.entries.append(text)
        part.checksum ^= checksum(text)
        self.size += len(text) + 100


class Overviews:
    """Makes each facility's overview once for all who ask, until a commit or the time alters it."""

    def __init__(self, cache: CacheReader, verdicts: Verdicts) -> None:
        self._cache, self._verdicts = cache, verdicts
        self._kept: LRUCache[tuple[str, bool], Overview] = LRUCache(
            _BYTES_KEPT, lambda overview: min(overview.size, _BYTES_KEPT)
        )
        self._making = WeakValueDictionary[str, asyncio.Lock]()
        self._turns = count()

    async def of(self, facility: str, view: View, *, all_coming: bool = False) -> Overview:
        """Return a facility's overview as of this view or a later one.

        Allowing a later one lets all waiting requests share the next that is made.
        """
        asked = next(self._turns)
        if overview := self._fitting(facility, all_coming, view, asked):
            return overview
        async with self._making.setdefault(facility, asyncio.Lock()):
            if not (overview := self._fitting(facility, all_coming, view, asked)):
                view = latest if facility in (latest := self._cache.view).visible else view
                with unqueued():
                    overview = await self._make(facility, all_coming, view)
                self._kept[facility, all_coming] = overview
                await asyncio.sleep(0)  # a request may have hundreds of these to make
            return overview

    def _fitting(self, facility: str, all_coming: bool, view: View, asked: int) -> Overview | None:
        """Return the kept overview if it is still current, or was begun after this request."""
        if (kept := self._kept.get((facility, all_coming))) is None or kept.begun > asked:
            return kept
        is_current = kept.since <= self._cache.clock.now() < kept.until
        return kept if is_current and kept.version == self._version(facility, view) else None

    def _version(self, facility: str, view: View) -> Hashable:
        tag = view.only({facility}).version(tuple(ObjectType)).tag
        return tag, version_of(view, facility), self._verdicts.audience()

    async def _make(self, facility: str, all_coming: bool, view: View) -> Overview:
        now = self._cache.clock.now()
        overview = Overview(self._version(facility, view), next(self._turns), now, now + _KEPT_FOR)
        resources = await self._verdicts.listed(view, [facility])
        names = await self._verdicts.names(view, facility, now)
        sites = await self._cache.read(partial(site_names, facility=facility))
        entries: list[tuple[dict[str, Any], list[Span]]] = []
        shown_times = set[tuple[datetime, datetime]]()
        async for outlooks in self._verdicts.outlooks(view, resources, now, now):
            for outlook in outlooks:
                resource = outlook.resource
                identity = _identity(resource, names, sites.get(resource.site_id, []))
                coming, upcoming = outlook.coming(now), list(outlook.upcoming(now))
                shown = upcoming + _first_of_each_name(coming) if all_coming else upcoming
                shown_times.update((span.start, span.end) for span in shown)
                others = [span for span in coming if not any(span is each for each in upcoming)]
                entries.append((identity | _verdict_fields(outlook, upcoming, now), others))
                edges = (edge for span in outlook.reasons for edge in (span.start, span.end))
                overview.until = min([overview.until, *(edge for edge in edges if edge > now)])
        async for batch in batches(entries, 200):
            for entry, others in batch:
                if later := [_brief(s, s.start) for s in others if (s.start, s.end) in shown_times]:
                    entry["later"] = later
                overview.add(entry["id"], entry)
        return overview


def _first_of_each_name(spans: list[Span]) -> list[Span]:
    """Return the earliest reason with each name, so that a series counts once."""
    return list({summary_of(span): span for span in reversed(spans)}.values())


def _identity(resource: KnownResource, names: NameIndex, site: list[str]) -> dict[str, Any]:
    full_name = names.full_name(resource)
    optional = {
        "full_name": full_name != f"{resource.facility}/{resource.name}" and full_name,
        "group": resource.group,
        "site": site and site[-1],
        "site_short_name": site and site[0] != site[-1] and site[0],
        "out_of_service": resource.out_of_service,
    }
    fields = {"id": resource.id, "facility": resource.facility, "name": resource.name}
    return fields | {name: value for name, value in optional.items() if value}


def _verdict_fields(outlook: Outlook, upcoming: list[Span], now: datetime) -> dict[str, Any]:
    fields: dict[str, Any] = {
        "verdict": outlook.verdict(now, now),
        "reported": outlook.resource.last_known_status,
    }
    if reason := outlook.deciding_reason(now):
        fields["reason"] = _brief(reason, reason.incident.start if reason.incident else None)
        if back_at := outlook.back_at(now):
            fields["until"] = back_at
    if upcoming:
        fields["upcoming"] = [_brief(span, span.start) for span in upcoming]
    return fields


def _brief(span: Span, start: datetime | None) -> dict[str, Any]:
    return brief_fields(span) | {"start": start, "end": None if span.end == LATEST else span.end}
