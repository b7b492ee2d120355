"""Gathers what each resource's verdict is judged by."""

import sqlite3
from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime

from iri_gateway.cache.reading import incidents
from iri_gateway.cache.reading.queries import changed_since_the_view
from iri_gateway.cache.reading.resources import known_resources
from iri_gateway.cache.sql import ANY_OF, listed, of_record
from iri_gateway.cache.state import FacilityState
from iri_gateway.cache.view import View
from iri_gateway.model.evidence import RECENT, Evidence, KnownFacility, KnownResource, Report
from iri_gateway.model.kinds import FORECAST_LENGTH, KINDS
from iri_gateway.model.records import Status
from iri_gateway.model.times import EARLIEST, LATEST, from_micros, to_micros

_LONGEST_QUOTE = 1000
_SO_FAR = "occurred_at <= :now AND withdrawn_at IS NULL"


def evidence_for(
    db: sqlite3.Connection,
    view: View,
    resources: list[KnownResource],
    now: datetime,
    past: datetime | None,
) -> list[Evidence]:
    """For resources of one facility: the present and the future, and with `past` back to then."""
    state = view.states[resources[0].facility]
    if changed_since_the_view(db, selection := view.only({state.id})):
        # An old status beside new incidents could make a yes that neither commit gives.
        newer = {resource.id: resource for resource in known_resources(db, selection)}
        resources = [newer.get(resource.id, resource) for resource in resources]
    declared = state.member.traits.only_declares_downtime  # then only its incidents count
    after = past or (now - RECENT if declared else now)
    ids = [resource.id for resource in resources]
    own = incidents.by_resource(db, state.id, ids, after, now, declared=declared)
    begun = {id: [] if declared else [i for i in own[id] if i.start <= now] for id in ids}
    begun_ids = {incident.id for some in begun.values() for incident in some}
    is_statuspage = state.member.traits.status_outranks_incidents
    facility = KnownFacility(
        traits=state.member.traits,
        blind_since=view.blind_since(state),
        incidents=incidents.of_no_resource(db, state.id, now),
        announces_maintenance=incidents.any_is_announced(db, state.id),
        has_rejected_incidents=incidents.any_was_rejected(db, state.id),
        next_event_at=_next_event_at(db, state.id, now),
        unconfirmed=incidents.unconfirmed(db, begun_ids) if is_statuspage else set(),
        read_from=_read_from(state),
        read_until=_read_until(state),
    )
    changes = _changes(db, (id for id in begun if begun[id]))
    latest = {} if past else _latest_events(db, begun_ids, now)

    def events_of(id: str) -> list[Report]:
        if past and not declared:
            return _history(db, id, min([past, *(i.start for i in begun[id])]), now)
        return latest.get(id, []) + _latest_of_no_incident(db, id, now) if begun[id] else []

    return [
        Evidence(r, facility, own[r.id], events_of(r.id), changes[r.id], _explanation(db, r, now))
        for r in resources
    ]


def _read_from(state: FacilityState) -> datetime:
    read_at = state.last_full_scan or state.last_success
    if read_at is None or not KINDS[state.member.kind].reads_back_to_retention:
        return EARLIEST
    return read_at - min(state.member.retention, read_at - EARLIEST)


def _read_until(state: FacilityState) -> datetime:
    if state.last_success is None or not KINDS[state.member.kind].is_calendar:
        return LATEST
    return state.last_success + FORECAST_LENGTH


def _next_event_at(db: sqlite3.Connection, facility: str, now: datetime) -> datetime:
    sql = "SELECT min(occurred_at) FROM events WHERE facility = ? AND occurred_at > ?"
    (at,) = db.execute(sql, (facility, to_micros(now))).fetchone()
    return LATEST if at is None else from_micros(at)


def _changes(db: sqlite3.Connection, resource_ids: Iterable[str]) -> dict[str, list[Report]]:
    sql = f"SELECT resource_id, seen_at, status FROM status_changes WHERE resource_id {ANY_OF}"
    return _by_resource(db, sql, (listed(resource_ids),))


def _latest_events(
    db: sqlite3.Connection, incident_ids: set[str], now: datetime
) -> dict[str, list[Report]]:
    """Each resource's last of each status, in each of these incidents."""
    sql = (
        "SELECT resource_id, max(occurred_at), status, incident_id FROM events"
        f" WHERE incident_id IN (SELECT value FROM json_each(:ids)) AND {_SO_FAR} GROUP BY 4, 1, 3"
    )
    return _by_resource(db, sql, {"ids": listed(incident_ids), "now": to_micros(now)})


def _latest_of_no_incident(db: sqlite3.Connection, resource_id: str, now: datetime) -> list[Report]:
    own = (
        "FROM events INDEXED BY events_of_no_incident"
        f" WHERE resource_id = :id AND incident_id IS NULL AND {_SO_FAR}"
    )
    last = f"SELECT occurred_at {own} ORDER BY 1 DESC LIMIT 1"
    sql = f"SELECT resource_id, occurred_at, status {own} AND occurred_at = ({last})"
    return _by_resource(db, sql, {"id": resource_id, "now": to_micros(now)})[resource_id]


def _history(
    db: sqlite3.Connection, resource_id: str, start: datetime, now: datetime
) -> list[Report]:
    """Its events since `start`, and the last ones before."""
    own = "FROM events WHERE resource_id = :id AND withdrawn_at IS NULL"
    last_before = f"SELECT occurred_at {own} AND occurred_at <= :start ORDER BY 1 DESC LIMIT 1"
    sql = (
        f"SELECT resource_id, occurred_at, status, incident_id {own}"
        f" AND occurred_at BETWEEN coalesce(({last_before}), :start) AND :now"
    )
    values = {"id": resource_id, "start": to_micros(start), "now": to_micros(now)}
    return _by_resource(db, sql, values)[resource_id]


def _explanation(db: sqlite3.Connection, resource: KnownResource, now: datetime) -> str | None:
    if resource.last_known_status is Status.UP:
        return None
    latest = db.execute(
        f"SELECT status = :status, {of_record('description')} FROM events"
        f" WHERE resource_id = :id AND {_SO_FAR} ORDER BY occurred_at DESC, 1 DESC, id LIMIT 1",
        {"id": resource.id, "status": resource.last_known_status.value, "now": to_micros(now)},
    ).fetchone()
    if not (latest and all(latest)):
        return None
    text = " ".join(latest[1][: 10 * _LONGEST_QUOTE].split())
    return text if len(text) <= _LONGEST_QUOTE else f"{text[:_LONGEST_QUOTE]}…"


def _by_resource(
    db: sqlite3.Connection, sql: str, values: tuple[object, ...] | dict[str, object]
) -> dict[str, list[Report]]:
    found = defaultdict(list)
    for resource_id, at, status, *incident_id in db.execute(sql, values):
        found[resource_id].append(Report(from_micros(at), Status(status), *incident_id))
    return found
