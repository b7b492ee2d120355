"""Gathers the evidence from which each resource's verdict is worked out."""

import sqlite3
from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime

from iri_gateway.cache.reading import incidents
from iri_gateway.cache.reading.caveats import caveats_by_resource
from iri_gateway.cache.reading.queries import changed_since_the_view
from iri_gateway.cache.reading.resources import known_resources
from iri_gateway.cache.sql import ANY_OF, listed, of_record
from iri_gateway.cache.view import Health, View
from iri_gateway.model.evidence import (
    RECENT,
    Evidence,
    KnownFacility,
    KnownResource,
    Observation,
    StatusReport,
)
from iri_gateway.model.records import ObjectType, Status
from iri_gateway.model.times import LATEST, from_micros, to_micros

_LONGEST_QUOTE = 1000
_SO_FAR = "occurred_at <= :now AND withdrawn_at IS NULL"


def evidence_for(
    db: sqlite3.Connection,
    view: View,
    resources: list[KnownResource],
    now: datetime,
    past: datetime | None,
) -> list[Evidence]:
    """Return the evidence for some resources of one facility.

    It covers the present and the future, and also the time back to `past` if that is given.
    """
    state = view.states[resources[0].facility]
    if changed_since_the_view(db, selection := view.only({state.id})):
        # An old status beside new incidents could make a yes that neither commit gives.
        newer = {resource.id: resource for resource in known_resources(db, selection)}
        resources = [newer.get(resource.id, resource) for resource in resources]
    member, ids = state.member, [resource.id for resource in resources]
    declared = member.traits.only_declares_downtime  # then only its incidents count
    own = incidents.by_resource(db, member, ids, past or (now - RECENT if declared else now), now)
    begun = {id: [] if declared else [i for i in own[id] if i.start <= now] for id in ids}
    begun_ids = {incident.id for some in begun.values() for incident in some}
    compared = begun_ids if member.traits.status_outranks_incidents else set()
    caveats = caveats_by_resource(db, state.id, past or now - RECENT)
    facility = KnownFacility(
        traits=member.traits,
        blind_since=view.blind_since(state),
        is_failing=view.health(state) is Health.FAILING,
        incidents=incidents.of_no_resource(db, member, now),
        caveats=caveats[None],
        announces_maintenance=incidents.any_is_announced(db, state.id),
        has_rejected_incidents=incidents.any_was_rejected(db, state.id, ObjectType.INCIDENT),
        has_rejected_resources=incidents.any_was_rejected(db, state.id, ObjectType.RESOURCE),
        next_event_at=_next_event_at(db, state.id, now),
        shown_statuses=incidents.shown_statuses(db, compared) if compared else {},
        reach=state.reach,
        calendar_reach=state.calendar_reach,
        blind_spells=_blind_spells(db, state.id) if past else [],
    )
    changes = _changes(db, (id for id in begun if begun[id]))
    latest = {} if past else _latest_events(db, begun_ids, now)

    def evidence_of(resource: KnownResource) -> Evidence:
        id, observations = resource.id, []
        if past and not declared:
            events = _history(db, id, min([past, *(i.start for i in begun[id])]), now)
            observations = _observations(db, id, min([past, *(event.at for event in events)]))
        else:
            events = latest.get(id, []) + _latest_of_no_incident(db, id, now) if begun[id] else []
        return Evidence(
            resource,
            facility,
            incidents=own[id],
            caveats=caveats[id],
            events=events,
            changes=changes[id],
            observations=observations,
            explanation=_explanation(db, resource, now),
        )

    return list(map(evidence_of, resources))


def _observations(db: sqlite3.Connection, resource_id: str, start: datetime) -> list[Observation]:
    """Return a resource's observations since `start`, and the last one before."""
    own = "FROM observations WHERE resource_id = :id"
    rows = db.execute(
        f"SELECT seen_at, status, read_before {own} AND seen_at >="
        f" coalesce((SELECT max(seen_at) {own} AND seen_at <= :start), :start)",
        {"id": resource_id, "start": to_micros(start)},
    )
    return [Observation(from_micros(at), Status(s), from_micros(before)) for at, s, before in rows]


def _blind_spells(db: sqlite3.Connection, facility: str) -> list[tuple[datetime, datetime]]:
    rows = db.execute("SELECT starts, ends FROM blind_spells WHERE facility = ?", (facility,))
    return [(from_micros(start), from_micros(end)) for start, end in rows]


def _next_event_at(db: sqlite3.Connection, facility: str, now: datetime) -> datetime:
    sql = "SELECT min(occurred_at) FROM events WHERE facility = ? AND occurred_at > ?"
    (at,) = db.execute(sql, (facility, to_micros(now))).fetchone()
    return LATEST if at is None else from_micros(at)


def _changes(db: sqlite3.Connection, resource_ids: Iterable[str]) -> dict[str, list[StatusReport]]:
    sql = f"SELECT resource_id, seen_at, status FROM status_changes WHERE resource_id {ANY_OF}"
    return _by_resource(db, sql, (listed(resource_ids),))


def _latest_events(
    db: sqlite3.Connection, incident_ids: set[str], now: datetime
) -> dict[str, list[StatusReport]]:
    """Return each resource's last event of each status, in each of these incidents."""
    sql = (
        "SELECT resource_id, max(occurred_at), status, incident_id FROM events"
        f" WHERE incident_id IN (SELECT value FROM json_each(:ids)) AND {_SO_FAR} GROUP BY 4, 1, 3"
    )
    return _by_resource(db, sql, {"ids": listed(incident_ids), "now": to_micros(now)})


def _latest_of_no_incident(
    db: sqlite3.Connection, resource_id: str, now: datetime
) -> list[StatusReport]:
    own = (
        "FROM events INDEXED BY events_of_no_incident"
        f" WHERE resource_id = :id AND incident_id IS NULL AND {_SO_FAR}"
    )
    last = f"SELECT occurred_at {own} ORDER BY 1 DESC LIMIT 1"
    sql = f"SELECT resource_id, occurred_at, status {own} AND occurred_at = ({last})"
    return _by_resource(db, sql, {"id": resource_id, "now": to_micros(now)})[resource_id]


def _history(
    db: sqlite3.Connection, resource_id: str, start: datetime, now: datetime
) -> list[StatusReport]:
    """Return a resource's events since `start`, and the last ones before."""
    own = "FROM events WHERE resource_id = :id AND withdrawn_at IS NULL"
    last_before = f"SELECT occurred_at {own} AND occurred_at <= :start ORDER BY 1 DESC LIMIT 1"
    sql = (
        f"SELECT resource_id, occurred_at, status, incident_id {own}"
        f" AND occurred_at BETWEEN coalesce(({last_before}), :start) AND :now"
    )
    values = {"id": resource_id, "start": to_micros(start), "now": to_micros(now)}
    return _by_resource(db, sql, values)[resource_id]


def _explanation(db: sqlite3.Connection, resource: KnownResource, now: datetime) -> str | None:
    """Return the description of a resource's latest event, if it explains why it is not up."""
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
) -> dict[str, list[StatusReport]]:
    found = defaultdict(list)
    for resource_id, at, status, *incident_id in db.execute(sql, values):
        found[resource_id].append(StatusReport(from_micros(at), Status(status), *incident_id))
    return found
