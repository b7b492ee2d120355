"""Brings an older format's rows up to date, once schema.py has migrated its tables.

This is an ordinary commit of whichever gateway polls. So it happens whole or not at all, reaches
the other replicas, and moves the validators of what it changes.
"""

from iri_gateway.cache.schema import MISSES_TO_BE_GONE, SCHEMA_VERSION
from iri_gateway.cache.sql import IS_OPEN, of_record
from iri_gateway.cache.state import FacilityState, Head, Member
from iri_gateway.cache.writing import observations, status_changes
from iri_gateway.cache.writing.objects import Objects
from iri_gateway.cache.writing.table import Table
from iri_gateway.cache.writing.transaction import Transaction
from iri_gateway.model.caveats import Reach
from iri_gateway.model.kinds import FORECAST_LENGTH
from iri_gateway.model.records import AddedBy, Incident, Kind, Status
from iri_gateway.model.times import from_micros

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
_ENDS_AS_IT_STARTS = f"ends = starts AND {IS_OPEN}"  # which most sources mean as "no end yet"
_IS_OF_CALENDAR = f"{of_record('added_by')} = '{AddedBy.CALENDAR}'"


def is_due(head: Head) -> bool:
    return head.format < SCHEMA_VERSION


def upgrade(tx: Transaction, members: list[Member]) -> None:
    """`members` are the configured facilities, which this commit goes on to store."""
    if is_format_1 := tx.head.format == 1:
        tx.db.execute(_FORGET_FILLED_IN_STARTS)
    configured = {member.id: member for member in members}
    for id in list(tx.states):
        objects = Objects(tx, state := tx.edit(id))
        if is_format_1:
            _to_format_2(tx, state, objects)
        _to_format_3(tx, state, objects, configured.get(id))
        if state.visible:  # any other is rendered anew when it returns
            objects.write()
        tx.save(state)
    tx.head.format = SCHEMA_VERSION


def _to_format_2(tx: Transaction, state: FacilityState, objects: Objects) -> None:
    statuses = objects.tables[Kind.RESOURCE].select(f"id, {of_record('current_status')}")
    status_changes.note(tx.db, {id: Status(status) for id, status in statuses}, tx.now)
    state.incident_reads_owed = 1  # their times are read more strictly now
    if state.visible:
        _render_again(tx, state, objects)


def _to_format_3(
    tx: Transaction, state: FacilityState, objects: Objects, member: Member | None
) -> None:
    resources, incidents = objects.tables[Kind.RESOURCE], objects.tables[Kind.INCIDENT]
    if not state.member.traits.only_declares_downtime:
        rows = resources.select(f"id, missed, {of_record('current_status')}")
        statuses = {
            id: Status.UNKNOWN if missed >= MISSES_TO_BE_GONE else Status(status)
            for id, missed, status in rows
        }
        observations.note_statuses(tx.db, statuses, tx.now, tx.now)
        if state.visible:
            incidents.revisit([id for (id,) in incidents.select("id", _ENDS_AS_IT_STARTS)])
    _note_completions(tx, incidents)
    if state.rejected:  # only reading them again shows the gaps that they leave
        state.incident_reads_owed = max(state.incident_reads_owed, 1)
    # The calendar's address was not stored. Its entries show that it has been read.
    if member and member.calendar_mark and incidents.select("1", f"{_IS_OF_CALENDAR} LIMIT 1"):
        state.member = state.member.model_copy(update={"calendar_mark": member.calendar_mark})
        state.calendar_reach = Reach(until=(state.last_success or tx.now) + FORECAST_LENGTH)


def _note_completions(tx: Transaction, incidents: Table[Incident]) -> None:
    """A completed incident was seen so by the time of its row's last change."""
    has_end = f"resolution = 'completed' AND {of_record('end')} IS NOT NULL"
    seen_at = dict(incidents.select("id, max(modified, first_seen)", has_end))
    for id, record in incidents.stored_records(list(seen_at)):
        at = min(from_micros(seen_at[id]), tx.now)
        observations.note_completion(tx.db, id, record, None, at)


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
