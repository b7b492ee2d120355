"""Reads the notes of what `include`, `exclude` and `ignore_incidents` have left out."""

import sqlite3

from pydantic import TypeAdapter

from iri_gateway.model.ids import gateway_id
from iri_gateway.model.reading import LeftOut, LeftOutIncident
from iri_gateway.model.records import ObjectType, Resource

_RESOURCE, _INCIDENT = TypeAdapter(Resource), TypeAdapter(LeftOutIncident)


def left_out_of(db: sqlite3.Connection, facility: str) -> LeftOut:
    found = LeftOut()
    sql = "SELECT kind, source_id, lapsed_at, content FROM left_out WHERE facility = ?"
    for kind, id, lapsed_at, content in db.execute(sql, (facility,)):
        if kind == ObjectType.RESOURCE:
            found.resources[id] = _RESOURCE.validate_json(content)
        else:
            found.incidents[id] = _INCIDENT.validate_json(content)
        if lapsed_at is not None:
            found.lapsed.add((ObjectType(kind), id))
    return found


def left_out_ids(db: sqlite3.Connection, facility: str) -> frozenset[str]:
    """Return the gateway's ids of the resources and incidents that are, or were, left out."""
    rows = db.execute("SELECT kind, source_id FROM left_out WHERE facility = ?", (facility,))
    return frozenset(gateway_id(facility, kind, source_id) for kind, source_id in rows)
