"""The feed of changes: every object at its latest change, and what was deleted, in order."""

from dataclasses import dataclass

from iri_gateway.cache.reading.pool import Reader
from iri_gateway.cache.reading.queries import as_shown
from iri_gateway.cache.sql import listed
from iri_gateway.cache.view import Selection
from iri_gateway.model.records import Kind

# A plus keeps SQLite from an index. Either way each table is read in order, and merged unsorted.
_SELECTED = "facility IN (SELECT value FROM json_each(:ids))"
_BY_SEQ = f"seq > :after AND seq <= :until AND +{_SELECTED}"
_BY_FACILITY = (
    f"seq IN (SELECT seq FROM {{}} WHERE {_SELECTED} AND +seq > :after AND +seq <= :until"
    " ORDER BY +seq LIMIT :limit)"
)


@dataclass(frozen=True)
class Change:
    seq: int
    kind: Kind
    id: str
    facility: str
    body: bytes | None  # None: deleted


def changes_between(
    db: Reader, selection: Selection, after: int, until: int, limit: int
) -> list[Change]:
    are_mostly_others = until - after > 10 * sum(s.object_count for s in selection.facilities)
    condition = _BY_FACILITY if are_mostly_others else _BY_SEQ
    arms = {kind.plural: f"seq, '{kind}', id, facility, body" for kind in Kind}
    arms["deletions"] = "seq, kind, id, facility, NULL"
    selects = (
        f"SELECT {arms[table]} FROM {table} WHERE {condition.format(table)}" for table in arms
    )
    rows = db.execute(
        f"{' UNION ALL '.join(selects)} ORDER BY 1 LIMIT :limit",
        {"after": after, "until": until, "ids": listed(selection.ids), "limit": limit},
    )
    return [
        Change(
            seq, Kind(kind), id, facility, body and as_shown(selection, Kind(kind), facility, body)
        )
        for seq, kind, id, facility, body in db.paced(rows)
    ]
