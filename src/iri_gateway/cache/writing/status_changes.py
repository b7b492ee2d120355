"""Keeps each change of a resource between up, degraded and down, since many leave no event.

Runs on the writer's thread, within a commit.
"""

import sqlite3
from collections.abc import Mapping
from datetime import datetime

from iri_gateway.cache.sql import ANY_OF, fetch, insert, listed
from iri_gateway.model.records import Status
from iri_gateway.model.times import EARLIEST, to_micros

_OF_FACILITY = "resource_id IN (SELECT id FROM resources WHERE facility = ?)"


def note(db: sqlite3.Connection, statuses: Mapping[str, Status], at: datetime) -> None:
    """Record the statuses that have changed, by resource id.

    A first read is no change, so it is dated before any incident.
    """
    known = {id: status for id, status in statuses.items() if status is not Status.UNKNOWN}
    source = f"FROM status_changes WHERE resource_id {ANY_OF} GROUP BY resource_id"
    rows = fetch(db, "resource_id, max(seen_at), status", source, listed(known))
    last = {id: status for id, _, status in rows}
    changed = [id for id, status in known.items() if last.get(id) != status]
    # The clock may have stepped back, and the latest row must be the present.
    db.execute(
        f"DELETE FROM status_changes WHERE resource_id {ANY_OF} AND seen_at >= ?",
        (listed(changed), to_micros(at)),
    )
    changes = [(id, to_micros(at if id in last else EARLIEST), known[id].value) for id in changed]
    insert(db, "INSERT INTO status_changes", changes)


def purge(db: sqlite3.Connection, facility: str, before: datetime) -> None:
    """Delete the changes before a time, except for each resource's latest."""
    latest = (
        "SELECT max(seen_at) FROM status_changes s WHERE s.resource_id = status_changes.resource_id"
    )
    db.execute(
        f"DELETE FROM status_changes WHERE {_OF_FACILITY} AND seen_at < min(?, ({latest}))",
        (facility, to_micros(before)),
    )


def forget(db: sqlite3.Connection, facility: str) -> None:
    db.execute(f"DELETE FROM status_changes WHERE {_OF_FACILITY}", (facility,))
