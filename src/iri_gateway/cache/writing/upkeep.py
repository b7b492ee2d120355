"""Commits what time alone changes, and work left for later. Runs on the writer's thread."""

from datetime import datetime

from iri_gateway.cache.state import FacilityState
from iri_gateway.cache.view import View
from iri_gateway.cache.writing.objects import Objects
from iri_gateway.cache.writing.table import Table, delete_rows
from iri_gateway.cache.writing.transaction import Transaction

_BY_FACILITY = (
    "deletions",
    "rejections",
    "backlog",
    "unlisted",
    "caveats",
    "unread",
    "blind_spells",
    "left_out",
)


def is_due(view: View, now: datetime) -> bool:
    waiting = any(state.has_backlog for state in view.visible.values())
    return (
        bool(view.stale_by_clock) or waiting or any(s.is_expired(now) for s in view.states.values())
    )


def keep_up(tx: Transaction) -> None:
    for old in list(tx.states.values()):
        if old.visible and (old.id in tx.stale_by_clock or old.has_backlog):
            objects = Objects(tx, state := tx.edit(old.id))
            objects.set_fresh(old.fresh and old.id not in tx.stale_by_clock)
            objects.take_backlog()
            objects.write()
            tx.save(state)
        elif old.is_expired(tx.now):
            forget_some(tx, old)


def end_first_load(tx: Transaction) -> None:
    tx.head.ready = True


def forget_some(tx: Transaction, old: FacilityState) -> None:
    """Delete one commit's worth of a facility's objects.

    Its state is emptied but kept, so that validators and cursors never go back.
    """
    kept = {"member", "removed_at", "described_at", "seq", "horizon", "tallies", "concealed"}
    state = FacilityState(**old.model_dump(include=kept))
    state.forget_calendar()
    for kind, tally in state.tallies.items():
        sql = f"SELECT id FROM {kind.plural} WHERE facility = ? LIMIT ?"
        ids = [id for (id,) in tx.db.execute(sql, (old.id, Table.rows_per_commit))]
        delete_rows(tx.db, kind, ids)
        tally.count -= len(ids)
    for name in _BY_FACILITY:
        tx.db.execute(f"DELETE FROM {name} WHERE facility = ?", (old.id,))
    tx.save(state)
