"""Stores the links that filters follow, and the ids that are referred to but not listed."""

import sqlite3
from collections import defaultdict
from collections.abc import Mapping
from datetime import datetime

from iri_gateway.cache.sql import ANY_OF, fetch, insert, listed
from iri_gateway.model.records import ObjectType
from iri_gateway.model.times import to_micros

ByOwner = Mapping[str, set[tuple[str, str]]]  # each link's relation and target
Link = tuple[str, str, str]  # owner, relation, target


def stored(db: sqlite3.Connection, owners: list[str]) -> ByOwner:
    found = defaultdict(set)
    source = f"FROM links WHERE owner {ANY_OF}"
    rows = fetch(db, "owner, relation, target", source, listed(owners)) if owners else []
    for owner, relation, target in rows:
        found[owner].add((relation, target))
    return found


def replace(db: sqlite3.Connection, old: ByOwner, new: ByOwner) -> list[Link]:
    """Replace the old links with the new ones, and return the links that were added."""
    gone, added = _only_in(old, new), _only_in(new, old)
    if gone:
        db.executemany("DELETE FROM links WHERE (owner, relation, target) = (?, ?, ?)", gone)
    insert(db, "INSERT INTO links", added)
    return added


def stamp(db: sqlite3.Connection, links: list[Link], at: datetime) -> None:
    rows = [(owner, target, to_micros(at)) for owner, _, target in links]
    insert(db, "INSERT OR REPLACE INTO link_stamps", rows)


def owners_of(db: sqlite3.Connection, targets: set[str]) -> list[str]:
    rows = (
        fetch(db, "owner", f"FROM links WHERE target {ANY_OF}", listed(targets)) if targets else []
    )
    return list(dict.fromkeys(id for (id,) in rows))


def note_unlisted(
    db: sqlite3.Connection, facility: str, kind: ObjectType, source_ids: Mapping[str, str]
) -> bool:
    """Store unlisted source ids, which are given by the gateway's id. Return whether any is new."""
    rows = [(id, facility, kind.value, source_id) for id, source_id in source_ids.items()]
    return insert(db, "INSERT OR IGNORE INTO unlisted", rows) > 0


def purge_unlisted(db: sqlite3.Connection, facility: str) -> None:
    """Delete the unlisted ids to which nothing refers any more."""
    db.execute(
        """
        DELETE FROM unlisted WHERE facility = ?
        AND NOT EXISTS (SELECT 1 FROM links WHERE target = unlisted.id)
        AND NOT EXISTS (SELECT 1 FROM events WHERE resource_id = unlisted.id)
        AND NOT EXISTS (SELECT 1 FROM events WHERE incident_id = unlisted.id)
        """,
        (facility,),
    )


def _only_in(some: ByOwner, others: ByOwner) -> list[Link]:
    return [
        (owner, *link)
        for owner, own in some.items()
        for link in own.difference(others.get(owner, ()))
    ]
