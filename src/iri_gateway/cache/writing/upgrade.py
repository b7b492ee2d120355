"""Brings an older format's rows up to date, once schema.py has migrated its tables.

This is an ordinary commit of whichever gateway polls. So it happens whole or not at all, reaches
the other replicas, and moves the validators of what it changes.
"""

import re
from dataclasses import replace

from iri_gateway.cache.reading.incidents import any_was_rejected
from iri_gateway.cache.schema import MAY_BE_ENDLESS, MISSES_TO_BE_GONE, SCHEMA_VERSION
from iri_gateway.cache.sql import ANY_OF, IS_OPEN, listed, of_record
from iri_gateway.cache.state import FacilityState, Head, Member
from iri_gateway.cache.writing import observations, status_changes
from iri_gateway.cache.writing.objects import Objects
from iri_gateway.cache.writing.table import Table
from iri_gateway.cache.writing.transaction import Transaction
from iri_gateway.model.caveats import Reach
from iri_gateway.model.kinds import FORECAST_LENGTH, KINDS
from iri_gateway.model.records import AddedBy, Incident, ObjectType, Resource, Status
from iri_gateway.model.times import LATEST, from_micros, to_micros

_HAS_HAL_LINKS = """instr(CAST(body AS TEXT), '"_links":')"""
# Format 1 gave an incident with no start its source_last_modified. Taken for the facility's own,
# such a start would make an earlier end look impossible, and so reopen the incident.
_FORGET_FILLED_IN_STARTS = f"""
    UPDATE incidents SET record = CAST(json_set(CAST(record AS TEXT), '$.start', NULL) AS BLOB)
    WHERE ends <= starts AND {of_record("start")} = {of_record("source_last_modified")}"""
_HAS_IMPOSSIBLE_END = f"(ends <= 0 OR (ends < starts AND {of_record('start')} IS NOT NULL))"
_REFERS_TO_UNLISTED = {
    ObjectType.EVENT: """(resource_id NOT IN (SELECT id FROM resources)
        OR (incident_id IS NOT NULL AND incident_id NOT IN (SELECT id FROM incidents)))""",
    ObjectType.INCIDENT: """EXISTS (SELECT 1 FROM links WHERE owner = incidents.id
        AND target NOT IN (SELECT id FROM resources) AND target NOT IN (SELECT id FROM events))""",
}
_WITHDRAWN_WHILE_ENDLESS = f"withdrawn_at IS NOT NULL AND ends = starts AND {IS_OPEN}"
_LAST_CHANGE = "max(modified, first_seen)"
# This only spares decoding the many that were last edited after their end. An end that equals the
# last edit to the millisecond, which is all that julianday sees, cannot matter.
_MAY_HAVE_ENDED_EARLY = f"""resolution = 'completed' AND (ends > {_LAST_CHANGE}
    OR julianday({of_record("end")}) > julianday({of_record("source_last_modified")}))"""
_IS_IN_CALENDAR = f"withdrawn_at IS NULL AND {of_record('added_by')} = '{AddedBy.CALENDAR}'"
_CALENDAR_FAILED = re.compile("(^|; )calendar: ")  # as format 2 wrote it in `last_error`


def is_due(head: Head) -> bool:
    return head.format < SCHEMA_VERSION


def upgrade(tx: Transaction, members: list[Member]) -> None:
    """Upgrade every facility's rows.

    `members` are the settings that this commit goes on to store.
    """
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
    statuses = objects.tables[ObjectType.RESOURCE].select(f"id, {of_record('current_status')}")
    status_changes.note(tx.db, {id: Status(status) for id, status in statuses}, tx.now)
    state.incident_reads_owed = 1  # their times are read more strictly now
    if state.visible:
        _render_again(tx, state, objects)


