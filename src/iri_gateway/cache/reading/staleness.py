"""Shows a stale facility's resources as unknown before a commit has stored them so.

Every query reads its rows from here, so filters, sorting, counts and bodies all agree.
"""

from iri_gateway.cache.reading.urns import with_urns
from iri_gateway.cache.sql import ANY_OF, listed
from iri_gateway.cache.view import Selection
from iri_gateway.model.records import ObjectType

_RESOURCES = f"""(
    SELECT seq, id, facility, source_id, modified, missed, withdrawn_at, name_key,
        description_key, resource_type, group_key, site_id, record, is_masked,
        CASE WHEN is_masked THEN 'unknown' ELSE current_status END AS current_status,
        CASE WHEN is_masked THEN as_stale(body) ELSE body END AS body
    FROM (SELECT *, facility {ANY_OF} AS is_masked FROM resources))"""


def table_of(selection: Selection, kind: ObjectType) -> tuple[str, list[object]]:
    """Return the SQL from which to select objects of this type, and the values to bind."""
    if kind is not ObjectType.RESOURCE:
        return kind.plural, []
    values: list[object] = [listed(selection.masked)]
    return with_urns(selection, _RESOURCES, values) if selection.has_urns else (_RESOURCES, values)
