"""Reads the feed of changes: every object at its latest change, and each deletion, in order."""

import sqlite3
from contextlib import closing
from dataclasses import dataclass

from iri_gateway.cache.reading.matching import matching
from iri_gateway.cache.reading.staleness import table_of
from iri_gateway.cache.sql import ANY_OF, listed
from iri_gateway.cache.view import Selection
from iri_gateway.model.records import ObjectType

BATCH_BYTES = 1024 * 1024  # the change that passes this is a batch's last

# A unary plus keeps SQLite from using a column's index. In both forms, each table is read in order,
# so the results merge without a sort.
_BY_SEQ = f"seq > ? AND seq <= ? AND +facility {ANY_OF}"
_BY_FACILITY = (
    f"seq IN (SELECT seq FROM {{}} WHERE +seq > ? AND +seq <= ? AND facility {ANY_OF}"
    " ORDER BY +seq LIMIT ?)"
)


@dataclass(frozen=True)
class ObjectChange:
    """An object at its latest change, or its deletion."""

    seq: int
    kind: ObjectType
    id: str
    facility: str
    body: bytes | None  # None: deleted


Changes = tuple[list[ObjectChange], bool]  # and whether there may be more


def changes_between(
    db: sqlite3.Connection, selection: Selection, after: int, until: int, limit: int
) -> Changes:
    """Return a batch of the changes with a seq above `after`, up to and including `until`."""
    condition, bounds = _BY_SEQ, [after, until, listed(selection.ids)]
    # most are other facilities'
    if until - after > 10 * sum(s.object_count for s in selection.facilities):
        condition, bounds = _BY_FACILITY, [*bounds, limit]
    where, values = condition.format("deletions"), list[object](bounds)
    selects = [f"SELECT seq, kind, id, facility, NULL FROM deletions WHERE {where}"]
    for kind in ObjectType:
        table, own = table_of(selection, kind)
        where = condition.format(kind.plural)
        selects.append(f"SELECT seq, '{kind}', id, facility, body FROM {table} WHERE {where}")
        values += [*own, *bounds]
    return _batch(db, f"{' UNION ALL '.join(selects)} ORDER BY 1 LIMIT ?", values, limit)


def resources_after(
    db: sqlite3.Connection, selection: Selection, after_id: str, limit: int
) -> Changes:
    """Return a batch of the resources as they are now, in the order of their ids."""
    source, values = matching(db, selection, ObjectType.RESOURCE, {}, by_facility=False)
    sql = f"SELECT seq, 'resource', id, facility, body {source} AND id > ? ORDER BY id LIMIT ?"
    return _batch(db, sql, [*values, after_id], limit)


def _batch(db: sqlite3.Connection, sql: str, values: list[object], limit: int) -> Changes:
    changes, size = [], 0
    with closing(db.execute(sql, (*values, limit))) as rows:
        for seq, kind, id, facility, body in rows:
            changes.append(ObjectChange(seq, ObjectType(kind), id, facility, body))
            if (size := size + len(body or b"")) > BATCH_BYTES:
                return changes, True
    return changes, len(changes) == limit
