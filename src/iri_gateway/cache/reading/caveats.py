"""Reads a facility's caveats, and sorts them by the resources that they concern."""

import sqlite3
from collections import defaultdict
from dataclasses import replace
from datetime import UTC, datetime

from pydantic import TypeAdapter

from iri_gateway.model.caveats import Caveat, CaveatType
from iri_gateway.model.times import from_micros, to_micros

_CAVEATS = TypeAdapter(list[Caveat])


def caveats_by_resource(
    db: sqlite3.Connection, facility: str, after: datetime
) -> dict[str | None, list[Caveat]]:
    """Return the caveats that end after a time, by resource id. Those under None concern all."""
    found = defaultdict[str | None, list[Caveat]](list)
    scope, values = "WHERE facility = ? AND ends > ?", (facility, to_micros(after))
    for id, start, end in db.execute(
        f"SELECT resource_id, starts, ends FROM unread {scope}", values
    ):
        found[id].append(Caveat(CaveatType.UNREAD_INCIDENTS, from_micros(start), from_micros(end)))
    if rows := db.execute(f"SELECT content FROM caveats {scope}", values).fetchall():
        ids = dict(
            db.execute("SELECT source_id, id FROM resources WHERE facility = ?", (facility,))
        )
        for stored in (caveat for (content,) in rows for caveat in _CAVEATS.validate_json(content)):
            caveat = replace(
                stored, start=stored.start.astimezone(UTC), end=stored.end.astimezone(UTC)
            )
            if caveat.end > after:
                for id in [ids[own] for own in caveat.resources if own in ids] or [None]:
                    found[id].append(caveat)
    return found
