"""Counts the objects that match a filter. Only facilities that have changed are counted again."""

import sqlite3
import threading
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from datetime import datetime
from hashlib import blake2b
from typing import Any

from cachetools import LRUCache

from iri_gateway.cache.reading.matching import matching
from iri_gateway.cache.reading.queries import changed_since_the_view
from iri_gateway.cache.view import Selection
from iri_gateway.model.records import ObjectType

_COUNTS_KEPT = 40_000
_NEVER = None, 0


@dataclass(frozen=True)
class _Known:
    """What has been counted for one filter."""

    counted: dict[str, tuple[datetime, int]]  # by facility: as of which commit, and how many
    version: str  # of the selection that was last asked about
    matches: dict[str, int]  # in that selection, which may have hundreds of facilities


_NOTHING = _Known({}, "", {})


class Counts:
    """Remembers counts by filter and facility. Threads may share it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._known: LRUCache[Hashable, _Known] = LRUCache(
            _COUNTS_KEPT, lambda known: len(known.counted) + 10
        )

    def by_facility(
        self,
        db: sqlite3.Connection,
        selection: Selection,
        kind: ObjectType,
        filters: Mapping[str, Any],
    ) -> Mapping[str, int]:
        """Return the number of matches for each facility that has any.

        The filters must read nothing but the objects' own rows.
        """
        matches = self._as_of_the_view(db, selection, kind, filters)
        if newer := changed_since_the_view(db, selection):
            return _without_zeros(matches | _count(db, selection, kind, filters, newer))
        return matches

    def _as_of_the_view(
        self,
        db: sqlite3.Connection,
        selection: Selection,
        kind: ObjectType,
        filters: Mapping[str, Any],
    ) -> dict[str, int]:
        digest = blake2b(repr(filters).encode()).digest()
        key = selection.view.head.cache_id, kind, selection.has_urns, digest
        with self._lock:
            known = self._known.get(key, _NOTHING)
        if known.version == (version := selection.version((kind,)).tag):
            return known.matches
        tallies, counted = selection.tallies(kind), known.counted
        outdated = [id for id, t in tallies.items() if counted.get(id, _NEVER)[0] != t.changed_at]
        if outdated:
            if filters:
                found = _count(db, selection, kind, filters, outdated)
            else:
                found = {id: tallies[id].count for id in outdated}
            counted = counted | {id: (tallies[id].changed_at, found[id]) for id in outdated}
        matches = _without_zeros({id: counted[id][1] for id in tallies})
        with self._lock:
            self._known[key] = _Known(counted, version, matches)
        return matches


def _without_zeros(counts: dict[str, int]) -> dict[str, int]:
    return {id: count for id, count in counts.items() if count}


def _count(
    db: sqlite3.Connection,
    selection: Selection,
    kind: ObjectType,
    filters: Mapping[str, Any],
    facilities: list[str],
) -> dict[str, int]:
    source, values = matching(db, selection, kind, filters, facilities)
    rows = db.execute(f"SELECT facility, count(*) {source} GROUP BY 1", values)
    return dict.fromkeys(facilities, 0) | dict(rows)
