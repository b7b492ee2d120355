"""Gathers what each resource's verdict is judged by."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime

from iri_gateway.cache.reading import incidents
from iri_gateway.cache.reading.pool import Reader
from iri_gateway.cache.sql import ANY_OF, listed, of_record
from iri_gateway.cache.view import Health, View
from iri_gateway.model.evidence import Evidence, KnownFacility, KnownResource, Report
from iri_gateway.model.records import Status
from iri_gateway.model.times import EARLIEST, from_micros, to_micros

_LONGEST_QUOTE = 1000
_SO_FAR = "occurred_at <= :now AND withdrawn_at IS NULL"


def evidence_for(
    db: Reader, view: View, resources: list[KnownResource], now: datetime, past: datetime | None
) -> Iterator[Evidence]:
    """For the present and the future, and with `past` back to that time."""
    facility_ids = sorted({resource.facility for resource in resources})
    own = incidents.by_resource(db, facility_ids, [r.id for r in resources], past or now)
    begun = {r: [i for i in own[r.id] if i.start <= now] for r in db.paced(resources)}
    on_statuspage = {id for id in facility_ids if view.states[id].member.kind == "statuspage"}
    facilities = _facilities(
        db,
        view,
        facility_ids,
        now,
        incidents.unconfirmed(
            db, [i.id for r in begun if r.facility in on_statuspage for i in begun[r]]
        ),
    )
    changes = _changes(db, (resource.id for resource in begun if begun[resource]))
    latest = {} if past else _latest_events(db, {i.id for r in begun for i in begun[r]}, now)
    for resource in db.paced(resources):
        if past:
            events = _history(
                db, resource.id, min([past, *(i.start for i in begun[resource])]), now
            )
        elif begun[resource]:
            events = latest.get(resource.id, []) + _latest_of_no_incident(db, resource.id, now)
        else:
            events = []
        yield Evidence(
            resource,
            facilities[resource.facility],
            own[resource.id],
            events,
            changes[resource.id],
            _explanation(db, resource, now),
        )


def _facilities(
    db: Reader, view: View, ids: list[str], now: datetime, unconfirmed: set[str]
) -> dict[str, KnownFacility]:
    of_no_resource = incidents.of_no_resource(db, ids, now)
    announcing = incidents.announcing_facilities(db, ids)
    with_rejected = incidents.facilities_with_rejected(db, ids)
    found = {}
    for id in ids:
        state = view.states[id]
        is_blind = view.health(state) in (Health.PENDING, Health.STALE)
        found[id] = KnownFacility(
            kind=state.member.kind,
            blind_since=(state.last_success or EARLIEST) if is_blind else None,
            incidents=of_no_resource[id],
            announces_maintenance=id in announcing,
            has_rejected_incidents=id in with_rejected,
            unconfirmed=unconfirmed,
        )
    return found


def _changes(db: Reader, resource_ids: Iterable[str]) -> dict[str, list[Report]]:
    sql = f"SELECT resource_id, seen_at, status FROM status_changes WHERE resource_id {ANY_OF}"
    return _by_resource(db, sql, (listed(resource_ids),))


def _latest_events(db: Reader, incident_ids: set[str], now: datetime) -> dict[str, list[Report]]:
    """Each resource's last of each status, in each of these incidents."""
    sql = (
        "SELECT resource_id, max(occurred_at), status, incident_id FROM events"
        f" WHERE incident_id IN (SELECT value FROM json_each(:ids)) AND {_SO_FAR} GROUP BY 4, 1, 3"
    )
    return _by_resource(db, sql, {"ids": listed(incident_ids), "now": to_micros(now)})


def _latest_of_no_incident(db: Reader, resource_id: str, now: datetime) -> list[Report]:
    own = (
        "FROM events INDEXED BY events_of_no_incident"
        f" WHERE resource_id = :id AND incident_id IS NULL AND {_SO_FAR}"
    )
    last = f"SELECT occurred_at {own} ORDER BY 1 DESC LIMIT 1"
    sql = f"SELECT resource_id, occurred_at, status {own} AND occurred_at = ({last})"
    return _by_resource(db, sql, {"id": resource_id, "now": to_micros(now)})[resource_id]


def _history(db: Reader, resource_id: str, start: datetime, now: datetime) -> list[Report]:
    """Its events since `start`, and the last ones before."""
    own = "FROM events WHERE resource_id = :id AND withdrawn_at IS NULL"
    last_before = f"SELECT occurred_at {own} AND occurred_at <= :start ORDER BY 1 DESC LIMIT 1"
    sql = (
        f"SELECT resource_id, occurred_at, status, incident_id {own}"
        f" AND occurred_at BETWEEN coalesce(({last_before}), :start) AND :now"
    )
    values = {"id": resource_id, "start": to_micros(start), "now": to_micros(now)}
    return _by_resource(db, sql, values)[resource_id]


def _explanation(db: Reader, resource: KnownResource, now: datetime) -> str | None:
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
    db: Reader, sql: str, values: tuple[object, ...] | dict[str, object]
) -> dict[str, list[Report]]:
    found = defaultdict(list)
    for resource_id, at, status, *incident_id in db.paced(db.execute(sql, values)):
        found[resource_id].append(Report(from_micros(at), Status(status), *incident_id))
    return found
