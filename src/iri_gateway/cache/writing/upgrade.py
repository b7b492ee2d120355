"""Brings format 1's rows up to date, once schema.py has migrated its tables.

This is an ordinary commit of whichever gateway polls. So it happens whole or not at all, reaches
the other replicas, and moves the validators of what it changes.
"""

from iri_gateway.cache.schema import SCHEMA_VERSION
from iri_gateway.cache.sql import of_record
from iri_gateway.cache.state import FacilityState, Head
from iri_gateway.cache.writing import status_changes
from iri_gateway.cache.writing.objects import Objects
from iri_gateway.cache.writing.transaction import Transaction
from iri_gateway.model.records import Kind, Status

_HAS_HAL_LINKS = """instr(CAST(body AS TEXT), '"_links":')"""
# Format 1 gave an incident with no start its source_last_modified. Taken for the facility's own,
# such a start would make an earlier end look impossible, and so reopen the incident.
_FORGET_FILLED_IN_STARTS = f"""
    UPDATE incidents SET record = CAST(json_set(CAST(record AS TEXT), '$.start', NULL) AS BLOB)
    WHERE ends <= starts AND {of_record("start")} = {of_record("source_last_modified")}"""
_HAS_IMPOSSIBLE_END = f"(ends <= 0 OR (ends < starts AND {of_record('start')} IS NOT NULL))"
_REFERS_TO_UNLISTED = {
    Kind.EVENT: """(resource_id NOT IN (SELECT id FROM resources)
        OR (incident_id IS NOT NULL AND incident_id NOT IN (SELECT id FROM incidents)))""",
    Kind.INCIDENT: """EXISTS (SELECT 1 FROM links WHERE owner = incidents.id
        AND target NOT IN (SELECT id FROM resources) AND target NOT IN (SELECT id FROM events))""",
}


def is_due(head: Head) -> bool:
    return head.format < SCHEMA_VERSION


def upgrade(tx: Transaction) -> None:
    tx.db.execute(_FORGET_FILLED_IN_STARTS)
    for id in list(tx.states):
        objects = Objects(tx, state := tx.edit(id))
        statuses = objects.tables[Kind.RESOURCE].select(f"id, {of_record('current_status')}")
        status_changes.note(tx.db, {id: Status(status) for id, status in statuses}, tx.now)
        state.incident_reads_owed = 1  # their times are read more strictly now
        if state.visible:  # any other is rendered anew when it returns
            _render_again(tx, state, objects)
        tx.save(state)
    tx.head.format = SCHEMA_VERSION


def _render_again(tx: Transaction, state: FacilityState, objects: Objects) -> None:
    sends_links = False
    for kind, table in objects.tables.items():
        # Events come last. They are too many to search where nothing else had such links.
        if kind is not Kind.EVENT or sends_links:
            ids = [id for (id,) in table.select("id", _HAS_HAL_LINKS)]
            sends_links |= bool(ids)
            table.revisit(ids)
    if state.profile and "_links" in state.profile.extra:
        state.described_at = tx.stamp
    incidents = objects.tables[Kind.INCIDENT]
    incidents.revisit([id for (id,) in incidents.select("id", _HAS_IMPOSSIBLE_END)])
    for kind, condition in _REFERS_TO_UNLISTED.items():  # rendering them notes those ids
        objects.tables[kind].revisit(id for (id,) in objects.tables[kind].select("id", condition))
    objects.write()
