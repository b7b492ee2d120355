"""Stores the caveats of a list of incidents. Runs on the writer's thread, within a commit."""

from collections.abc import Callable

from pydantic import TypeAdapter

from iri_gateway.cache.sql import insert
from iri_gateway.cache.state import FacilityState
from iri_gateway.cache.writing.transaction import Transaction
from iri_gateway.model.caveats import Caveat
from iri_gateway.model.reading import Listing
from iri_gateway.model.records import AddedBy
from iri_gateway.model.times import to_micros

_CAVEATS = TypeAdapter(list[Caveat])


def store(
    tx: Transaction, state: FacilityState, by: AddedBy | None, listing: Listing, *, has_all: bool
) -> None:
    """Store the listing's caveats, and delete those that it shows to be over.

    `by` is None for the facility's own list. Unless the listing `has_all`, a caveat ends only when
    the item that it is about can be read again.
    """
    scope, own = (state.id, by or ""), "FROM caveats WHERE facility = ? AND origin = ?"
    stored = dict(tx.db.execute(f"SELECT key, content {own}", scope))
    new = {key: caveats for key, caveats in listing.caveats.items() if caveats}
    gone = [
        key
        for key in stored.keys() - new.keys()
        if has_all or key in listing.records or key in listing.rejected
    ]
    rows = [
        (*scope, key, to_micros(max(caveat.end for caveat in caveats)), content)
        for key, caveats in new.items()
        if (content := _CAVEATS.dump_json(caveats)) != stored.get(key)
    ]
    tx.db.executemany(f"DELETE {own} AND key = ?", [(*scope, key) for key in gone])
    insert(tx.db, "INSERT OR REPLACE INTO caveats", rows)
    if gone or rows:
        state.caveats_changed_at = tx.stamp


def keys(tx: Transaction, state: FacilityState) -> list[str]:
    """Return the source ids of the items that have caveats."""
    sql = "SELECT key FROM caveats WHERE facility = ?"
    return [key for (key,) in tx.db.execute(sql, (state.id,))]


def remove(tx: Transaction, state: FacilityState, is_gone: Callable[[str, Caveat], bool]) -> None:
    """Delete some stored caveats. `is_gone` gets each, after the source id of its item."""
    sql = "SELECT origin, key, content FROM caveats WHERE facility = ?"
    for origin, key, content in tx.db.execute(sql, (state.id,)).fetchall():
        stored = _CAVEATS.validate_json(content)
        if (rest := [caveat for caveat in stored if not is_gone(key, caveat)]) != stored:
            listing = Listing(rejected={key: ""}, caveats={key: rest})
            store(tx, state, AddedBy(origin) if origin else None, listing, has_all=False)
