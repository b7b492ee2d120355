"""Everything that changes the cache. Each function runs on the writer's thread, in a commit."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from iri_gateway.cache.objects import Objects
from iri_gateway.cache.sql import ANY_OF, insert, listed
from iri_gateway.cache.state import FacilityState, Member
from iri_gateway.cache.transaction import Transaction
from iri_gateway.model.reading import Listing, Reading
from iri_gateway.model.records import Kind, Record
from iri_gateway.model.times import to_micros

MAX_OBJECTS_PER_FACILITY = 1_000_000

# However short the retention, a follower of changes may be away for this long.
_FOLLOWERS_GRACE = timedelta(days=7)


@dataclass(frozen=True)
class Poll:
    facility: str
    reading: Reading
    full: bool
    ended: datetime


def configure(tx: Transaction, name: str, members: list[Member]) -> None:
    if tx.head.name != name:
        tx.head.name, tx.head.named_at = name, tx.at
    wanted = {member.id: member for member in members}
    for id in sorted(wanted.keys() | tx.states.keys()):
        old, member = tx.states.get(id), wanted.get(id)
        if old is None:
            state = FacilityState(member=wanted[id], described_at=tx.at)
            _move_validators(tx, state)
            tx.save(state)
        elif member != (None if old.removed_at else old.member):
            _reconfigure(tx, old, member)


def _reconfigure(tx: Transaction, old: FacilityState, member: Member | None) -> None:
    state = old.model_copy(deep=True)
    state.member, state.removed_at = member or old.member, None if member else tx.at
    state.described_at = tx.at
    if _checkpoint_basis(state.member) != _checkpoint_basis(old.member):
        state.checkpoint, state.last_full_scan = {}, None
    if old.visible and not state.visible:
        state.horizon = tx.next_seq(state)
        _move_validators(tx, state, objects_changed=True)
    elif state.visible:
        objects = Objects(tx, state)
        if not old.visible:  # to a client that came since, every object is new
            state.fresh &= not state.is_overdue(tx.now)
            _move_validators(tx, state)
            for table in objects.tables.values():
                table.restamp_all()
        objects.write(refresh_resources=True)
    tx.save(state)


def _checkpoint_basis(member: Member) -> tuple[str, ...]:
    return member.kind, member.address, member.interpretation


def store_records(tx: Transaction, facility: str, records: list[Record]) -> bool:
    """A slice of a large reading. Returns whether any object changed."""
    state = tx.states[facility].model_copy(deep=True)
    objects = Objects(tx, state)
    _put(objects, state, records)
    objects.write()
    tx.save(state)
    return any(table.changed for table in objects.tables.values())


def store_poll(tx: Transaction, poll: Poll, records: list[Record]) -> bool:
    """The last of a reading's records, with all else it says. Returns whether any changed."""
    old, reading = tx.states[poll.facility], poll.reading
    state = old.model_copy(deep=True)
    objects = Objects(tx, state)
    _put(objects, state, records)
    for kind, listing in reading.listings.items():
        _count_rejections(tx, state, kind, listing)
        if listing.complete:
            objects.tables[kind].note_absences(_still_listed(state, kind, listing))

    if state.object_count < MAX_OBJECTS_PER_FACILITY:
        state.checkpoint, state.last_error = reading.checkpoint, reading.error
    else:
        state.last_error = (
            f"the cache holds {MAX_OBJECTS_PER_FACILITY:,} of this facility's objects, "
            "which is the limit; shorten its retention"
        )
    if poll.full:
        _purge(tx, state, objects)
    if reading.profile and reading.profile != old.profile:
        state.profile, state.described_at = reading.profile, tx.at
    if state.last_error is None:
        state.last_success = poll.ended
        if poll.full:
            state.last_full_scan = poll.ended
    # Readers may have seen it stale before any commit said so, and must see it recover.
    overdue = old.is_overdue(tx.now)
    state.fresh = state.last_error is None or (old.fresh and not overdue)
    turned = overdue or state.fresh != old.fresh
    if turned:
        _move_validators(tx, state)
    if overdue:
        objects.tables[Kind.RESOURCE].restamp_all()
    objects.write(refresh_resources=turned or state.name != old.name)
    tx.save(state)

    visible = (other for other in tx.states.values() if other.visible)
    tx.head.ready = tx.head.ready or all(s.last_success or s.last_error for s in visible)
    return any(table.changed for table in objects.tables.values())


