"""Brings the cache in line with the configuration. Runs on the writer's thread, within a commit."""

from iri_gateway.cache.objects import Objects
from iri_gateway.cache.state import FacilityState, Identity, Member
from iri_gateway.cache.transaction import Transaction


def configure(tx: Transaction, identity: Identity, members: list[Member]) -> None:
    head = tx.head
    if head.identity != identity:
        if head.identity and head.identity.public_url != identity.public_url:
            head.moved_at = tx.at
        head.identity, head.described_at = identity, tx.at
    wanted = {member.id: member for member in members}
    for id in sorted(wanted.keys() | tx.states.keys()):
        old, member = tx.states.get(id), wanted.get(id)
        if old is None:
            state = FacilityState(member=wanted[id], described_at=tx.at)
            state.move_validators(tx.at)
            tx.save(state)
        elif member != (None if old.removed_at else old.member):
            _reconfigure(tx, old, member)


def _reconfigure(tx: Transaction, old: FacilityState, member: Member | None) -> None:
    state = tx.edit(old.id)
    state.member, state.removed_at = member or old.member, None if member else tx.at
    state.described_at = tx.at
    if _checkpoint_basis(state.member) != _checkpoint_basis(old.member):
        state.checkpoint, state.last_full_scan, state.retry_at = {}, None, None
    if old.visible and not state.visible:
        state.horizon = tx.next_seq(state)
        for tally in state.tallies.values():
            tally.changed_at = tally.newest = tx.at
    elif state.visible:
        objects = Objects(tx, state)
        if not old.visible:  # to a client that came since, every object is new
            objects.set_fresh(state.fresh and not state.is_overdue(tx.now))
            state.move_validators(tx.at)
            for table in objects.tables.values():
                table.revisit_soon(table.all_ids(), restamp=True)
        objects.write(refresh_resources=True)
    tx.save(state)


def _checkpoint_basis(member: Member) -> tuple[str, ...]:
    return member.kind, member.address, member.interpretation
