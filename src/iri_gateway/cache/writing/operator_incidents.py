"""Stores what `incidents_file` says of one facility. Runs on the writer's thread, in a commit."""

from collections.abc import Container
from dataclasses import replace
from datetime import datetime

from iri_gateway.cache.reading.operator_incidents import operator_incidents
from iri_gateway.cache.writing.objects import Objects
from iri_gateway.cache.writing.operator_names import put_matched
from iri_gateway.cache.writing.transaction import Transaction
from iri_gateway.model.reading import Listing
from iri_gateway.model.records import AddedBy, Incident, ObjectType
from iri_gateway.model.times import LATEST


def store(
    tx: Transaction, facility: str, incidents: list[Incident], undecided: Container[str]
) -> list[str]:
    """Store these incidents and withdraw all others. Return what to log about their names.

    An incident whose source id is `undecided` stays as it is stored.
    """
    objects = Objects(tx, state := tx.edit(facility))
    stored = {
        each.source_id: each for each, gone in operator_incidents(tx.db, facility) if not gone
    }
    dated = [_dated(each, stored.get(each.source_id), tx.now) for each in incidents]
    dated += (each for id, each in stored.items() if id in undecided)
    # One that was closed with no time has no other record of its age than the stored copy.
    undated = {each.source_id for each in incidents if each.end is None}
    oldest = tx.now - state.member.retention
    kept = [each for each in dated if (each.end or LATEST) >= oldest or each.source_id in undated]
    mistakes = put_matched(tx, state, objects.tables[ObjectType.INCIDENT], kept)
    listing = Listing({each.source_id: each for each in kept}, complete=True)
    objects.note_absent_additions(AddedBy.OPERATOR, listing, at_once=True)
    objects.write()
    tx.save(state)
    return mistakes


def _dated(incident: Incident, before: Incident | None, now: datetime) -> Incident:
    """Fill in the times that the file leaves out with those at which the gateway saw each step."""
    now = now.replace(microsecond=0)
    is_closed, was_closed = (each and not each.resolution.is_open for each in (incident, before))
    start, end = incident.start, incident.end
    if start is None or start > now:  # it counts at once, even if the operator's clock is ahead
        start = before.start if before and before.start and (is_closed or not was_closed) else now
    if is_closed and end is None:
        end = before.end if before and was_closed else now
    return replace(incident, start=min(start, end or start), end=end)
