"""Keeps a reading that is stored only in part from giving a yes.

A part may hold the good news without the bad: a resource that is up again, say, but not the
maintenance that has just begun. So each write of a part marks the resources whose verdicts it may
have improved, in the same commit, and they are `unknown` until a whole reading has been stored.
Every other resource still has exactly the verdict that it had before.

Runs on the writer's thread, within a commit.
"""

from collections.abc import Iterable, Iterator
from datetime import datetime

from iri_gateway.cache.reading import incidents
from iri_gateway.cache.schema import MISSES_TO_BE_GONE
from iri_gateway.cache.sql import ANY_OF, listed, of_record
from iri_gateway.cache.state import FacilityState
from iri_gateway.cache.writing import links
from iri_gateway.cache.writing.objects import Objects
from iri_gateway.cache.writing.transaction import Transaction
from iri_gateway.model.evidence import RECENT
from iri_gateway.model.records import ObjectType, Resolution, Status
from iri_gateway.model.times import EARLIEST, LATEST, from_micros, to_micros

_Period = tuple[datetime, datetime]
_Marks = Iterator[tuple[Iterable[str], _Period]]  # resources' ids, and when they are unknown

_LACKED = "SELECT id FROM resources WHERE facility = ? AND missed AND withdrawn_at IS NULL"
_TAKE_OVER = """
    INSERT OR REPLACE INTO unread SELECT ?1, value, starts, ends FROM json_each(?2),
    (SELECT min(starts) AS starts, max(ends) AS ends FROM unread WHERE facility = ?1)
    WHERE starts IS NOT NULL"""


def mark(tx: Transaction, state: FacilityState, objects: Objects) -> None:
    """Mark the resources that the pending objects bear on. Call it before those are written."""
    if state.last_success is None:  # then all are unknown anyway
        return
    periods: dict[str, _Period] = {}
    for ids, (start, end) in _Changes(tx, state, objects).marks():
        for id in ids:
            earlier = periods.get(id, (start, end))
            periods[id] = min(start, earlier[0]), max(end, earlier[1])
    _store(tx, state, periods)


def mark_for_all_time(tx: Transaction, state: FacilityState, resource_ids: Iterable[str]) -> None:
    """Mark resources of which the cache may lack any incident."""
    _store(tx, state, dict.fromkeys(resource_ids, (EARLIEST, LATEST)))


def _store(tx: Transaction, state: FacilityState, periods: dict[str, _Period]) -> None:
    rows = [(state.id, id, *map(to_micros, p)) for id, p in periods.items() if p[0] < p[1]]
    tx.db.executemany(
        "INSERT INTO unread VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE"
        " SET starts = min(starts, excluded.starts), ends = max(ends, excluded.ends)",
        rows,
    )
    if rows:
        state.caveats_changed_at = tx.stamp


def clear(tx: Transaction, state: FacilityState, objects: Objects) -> None:
    """Remove the marks, in the last write of a whole reading and before its objects are written.

    A resource that the reading lacks has only its old status, so the reading is not whole for it.
    It takes over all the marks, since its old status and another's good news could add up to a
    yes for their group.
    """
    back = {
        id for id, entry in objects.tables[ObjectType.RESOURCE].pending.items() if not entry.missed
    }
    if lacked := [id for (id,) in tx.db.execute(_LACKED, (state.id,)) if id not in back]:
        mark(tx, state, objects)
        if tx.db.execute(_TAKE_OVER, (state.id, listed(lacked))).rowcount:
            state.caveats_changed_at = tx.stamp
    sql = f"DELETE FROM unread WHERE facility = ? AND resource_id NOT {ANY_OF}"
    if tx.db.execute(sql, (state.id, listed(lacked))).rowcount:
        state.caveats_changed_at = tx.stamp