def _put(objects: Objects, state: FacilityState, records: list[Record]) -> None:
    for kind, table in objects.tables.items():
        room = max(MAX_OBJECTS_PER_FACILITY - state.object_count, 0)
        table.put((record for record in records if record.kind is kind), room)


def _still_listed(state: FacilityState, kind: Kind, listing: Listing) -> set[str]:
    """An unreadable item keeps its last good copy, but a resource's status must not linger."""
    ids = set(listing.records)
    if kind is Kind.SITE:
        ids.add(state.id)  # the stand-in
    return ids if kind is Kind.RESOURCE else ids | listing.rejected.keys()


def _count_rejections(tx: Transaction, state: FacilityState, kind: Kind, listing: Listing) -> None:
    """Counts items, not sightings: one that is read on every poll is still one."""
    if not (state.rejected or listing.rejected):
        return
    scope, sql = (state.id, kind.value), "DELETE FROM rejections WHERE facility = ? AND kind = ?"
    if listing.complete:
        gone = tx.db.execute(sql, scope)
    else:
        gone = tx.db.execute(f"{sql} AND key {ANY_OF}", (*scope, listed(listing.records)))
    rows = [(*scope, key) for key in listing.rejected]
    state.rejected += insert(tx.db, "INSERT OR IGNORE INTO rejections", rows) - gone.rowcount


def _purge(tx: Transaction, state: FacilityState, objects: Objects) -> None:
    before = tx.at - state.member.retention
    old = "FROM deletions WHERE facility = ? AND deleted_at <= ?"
    scope = state.id, to_micros(min(before, tx.at - _FOLLOWERS_GRACE))
    (forgotten,) = tx.db.execute(f"SELECT max(seq) {old}", scope).fetchone()
    tx.db.execute(f"DELETE {old}", scope)
    state.horizon = max(state.horizon, forgotten or 0)
    objects.purge(before)


def keep_time(tx: Transaction) -> None:
    """Commit what the passing of time has changed."""
    for old in list(tx.states.values()):
        if old.visible and old.is_overdue(tx.now):
            state = old.model_copy(deep=True, update={"fresh": False})
            _move_validators(tx, state)
            Objects(tx, state).write(refresh_resources=True)
            tx.save(state)
        elif old.is_expired(tx.now):
            _forget(tx, old)


def _forget(tx: Transaction, old: FacilityState) -> None:
    """The state stays, emptied: it keeps validators and cursors from going back."""
    for kind in Kind:
        owners = f"SELECT id FROM {kind.plural} WHERE facility = ?"
        tx.db.execute(f"DELETE FROM links WHERE owner IN ({owners})", (old.id,))
    for table in ("deletions", "rejections", *(kind.plural for kind in Kind)):
        tx.db.execute(f"DELETE FROM {table} WHERE facility = ?", (old.id,))
    state = FacilityState(
        member=old.member,
        removed_at=old.removed_at,
        described_at=old.described_at,
        seq=old.seq,
        horizon=old.horizon,
        tallies={kind: t.model_copy(update={"count": 0}) for kind, t in old.tallies.items()},
    )
    tx.save(state)


def end_first_load(tx: Transaction) -> None:
    tx.head.ready = True


def _move_validators(
    tx: Transaction, state: FacilityState, *, objects_changed: bool = False
) -> None:
    for tally in state.tallies.values():
        tally.changed_at = tx.at
        if objects_changed:
            tally.newest = tx.at
