"""Counts the objects that match a filter. Only facilities that have changed are counted again."""

import sqlite3
import threading
from collections.abc import Hashable, Mapping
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

_Known = dict[str, tuple[datetime, int]]  # by facility: as of which commit, and how many


class Counts:
    """Remembers counts by filter and facility. Threads may share it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._known: LRUCache[Hashable, _Known] = LRUCache(_COUNTS_KEPT, lambda k: len(k) + 10)

    def by_facility(
        self,
        db: sqlite3.Connection,
        selection: Selection,
        kind: ObjectType,
        filters: Mapping[str, Any],
    ) -> dict[str, int]:
        """Return the number of matches for each facility that has any.

        The filters must read nothing but the objects' own rows.
        """
        tallies = selection.tallies(kind)
        if filters:
            digest = blake2b(repr(filters).encode()).digest()
            key = selection.view.head.cache_id, kind, selection.has_urns, digest
            with self._lock:
                known = self._known.get(key, {})
            outdated = [id for id, t in tallies.items() if known.get(id, _NEVER)[0] != t.changed_at]
            if outdated:
                found = _count(db, selection, kind, filters, outdated)
                known = known | {id: (tallies[id].changed_at, found[id]) for id in outdated}
                with self._lock:
                    self._known[key] = known
            counts = {id: known[id][1] for id in tallies}
        else:
            counts = {id: tally.count for id, tally in tallies.items()}
        if newer := changed_since_the_view(db, selection):
            counts |= _count(db, selection, kind, filters, newer)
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
