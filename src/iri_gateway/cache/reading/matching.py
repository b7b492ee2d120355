"""Builds the FROM and WHERE that select the rows which a request is about."""

import sqlite3
from collections.abc import Mapping, Sequence
from typing import Any

from iri_gateway.cache.reading.filters import FILTERS, Filter
from iri_gateway.cache.reading.staleness import table_of
from iri_gateway.cache.sql import ANY_OF, fetch, listed
from iri_gateway.cache.view import Selection
from iri_gateway.model.records import ObjectType

# Filters that leave few rows, and so should drive the query rather than the facility's index.
# They may read other rows, so their counts cannot be kept by facility.
NARROW = {"id", "of_incident", "incident_id", "resource_id", "resource_uris", "event_uris"}


def matching(
    db: sqlite3.Connection,
    selection: Selection,
    kind: ObjectType,
    filters: Mapping[str, Any],
    facilities: list[str] | None = None,
    *,
    by_facility: bool = True,
) -> tuple[str, list[object]]:
    """Return the FROM and WHERE for these filters, and the values to bind.

    `facilities` narrows the selection, and `by_facility` lets SQLite use the index on the facility.
    """
    facilities = selection.ids if facilities is None else facilities
    table, values = table_of(selection, kind)
    column = "facility" if by_facility and NARROW.isdisjoint(filters) else "+facility"
    tests = [(FILTERS[kind][name], value) for name, value in filters.items()]
    conditions = []
    for filter, value in [*tests, (Filter(f"{column} {ANY_OF}"), facilities)]:
        if filter.ids_of:
            value = possible_ids(db, selection, filter.ids_of, value)
        if filter.bind is listed and len(value) == 1:  # much quicker than a list of one
            sql, (bound,) = filter.sql.replace(ANY_OF, "= ?"), value
        else:
            sql, bound = filter.sql, filter.bind(value)
        conditions.append(sql)
        values += bound if isinstance(bound, tuple) else [bound] * sql.count("?")
    return f"FROM {table} WHERE {' AND '.join(conditions)}", values


def possible_ids(
    db: sqlite3.Connection, selection: Selection, kind: ObjectType, given: Sequence[str]
) -> list[str]:
    """Return the gateway's ids that the given ids may mean.

    Each may be a gateway's id already, or a source id at any selected facility.
    """
    selected, ids = set(selection.ids), [id.lower() for id in given]
    rows = fetch(db, "id, facility", f"FROM {kind.plural} WHERE id {ANY_OF}", listed(ids))
    ours = {id for id, facility in rows if facility in selected}
    if not (theirs := [id for id in given if id.lower() not in ours]):
        return ids
    # SQLite's JSON ends text at a NUL.
    lookups = [(ANY_OF, listed(id for id in theirs if "\0" not in id))]
    lookups += (("= ?", id) for id in theirs if "\0" in id)
    for table in (kind.plural, f"(SELECT * FROM unlisted WHERE kind = '{kind}')"):
        for test, value in lookups:
            rows = fetch(db, "id, facility", f"FROM {table} WHERE source_id {test}", value)
            ids += (id for id, facility in rows if facility in selected)
    return ids
