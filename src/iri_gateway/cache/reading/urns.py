"""Shows resources as IRI v2 does: typed by URN, and changed when that URN first arrived."""

from collections.abc import Iterable

import orjson

from iri_gateway.cache.sql import ANY_OF, listed, of_record
from iri_gateway.cache.view import Selection
from iri_gateway.model.records import TYPE_URN_PREFIX, ResourceType
from iri_gateway.model.times import EPOCH, to_micros

_WORDS = {f"{TYPE_URN_PREFIX}{type}": type for type in ResourceType} | {
    "urn:doe-iri:service:generic": ResourceType.SERVICE,
    "urn:doe-iri:service:website": ResourceType.WEBSITE,
}
_USUAL_URN = f"'{TYPE_URN_PREFIX}' || resource_type"
_URN = f"coalesce(nullif({of_record('urn')}, ''), {_USUAL_URN})"
_ARRIVED_AT = f"SELECT value FROM json_each(?) WHERE key = facility AND {_URN} != {_USUAL_URN}"

# Takes `of_types(urns)`. With a colon after each, a prefix can only end where a segment does.
IS_OF_TYPE = f"""(type_word {ANY_OF} OR EXISTS (
    SELECT 1 FROM json_each(?) WHERE instr(lower(resource_type) || ':', value) = 1))"""


def of_types(urns: Iterable[str]) -> tuple[str, str]:
    urns = [urn.lower() for urn in urns]
    return listed(_WORDS[urn] for urn in urns if urn in _WORDS), listed(f"{urn}:" for urn in urns)


def with_urns(selection: Selection, table: str, values: list[object]) -> tuple[str, list[object]]:
    """Wrap the SQL and values for v1's resources into those for v2's."""
    arrivals = {
        state.id: to_micros(state.urns_arrived_at)
        for state in selection.facilities
        if state.urns_arrived_at > EPOCH
    }
    sql = f"""(
        SELECT seq, id, facility, source_id, missed, withdrawn_at, name_key, description_key,
            group_key, site_id, record, is_masked, current_status, resource_type AS type_word,
            urn AS resource_type, stamp AS modified, with_urn(body, urn, stamp) AS body
        FROM (
            SELECT *, {_URN} AS urn, max(modified, coalesce(({_ARRIVED_AT}), 0)) AS stamp
            FROM {table}))"""
    return sql, [orjson.dumps(arrivals).decode(), *values]