class _Changes:
    """Compares pending objects with the stored ones, to find whose verdicts they may improve."""

    def __init__(self, tx: Transaction, state: FacilityState, objects: Objects) -> None:
        self._db, self._now, self._state = tx.db, tx.now, state
        self._traits, self._present = state.member.traits, tx.now - RECENT
        self._resources = objects.tables[ObjectType.RESOURCE]
        self._incidents = objects.tables[ObjectType.INCIDENT]
        # Events play no part in the verdicts of a source that only declares downtime.
        pending = (
            () if self._traits.only_declares_downtime else objects.tables[ObjectType.EVENT].pending
        )
        self._events = [objects.tables[ObjectType.EVENT].pending[id].record for id in pending]

    def marks(self) -> _Marks:
        improved, changed, regrouped = self._compare_resources()
        yield improved, (self._present, LATEST)
        if regrouped:  # a group may have lost its worst member, and bad news may be yet to come
            yield self._all_resources(), (self._present, LATEST)
        periods: dict[str, _Period] = {}
        yield from self._of_stored_incidents(changed, periods)
        for id, entry in self._incidents.pending.items():
            incident = entry.record
            start = incident.start or min(incident.source_last_modified or self._now, self._now)
            end = incident.effective_end(self._traits, start) or LATEST
            periods[id] = self._period(start, end, incident.resolution)
            yield map(self._resources.id_of, incident.resources), periods[id]
        yield from self._of_reports(changed, periods)

    def _compare_resources(self) -> tuple[set[str], set[str], bool]:
        """Return the resources that are new or better, those whose status differs, and whether any
        has changed its group, its site or whether it is in service.
        """
        pending = self._resources.pending
        improved, changed, regrouped = set(pending), set(pending), False
        fields = of_record("current_status", "out_of_service", "group", "site")
        for id, missed, stored in self._resources.select_by(f"id, missed, {fields}", "id", pending):
            status, was_out, *place = stored
            entry, new = pending[id], pending[id].record
            is_back = missed >= MISSES_TO_BE_GONE > entry.missed or (
                was_out and not new.out_of_service
            )
            if not (is_back or new.current_status.is_better_than(Status(status))):
                improved.remove(id)
                if new.current_status == status:
                    changed.remove(id)
            regrouped |= [bool(was_out), *place] != [new.out_of_service, new.group, new.site]
        return improved, changed, regrouped

    def _of_stored_incidents(self, changed: set[str], periods: dict[str, _Period]) -> _Marks:
        """Mark what the stored incidents concern, where the write may weaken them."""
        shares_evidence = self._traits.status_outranks_incidents  # among an incident's resources
        touched = {self._incidents.id_of(e.incident) for e in self._events if e.incident}
        named = changed if shares_evidence else self._resources.came_or_went
        touched.update(links.owners_of(self._db, named), self._incidents.pending)
        of_no_resource = []
        for id, start, end, resolution, resources in incidents.extents(self._db, touched):
            periods[id] = self._period(from_micros(start), from_micros(end), Resolution(resolution))
            if not resources:  # it bears on all, until it is found to concern some
                of_no_resource.append(periods[id])
            elif shares_evidence or id in self._incidents.pending:
                yield resources, periods[id]
        if starts := [start for start, end in of_no_resource if end == LATEST]:
            yield self._all_resources(), (min(starts), LATEST)

    def _of_reports(self, changed: set[str], periods: dict[str, _Period]) -> _Marks:
        """Mark the resources of new events and statuses.

        These describe the past, and may overrule a running incident.
        """
        reports = [(id, self._now) for id in changed]
        for event in self._events:
            reports.append((id := self._resources.id_of(event.resource), event.occurred_at))
            yield [id], (event.occurred_at, self._present)
            if event.incident and (period := periods.get(self._incidents.id_of(event.incident))):
                yield [id], period
        if reports:
            ids = {id for id, _ in reports}
            since = incidents.running_since(self._db, self._state.id, ids, self._now)
            yield {id for id, at in reports if at >= since.get(id, LATEST)}, (self._present, LATEST)

    def _period(self, start: datetime, end: datetime, resolution: Resolution) -> _Period:
        """Return the period that an incident affects.

        It has no end unless the incident is over, because the incident also decides when the
        resource is expected back.
        """
        is_over = end <= self._present and not resolution.is_open
        return start, end if is_over else LATEST

    def _all_resources(self) -> list[str]:
        return self._resources.all_ids()