def _to_format_3(
    tx: Transaction, state: FacilityState, objects: Objects, member: Member | None
) -> None:
    incidents = objects.tables[ObjectType.INCIDENT]
    if not state.member.traits.only_declares_downtime:
        _observe_statuses(tx, objects.tables[ObjectType.RESOURCE])
        _reopen_endless(tx, state, incidents)
    _note_completions(tx, incidents)
    # Only reading rejected incidents again shows the gaps that they leave.
    if any_was_rejected(tx.db, state.id, ObjectType.INCIDENT):
        state.incident_reads_owed = max(state.incident_reads_owed, 1)
    if member and member.calendar_mark:
        _keep_calendar(state, incidents, member)
    if KINDS[state.member.kind].forecast_in_format_2 is None:
        state.reach = replace(state.reach, until=LATEST)


def _observe_statuses(tx: Transaction, resources: Table[Resource]) -> None:
    """Record each resource's status as observed now, since older formats did not date it."""
    rows = resources.select(f"id, missed, {of_record('current_status')}")
    statuses = {
        id: Status.UNKNOWN if missed >= MISSES_TO_BE_GONE else Status(status)
        for id, missed, status in rows
    }
    observations.note_statuses(tx.db, statuses, tx.now, tx.now)


def _reopen_endless(tx: Transaction, state: FacilityState, incidents: Table[Incident]) -> None:
    """Have filters treat an open incident whose end equals its start as one with no end yet.

    It is served as before, so followers hear nothing. Only a withdrawn one changes: it is now
    served as completed when it was withdrawn.
    """
    candidates = [id for (id,) in incidents.select("id", MAY_BE_ENDLESS)]
    endless = [
        id
        for id, incident in incidents.stored_records(candidates)
        if incident.effective_end(state.member.traits, tx.now) is None
    ]
    if endless:
        sql = f"UPDATE incidents SET ends = ? WHERE id {ANY_OF}"
        tx.db.execute(sql, (to_micros(LATEST), listed(endless)))
        state.tallies[ObjectType.INCIDENT].changed_at = tx.stamp
    if state.visible:
        incidents.revisit([id for (id,) in incidents.select("id", _WITHDRAWN_WHILE_ENDLESS)])


def _note_completions(tx: Transaction, incidents: Table[Incident]) -> None:
    """Record early completions.

    Each was seen by the time of its row's last change, at the latest.
    """
    seen_at = dict(incidents.select(f"id, {_LAST_CHANGE}", _MAY_HAVE_ENDED_EARLY))
    for id, record in incidents.stored_records(list(seen_at)):
        at = min(from_micros(seen_at[id]), tx.now)
        observations.note_completion(tx.db, id, record, None, at)


def _keep_calendar(state: FacilityState, incidents: Table[Incident], member: Member) -> None:
    """Take the configured `calendar` for the one that was read, whose address was not stored.

    A calendar with no entries left no trace, and may be new. It counts as read until a read fails.
    """
    has_entries = bool(incidents.select("1", f"{_IS_IN_CALENDAR} LIMIT 1"))
    has_failed = _CALENDAR_FAILED.search(state.last_error or "")
    if state.last_success and (has_entries or not has_failed):
        state.member = state.member.model_copy(update={"calendar_mark": member.calendar_mark})
        read_at = state.last_full_scan or state.last_success
        state.calendar_reach = Reach(until=read_at + FORECAST_LENGTH)
        state.is_calendar_presumed = not has_entries


def _render_again(tx: Transaction, state: FacilityState, objects: Objects) -> None:
    sends_links = False
    for kind, table in objects.tables.items():
        # Events come last. They are too many to search where nothing else had such links.
        if kind is not ObjectType.EVENT or sends_links:
            ids = [id for (id,) in table.select("id", _HAS_HAL_LINKS)]
            sends_links |= bool(ids)
            table.revisit(ids)
    if state.profile and "_links" in state.profile.extra:
        state.described_at = tx.stamp
    incidents = objects.tables[ObjectType.INCIDENT]
    incidents.revisit([id for (id,) in incidents.select("id", _HAS_IMPOSSIBLE_END)])
    for kind, condition in _REFERS_TO_UNLISTED.items():  # rendering them notes those ids
        objects.tables[kind].revisit(id for (id,) in objects.tables[kind].select("id", condition))
