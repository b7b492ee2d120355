"""Brings the cache in line with the configuration. Runs on the writer's thread, within a commit."""

from iri_gateway.cache.state import FacilityState, Identity, Mark, Member
from iri_gateway.cache.writing import left_out, observations, status_changes
from iri_gateway.cache.writing.objects import Objects
from iri_gateway.cache.writing.table import Table
from iri_gateway.cache.writing.transaction import Transaction
from iri_gateway.cache.writing.upkeep import forget_some
from iri_gateway.model.records import Resource


def configure(tx: Transaction, identity: Identity, members: list[Member]) -> None:
    """Store the configuration, and add, change or hide facilities to match it."""
    head = tx.head
    before, head.identity = head.identity, identity
    if before is None or before.name != identity.name:
        head.described_at = tx.stamp
    if before and before.public_url != identity.public_url:
        head.moved_at = tx.stamp
    if before and before.readers != identity.readers:
        head.regranted_at = tx.stamp
    wanted = {member.id: member for member in members}
    for id in sorted(wanted.keys() | tx.states.keys()):
        old, member = tx.states.get(id), wanted.get(id)
        if old is None:
            state = FacilityState(member=wanted[id], described_at=tx.stamp)
            state.move_validators(tx.stamp)
            state.forget_calendar()
            tx.save(state)
        elif member != (None if old.removed_at else old.member):
            _reconfigure(tx, old, member)
    for id in sorted(identity.granted_since(before) if before else ()):
        if tx.states[id].visible and tx.states[id].member.restricted:
            objects = Objects(tx, state := tx.edit(id))
            _present_anew(tx, state, objects)
            objects.write()
            tx.save(state)


def _reconfigure(tx: Transaction, old: FacilityState, member: Member | None) -> None:
    """Apply one facility's changed settings. `member` is None if it has been removed."""
    # Data that was read while restricted may turn public only if it would be read the same way now.
    opened = member and old.member.restricted and not member.restricted
    moved = member is not None and _origin(member) != _origin(old.member)
    must_forget = opened and (moved or old.has_other_origins)
    while must_forget and tx.states[old.id].object_count:  # all in this commit, before it shows
        forget_some(tx, tx.states[old.id])
    state = tx.edit(old.id)
    state.member, state.removed_at = member or old.member, None if member else tx.now
    state.described_at = tx.stamp
    reinterpreted = state.member.interpretation != old.member.interpretation
    state.has_other_origins = state.member.restricted and (
        old.has_other_origins or (moved and old.member.restricted)
    )
    if reinterpreted or moved:
        state.checkpoint, state.last_full_scan, state.retry_at = {}, None, None
    if state.member.adjustments != old.member.adjustments:
        left_out.readjust(tx, state, old.member.adjustments)
    if _server(state.member) != _server(old.member):
        _forget_statuses(tx, state)
    if state.member.calendar_mark != old.member.calendar_mark:
        state.forget_calendar()
    if state.member.restricted and not old.member.restricted:
        state.concealed = Mark(at=tx.stamp, seq=tx.next_seq(state))
    if must_forget or (old.visible and not state.visible):
        state.horizon = tx.next_seq(state)
        for tally in state.tallies.values():
            tally.changed_at = tally.newest = tx.stamp
    elif state.visible:
        objects = Objects(tx, state)
        if opened or not old.visible:
            _present_anew(tx, state, objects)
        objects.write(refresh_resources=True)
    tx.save(state)


def _forget_statuses(tx: Transaction, state: FacilityState) -> None:
    """Forget a facility's statuses, because they came from another server."""
    Table(tx, state, Resource).presume_gone()
    status_changes.forget(tx.db, state.id)
    observations.forget(tx.db, state.id)
    state.fresh = False
    state.move_validators(tx.stamp)


def _present_anew(tx: Transaction, state: FacilityState, objects: Objects) -> None:
    """Restamp every object, because each is new to a client that could not see it until now."""
    objects.set_fresh(state.fresh and not state.is_stale_by_clock(tx.now))
    state.move_validators(tx.stamp)
    for table in objects.tables.values():
        table.revisit(table.all_ids(), restamp=True)


def _server(member: Member) -> tuple[object, ...]:
    return member.kind, member.address, member.path_mark, member.declared_only


def _origin(member: Member) -> tuple[object, ...]:
    return *_server(member), member.redacted
