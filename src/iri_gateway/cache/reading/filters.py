"""Defines each list's filters and sort keys as SQL. Values are always bound, never spliced in."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from iri_gateway.cache.reading.incidents import CONCERNS_NO_RESOURCE, concerns
from iri_gateway.cache.reading.urns import IS_OF_TYPE, of_types
from iri_gateway.cache.schema import MAY_BE_ENDLESS
from iri_gateway.cache.sql import ANY_OF, listed, of_record
from iri_gateway.model.records import ObjectType
from iri_gateway.model.times import to_micros


@dataclass(frozen=True)
class Filter:
    """One condition of a WHERE."""

    sql: str  # every ? stands for the one value, unless `bind` gives a tuple
    bind: Callable[[Any], object] = listed
    ids_of: ObjectType | None = None  # the values are ids of this kind, ours or the facility's


def _moment(sql: str) -> Filter:
    bind: Callable[[datetime], int] = to_micros
    return Filter(sql, bind)


def _text(sql: str) -> Filter:
    return Filter(sql, str.casefold)


def _linking_to(relation: str) -> str:
    return f"id IN (SELECT owner FROM links WHERE relation = '{relation}' AND target {ANY_OF})"


def _linked_from(relation: str) -> str:
    return f"id IN (SELECT target FROM links WHERE relation = '{relation}' AND owner {ANY_OF})"


def _new_to_an_incident(modified_since: str) -> Filter:
    """Build `modified_since` for an incident's lists, whose value is the incident's id and a time.

    An old object also matches if the incident has linked to it since then.
    """
    linked = "id IN (SELECT target FROM link_stamps WHERE owner = ? AND modified > ?)"
    return Filter(f"({linked} OR {modified_since})", lambda v: (v[0], *[to_micros(v[1])] * 2))


def _bearing_on() -> Filter:
    """Build the filter for the incidents that bear on some resources.

    Its value is the resources' ids, and the facilities that only declare downtime. An incident that
    concerns no resource bears on all. At those facilities, only an added incident does so.
    """
    may_bear_on_all = f"(facility NOT {ANY_OF} OR {of_record('added_by')} IS NOT NULL)"
    sql = f"({concerns(ANY_OF)} OR ({CONCERNS_NO_RESOURCE} AND {may_bear_on_all}))"
    return Filter(sql, lambda v: (*[listed(v[0])] * 2, listed(v[1])))


def _running_or_next() -> Filter:
    """Build the filter that keeps only a series' occurrences that run at a time, or come next.

    Cancelled occurrences are counted apart, so that neither kind hides the other.
    """
    series = f"facility, {of_record('extra.series')}, resolution = 'cancelled'"
    next_ones = f"SELECT {series}, min(starts) FROM incidents WHERE starts > ? GROUP BY 1, 2, 3"
    return _moment(
        f"(type = 'unplanned' OR (starts <= ? AND ends > ?) OR {of_record('extra.series')} IS NULL"
        f" OR (starts > ? AND ({series}, starts) IN ({next_ones})))"
    )


# Turning stale is a change, also before it is committed.
_RESOURCE_MODIFIED = "(modified > ? OR is_masked)"
_COMMON = {
    "id": Filter(f"id {ANY_OF}"),
    "name": _text("name_key = ?"),
    "description": _text("instr(description_key, ?)"),
    "modified_since": _moment("modified > ?"),
}
_INCIDENTS_OF_RESOURCES = Filter(_linking_to("resource"), ids_of=ObjectType.RESOURCE)

FILTERS: dict[ObjectType, dict[str, Filter]] = {
    ObjectType.EVENT: {
        **_COMMON,
        "status": Filter(f"status {ANY_OF}"),
        "resource_id": Filter(f"resource_id {ANY_OF}", ids_of=ObjectType.RESOURCE),
        "incident_id": Filter(f"incident_id {ANY_OF}", ids_of=ObjectType.INCIDENT),
        "of_incident": Filter(f"(incident_id {ANY_OF} OR {_linked_from('event')})"),
        "new_to_incident": _new_to_an_incident("modified > ?"),
        "from": _moment("occurred_at >= ?"),
        "to": _moment("occurred_at <= ?"),
        "time": _moment("occurred_at = ?"),
    },
    ObjectType.INCIDENT: {
        **_COMMON,
        "status": Filter(f"status {ANY_OF}"),
        "type": Filter(f"type {ANY_OF}"),
        "resolution": Filter(f"resolution {ANY_OF}"),
        "resource_id": _INCIDENTS_OF_RESOURCES,
        "resource_uris": _INCIDENTS_OF_RESOURCES,
        "event_uris": Filter(
            f"(id IN (SELECT incident_id FROM events WHERE id {ANY_OF}) OR {_linking_to('event')})",
            ids_of=ObjectType.EVENT,
        ),
        "from": _moment("ends >= ?"),
        "to": _moment("starts <= ?"),
        "time": _moment("starts <= ? AND ends > ?"),
        # For the calendar and the feed.
        "bearing_on": _bearing_on(),
        "counting_from": _moment(f"(ends >= ? OR ({MAY_BE_ENDLESS}))"),
        "running_or_next": _running_or_next(),
        "is_flip": Filter("(resolution = 'completed' AND status = 'up') = ?", int),
    },
    ObjectType.RESOURCE: {
        **_COMMON,
        "current_status": Filter(f"current_status {ANY_OF}"),
        "resource_type": Filter(f"resource_type {ANY_OF}"),
        "type_urn": Filter(IS_OF_TYPE, of_types),  # only where the selection has URNs
        "group": _text("group_key = ?"),
        "capability": Filter(_linking_to("capability")),
        "resource_id": Filter(f"id {ANY_OF}", ids_of=ObjectType.RESOURCE),
        "site_id": Filter(f"site_id {ANY_OF}", ids_of=ObjectType.SITE),
        "of_incident": Filter(_linked_from("resource")),
        "modified_since": _moment(_RESOURCE_MODIFIED),
        "new_to_incident": _new_to_an_incident(_RESOURCE_MODIFIED),
    },
    ObjectType.SITE: {**_COMMON, "short_name": _text("short_name_key = ?")},
}


def _start_of(column: str) -> str:
    return f"substr({column}, 1, 100)"  # a cursor carries the key, and must fit in a URL


_SORT_COMMON = {
    "id": "id",
    "name": _start_of("name_key"),
    "facility": "facility",
    "last_modified": "modified",
}
SORT_KEYS: dict[ObjectType, dict[str, str]] = {
    ObjectType.EVENT: {**_SORT_COMMON, "status": "status", "occurred_at": "occurred_at"},
    ObjectType.INCIDENT: {
        **_SORT_COMMON,
        "status": "status",
        "type": "type",
        "resolution": "resolution",
        "start": "starts",
        "end": "ends",
    },
    ObjectType.RESOURCE: {
        **_SORT_COMMON,
        "current_status": "current_status",
        "resource_type": "resource_type",
        "group": _start_of("group_key"),
    },
    ObjectType.SITE: {**_SORT_COMMON, "short_name": _start_of("short_name_key")},
}
# This key is for the feed. Sorting by the stamp alone would put a new facility's whole history
# first, and sorting by the start alone would put a year of recurring maintenance first.
INNER_SORT_KEYS = {"last_news": "min(modified, ends)"}
