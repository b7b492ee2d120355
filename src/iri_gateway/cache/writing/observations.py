"""Records what the gateway itself saw.

The past is judged by this and by the facility's events. Runs on the writer's thread, within a
commit.
"""

import sqlite3
from collections.abc import Mapping
from datetime import datetime

from iri_gateway.availability.incidents import completed_by
from iri_gateway.cache.sql import ANY_OF, fetch, insert, listed
from iri_gateway.cache.writing.table import Table
from iri_gateway.model.records import Incident, Resolution, Status
from iri_gateway.model.times import EARLIEST, to_micros

_OF_FACILITY = "resource_id IN (SELECT id FROM resources WHERE facility = ?)"


def note_statuses(
    db: sqlite3.Connection, statuses: Mapping[str, Status], at: datetime, read_before: datetime
) -> None:
    """Record each resource's first status and each change. `read_before` is the previous poll."""
    source = f"FROM observations WHERE resource_id {ANY_OF} GROUP BY resource_id"
    rows = fetch(db, "resource_id, max(seen_at), status", source, listed(statuses))
    last = {id: status for id, _, status in rows}
    changed = [id for id, status in statuses.items() if last.get(id) != status]
    # The clock may have stepped back, and the latest row must be the present.
    sql = f"DELETE FROM observations WHERE resource_id {ANY_OF} AND seen_at >= ?"
    db.execute(sql, (listed(changed), to_micros(at)))
    times = to_micros(at), to_micros(min(read_before, at))
    insert(db, "INSERT INTO observations", [(id, *times, statuses[id].value) for id in changed])


def note_blind_spell(db: sqlite3.Connection, facility: str, start: datetime, end: datetime) -> None:
    """Record that the facility was stale or pending, now that it has been read."""
    if start < end:
        # One that follows another after a single read is joined to it, so that few rows are kept.
        db.execute(
            "INSERT OR REPLACE INTO blind_spells SELECT ?1, coalesce(min(starts), ?2), ?3"
            " FROM blind_spells WHERE facility = ?1 AND ends = ?2",
            (facility, to_micros(start), to_micros(end)),
        )


def note_completions(db: sqlite3.Connection, incidents: Table[Incident], now: datetime) -> None:
    """Record which of the pending incidents were completed before their stated end."""
    records = {id: entry.record for id, entry in incidents.pending.items()}
    completed = {id: r for id, r in records.items() if r.resolution is Resolution.COMPLETED}
    if reopened := incidents.without_new(records.keys() - completed.keys()):
        db.execute(f"DELETE FROM completions WHERE id {ANY_OF}", (listed(reopened),))
    before = dict(incidents.stored_records(incidents.without_new(completed)))
    for id, incident in completed.items():
        note_completion(db, id, incident, before.get(id), now)


def note_completion(
    db: sqlite3.Connection, id: str, incident: Incident, before: Incident | None, seen_at: datetime
) -> None:
    if (at := completed_by(incident, before, seen_at)) < (incident.stated_end or EARLIEST):
        db.execute("INSERT OR IGNORE INTO completions VALUES (?, ?)", (id, to_micros(at)))


def purge(db: sqlite3.Connection, facility: str, before: datetime) -> None:
    """Forget what was seen before a time, except for the status that was then in force."""
    in_force = (
        "SELECT max(seen_at) FROM observations o"
        " WHERE o.resource_id = observations.resource_id AND o.seen_at <= ?"
    )
    scope = facility, to_micros(before)
    db.execute(f"DELETE FROM observations WHERE {_OF_FACILITY} AND seen_at < ({in_force})", scope)
    # That status must not come to cover the old blind spells, so they are merged into one.
    old = "FROM blind_spells WHERE facility = ? AND ends <= ?"
    count, end = db.execute(f"SELECT count(*), max(ends) {old}", scope).fetchone()
    if count > 1:
        db.execute(f"DELETE {old}", scope)
        db.execute(
            "INSERT INTO blind_spells VALUES (?, ?, ?)", (facility, to_micros(EARLIEST), end)
        )


def forget(db: sqlite3.Connection, facility: str) -> None:
    db.execute(f"DELETE FROM observations WHERE {_OF_FACILITY}", (facility,))
