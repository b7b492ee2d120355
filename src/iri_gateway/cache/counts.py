"""How many objects match, by facility. Only facilities that have changed are counted again."""

import sqlite3
import threading
from collections.abc import Hashable, Mapping
from datetime import datetime
from typing import Any

from cachetools import LRUCache

from iri_gateway.cache.matching import matching
from iri_gateway.cache.view import Selection
from iri_gateway.model.records import Kind

_COUNTS_KEPT = 40_000

_Known = dict[str, tuple[datetime, int]]  # by facility: as of which commit, and how many


class Counts:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._known: LRUCache[Hashable, _Known] = LRUCache(_COUNTS_KEPT, lambda k: len(k) + 10)

    def by_facility(
        self, db: sqlite3.Connection, selection: Selection, kind: Kind, filters: Mapping[str, Any]
    ) -> dict[str, int]:
        """Of those that have any. The filters must read nothing but the objects' own rows."""
        tallies = selection.tallies(kind)
        if not filters:
            return {id: tally.count for id, tally in tallies.items() if tally.count}
        key = selection.view.head.cache_id, kind, repr(filters)
        with self._lock:
            known = self._known.get(key, {})
        changed = [
            id for id, t in tallies.items() if id not in known or known[id][0] != t.changed_at
        ]
        if changed:
            source, values = matching(db, selection, kind, filters, changed)
            found = dict(db.execute(f"SELECT facility, count(*) {source} GROUP BY 1", values))
            known = known | {id: (tallies[id].changed_at, found.get(id, 0)) for id in changed}
            with self._lock:
                self._known[key] = known
        return {id: count for id in tallies if (count := known[id][1])}
