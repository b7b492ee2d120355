"""The feed of changes: every object at its latest change, and what was deleted, in order."""

import sqlite3
from dataclasses import dataclass

from iri_gateway.cache.queries import as_shown
from iri_gateway.cache.sql import listed
from iri_gateway.cache.view import Selection
from iri_gateway.model.records import Kind


@dataclass(frozen=True)
class Change:
    seq: int
    kind: Kind
    id: str
    facility: str
    body: bytes | None  # None: deleted


def changes_between(
    db: sqlite3.Connection, selection: Selection, after: int, until: int, limit: int
) -> list[Change]:
    # The plus keeps each arm on its primary key, so that SQLite merges them without sorting.
    wanted = "seq > :after AND seq <= :until AND +facility IN (SELECT value FROM json_each(:ids))"
    arms = [f"SELECT seq, '{kind}', id, facility, body FROM {kind.plural}" for kind in Kind]
    arms.append("SELECT seq, kind, id, facility, NULL FROM deletions")
    rows = db.execute(
        " UNION ALL ".join(f"{arm} WHERE {wanted}" for arm in arms) + " ORDER BY 1 LIMIT :limit",
        {"after": after, "until": until, "ids": listed(selection.ids), "limit": limit},
    )
    return [
        Change(
            seq, Kind(kind), id, facility, body and as_shown(selection, Kind(kind), facility, body)
        )
        for seq, kind, id, facility, body in rows
    ]
