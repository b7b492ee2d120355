"""Reads resources as verdicts, names and metrics need them."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

import orjson

from iri_gateway.cache.reading.matching import matching
from iri_gateway.cache.reading.pool import Reader
from iri_gateway.cache.sql import NAME, of_record
from iri_gateway.cache.view import Selection
from iri_gateway.cache.writing.rendering import MISSES_TO_BE_GONE
from iri_gateway.model.evidence import KnownResource
from iri_gateway.model.records import Kind, Status
from iri_gateway.model.times import LATEST, to_micros


def known_resources(
    db: Reader, selection: Selection, filters: Mapping[str, Any], withdrawn_after: datetime = LATEST
) -> list[KnownResource]:
    """Those that match, and are not withdrawn unless it was that lately."""
    source, values = matching(db, selection, Kind.RESOURCE, filters)
    rows = db.execute(
        f"SELECT id, facility, source_id, {of_record('name', 'group', 'current_status')},"
        f" site_id, current_status, missed, withdrawn_at IS NOT NULL {source}"
        " AND (withdrawn_at IS NULL OR withdrawn_at > ?) ORDER BY id",
        (*values, to_micros(withdrawn_after)),
    )
    found = []
    for id, facility, source_id, told, site_id, status, missed, is_withdrawn in db.paced(rows):
        name, group, last_known_status = orjson.loads(told)
        found.append(
            KnownResource(
                id=id,
                facility=facility,
                source_id=source_id,
                name=name or source_id,
                group=group,
                site_id=site_id,
                current_status=Status(status),
                last_known_status=Status(last_known_status),
                is_missing=missed >= MISSES_TO_BE_GONE,
                is_withdrawn=bool(is_withdrawn),
            )
        )
    return found


def site_names(db: Reader, facility: str) -> dict[str, list[str]]:
    """Each site's short name and name, by its id."""
    sql = f"SELECT id, {of_record('short_name')}, {NAME} FROM sites WHERE facility = ?"
    return {id: list(filter(None, names)) for id, *names in db.paced(db.execute(sql, (facility,)))}
