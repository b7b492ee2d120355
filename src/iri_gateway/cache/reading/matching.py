"""The rows that a request is about, as the FROM and WHERE of a query."""

import sqlite3
from collections.abc import Mapping, Sequence
from typing import Any

from iri_gateway.cache.reading.filters import FILTERS, Filter
from iri_gateway.cache.sql import ANY_OF, listed
from iri_gateway.cache.view import Selection
from iri_gateway.model.ids import gateway_id
from iri_gateway.model.records import Kind

# Resources as they will be once their facilities' turning stale is committed.
_RESOURCES = f"""(
    SELECT seq, id, facility, source_id, modified, missed, withdrawn_at, name_key,
        description_key, resource_type, group_key, site_id, record, body, overdue,
        CASE WHEN overdue THEN 'unknown' ELSE current_status END AS current_status
    FROM (SELECT *, facility {ANY_OF} AS overdue FROM resources))"""

# Filters that leave few rows, and so should drive the query rather than the facility's index.
NARROW = {"id", "of_incident", "incident_id", "resource_id", "resource_uris", "event_uris"}
READ_OTHER_ROWS = NARROW | {"bearing_on"}  # so their counts cannot be kept by facility


def table_of(selection: Selection, kind: Kind) -> tuple[str, list[object]]:
    return (_RESOURCES, [listed(selection.overdue)]) if kind is Kind.RESOURCE else (kind.plural, [])


def matching(
    db: sqlite3.Connection,
    selection: Selection,
    kind: Kind,
    filters: Mapping[str, Any],
    facilities: list[str] | None = None,
    *,
    by_facility: bool = True,
) -> tuple[str, list[object]]:
    """Among some of the selected facilities, or all. `by_facility` allows their index."""
    facilities = selection.ids if facilities is None else facilities
    table, values = table_of(selection, kind)
    column = "facility" if by_facility and NARROW.isdisjoint(filters) else "+facility"
    tests = [(FILTERS[kind][name], value) for name, value in filters.items()]
    conditions = []
    for filter, value in [*tests, (Filter(f"{column} {ANY_OF}"), facilities)]:
        if filter.ids_of:
            value, _ = possible_ids(db, selection, filter.ids_of, value)
        if filter.bind is listed and len(value) == 1:  # much quicker than a list of one
            sql, (bound,) = filter.sql.replace(ANY_OF, "= ?"), value
        else:
            sql, bound = filter.sql, filter.bind(value)
        conditions.append(sql)
        values += [bound] * sql.count("?")
    return f"FROM {table} WHERE {' AND '.join(conditions)}", values


def possible_ids(
    db: sqlite3.Connection, selection: Selection, kind: Kind, given: Sequence[str]
) -> tuple[list[str], list[str]]:
    """Our ids for these, each of which may be ours already or any selected facility's own.

    With the selected facilities that may have them.
    """
    ids = [id.lower() for id in given]
    rows = db.execute(f"SELECT id, facility FROM {kind.plural} WHERE id {ANY_OF}", (listed(ids),))
    owners = {id: facility for id, facility in rows if facility in selection.ids}
    theirs = [id for id in given if id.lower() not in owners]
    ids += (gateway_id(facility, kind, id) for id in theirs for facility in selection.ids)
    return ids, selection.ids if theirs else sorted(set(owners.values()))
