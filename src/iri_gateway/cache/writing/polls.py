"""Stores what a poll read. The writes run on the writer's thread, within a commit."""

from collections import defaultdict
from collections.abc import Callable
from datetime import timedelta
from functools import partial
from itertools import chain

import orjson

from iri_gateway.cache.reading import incidents
from iri_gateway.cache.schema import MISSES_TO_BE_GONE
from iri_gateway.cache.sql import ANY_OF, insert, listed, of_record
from iri_gateway.cache.state import FacilityState
from iri_gateway.cache.writing import caveats, left_out, links, observations, status_changes, unread
from iri_gateway.cache.writing.objects import Objects
from iri_gateway.cache.writing.rendering import status_of
from iri_gateway.cache.writing.transaction import Transaction
from iri_gateway.model.reading import Listing, Reading
from iri_gateway.model.records import AddedBy, Event, Incident, ObjectType, Record, Status
from iri_gateway.model.times import EARLIEST, to_micros

MAX_OBJECTS_PER_FACILITY = 1_000_000
RECORDS_PER_SLICE = 500
BYTES_PER_SLICE = 4 * 1024 * 1024

# However short the retention, a follower of changes may be away for this long.
_FOLLOWERS_GRACE = timedelta(days=7)


def writes_of(
    facility: str, reading: Reading, *, full: bool
) -> list[Callable[[Transaction], bool]]:
    """Split a reading into the writes that store it. Each returns whether any object changed."""
    *parts, rest = _slices(reading)
    writes: list[Callable[..., bool]] = [partial(store_slice, records=part) for part in parts]
    writes.append(partial(store_rest, records=rest))
    return [partial(write, facility=facility, reading=reading, full=full) for write in writes]


def _slices(reading: Reading) -> list[list[Record]]:
    """Cut a reading's records into slices.

    An incident stays with its events where it can, or each slice would render it again.
    """
    listings, by_incident = reading.listings, defaultdict[str | None, list[Record]](list)
    for listing in (listings[ObjectType.INCIDENT], *reading.added.values()):
        for incident in listing.of(Incident):
            by_incident[incident.source_id].append(incident)
    for event in listings[ObjectType.EVENT].of(Event):
        by_incident[event.incident].append(event)
    places = (listings[kind].records.values() for kind in (ObjectType.SITE, ObjectType.RESOURCE))
    unattached = by_incident.pop(None, [])
    groups = [(list(chain(*places, unattached)), RECORDS_PER_SLICE)]
    groups += ((group, 10 * RECORDS_PER_SLICE) for group in by_incident.values())
    slices, size = list[list[Record]]([[]]), 0
    for group, most in groups:
        for number, record in enumerate(group):
            is_full = number % most == 0 and len(slices[-1]) >= RECORDS_PER_SLICE
            if is_full or size > BYTES_PER_SLICE:
                slices.append([])
                size = 0
            slices[-1].append(record)
            size += len(orjson.dumps(record))
    return slices


def store_slice(
    tx: Transaction, facility: str, records: list[Record], reading: Reading, *, full: bool
) -> bool:
    """Store a part of a large reading. Returns whether any object changed."""
    objects = Objects(tx, state := tx.edit(facility))
    _put(tx, objects, state, records, reading, full)
    recovered = _note_statuses(tx, objects, reading)
    unread.mark(tx, state, objects)
    _observe(tx, state, objects, reading)
    objects.write()
    _recheck_incidents_of(tx, state, recovered)
    tx.save(state)
    return objects.changed


def store_rest(
    tx: Transaction, facility: str, records: list[Record], reading: Reading, *, full: bool
) -> bool:
    """Store the last of a reading's records, with all else it says. Returns whether any changed."""
    old = tx.states[facility]
    objects = Objects(tx, state := tx.edit(facility))
    _put(tx, objects, state, records, reading, full)
    left_out.store(tx, state, objects, reading, full=full)
    recovered = _note_statuses(tx, objects, reading)
    refusals = _settle_lists(tx, state, objects, reading, full)
    for by, listing in reading.added.items():
        _settle_additions(tx, state, objects, by, listing)
    if state.is_calendar_presumed and reading.calendar_error:
        state.forget_calendar()
    if full:
        # Only a scan that succeeded shows what is no longer to be seen.
        has_failed = reading.errors or refusals
        _purge(tx, state, objects, set() if has_failed else _recent_only_kinds(reading))
    if state.object_count < MAX_OBJECTS_PER_FACILITY:
        state.checkpoint = reading.checkpoint
    else:
        refusals.append(
            f"the cache holds {MAX_OBJECTS_PER_FACILITY:,} of this facility's objects, "
            "which is the limit; shorten its retention"
        )
    lacks_calendar = state.member.calendar_mark and (
        reading.calendar_error or AddedBy.CALENDAR not in reading.added
    )
    if reading.has_the_present and not (refusals or lacks_calendar):
        unread.clear(tx, state, objects)
    else:
        unread.mark(tx, state, objects)
    _observe(tx, state, objects, reading)

    has_succeeded = _note_outcome(tx, state, reading, reading.errors + refusals, full)
    was_fresh = old.fresh and facility not in tx.stale_by_clock
    if has_succeeded and not was_fresh:
        observations.note_blind_spell(tx.db, facility, old.last_success or EARLIEST, reading.as_of)
    objects.set_fresh(has_succeeded or was_fresh)
    objects.write(refresh_resources=state.name != old.name)
    if (
        reading.listings[ObjectType.INCIDENT].complete
        or reading.listings[ObjectType.INCIDENT].may_be_cut
    ):
        state.incident_reads_owed = max(state.incident_reads_owed - 1, 0)
    _recheck_incidents_of(tx, state, recovered)
    tx.save(state)

    visible = (other for other in tx.states.values() if other.visible)
    tx.head.ready = tx.head.ready or all(s.last_success or s.last_error for s in visible)
    return objects.changed


def store_additions(tx: Transaction, facility: str, reading: Reading) -> None:
    """Store added incidents after a change of configuration.

    This is no poll, so freshness stays.
    """
    objects = Objects(tx, state := tx.edit(facility))
    left_out.store(tx, state, objects, reading, full=False)
    for by, listing in reading.added.items():
        objects.tables[ObjectType.INCIDENT].put(listing.records.values())
        _settle_additions(tx, state, objects, by, listing)
    objects.write()
    tx.save(state)


def _settle_lists(
    tx: Transaction, state: FacilityState, objects: Objects, reading: Reading, full: bool
) -> list[str]:
    """Store what the facility's lists reject and lack. Returns why any was not believed."""
    refusals = []
    for kind, listing in reading.listings.items():
        whole = listing.complete and (full or listing.has_all_rejected or not listing.recent_only)
        _count_rejections(tx, state, kind, listing, whole=whole)
        if kind is ObjectType.INCIDENT:
            caveats.store(tx, state, None, listing, has_all=whole and reading.has_the_present)
            state.reach = listing.reach if listing.complete else state.reach
        if kind is ObjectType.RESOURCE and listing.may_be_cut:
            # The unlisted resources may still exist, but their statuses are not known.
            objects.tables[kind].note_absences(
                listing.records, withdraw=False, at_once=listing.is_final
            )
        if not reading.shows_all(kind):
            continue
        emptied = kind is ObjectType.RESOURCE and not (listing.records or listing.recent_only)
        if emptied and objects.has_listed_resources():
            refusals.append("resources: the list has become empty")
        elif not _none_is_absent(state, kind, listing):
            _note_absences(objects, reading, kind)
    return refusals


def _settle_additions(
    tx: Transaction, state: FacilityState, objects: Objects, by: AddedBy, listing: Listing
) -> None:
    """Store the caveats, rejections and absences of one list of added incidents.

    A feed may lack something for a moment, but what the configuration lacks is withdrawn at once.
    """
    caveats.store(tx, state, by, listing, has_all=listing.complete)
    if not listing.complete:
        return
    if by is AddedBy.CALENDAR:
        _count_rejections(tx, state, ObjectType.INCIDENT, listing, whole=True, of_calendar=True)
        state.calendar_reach, state.is_calendar_presumed = listing.reach, False
    objects.note_absent_additions(by, listing, at_once=listing.is_final or not listing.recent_only)


def _note_outcome(
    tx: Transaction, state: FacilityState, reading: Reading, errors: list[str], full: bool
) -> bool:
    """Put how the poll went into the state. Returns whether it was a full success."""
    if full and not errors:  # so a calendar that fails does not make every poll a full scan
        state.last_full_scan = max(tx.now, reading.as_of)
    errors = [*errors, *filter(None, [reading.calendar_error])]
    state.last_error, state.retry_at = "; ".join(errors) or None, reading.retry_at
    if (warnings := reading.warnings + reading.unmatched) or not errors:
        state.warning = "; ".join(warnings) or None
    if reading.profile and reading.profile != state.profile:
        state.profile, state.described_at = reading.profile, tx.stamp
    if not errors:
        state.last_success = reading.as_of
    return not errors


def _observe(tx: Transaction, state: FacilityState, objects: Objects, reading: Reading) -> None:
    """Record the pending resources' statuses, for questions about the past."""
    pending = objects.tables[ObjectType.RESOURCE].pending
    if pending and not state.member.traits.only_declares_downtime:
        statuses = {id: status_of(entry) for id, entry in pending.items()}
        at = min(reading.as_of, tx.now)
        observations.note_statuses(tx.db, statuses, at, state.last_success or at)


def _put(
    tx: Transaction,
    objects: Objects,
    state: FacilityState,
    records: list[Record],
    reading: Reading,
    full: bool,
) -> None:
    for kind, table in objects.tables.items():
        room = max(MAX_OBJECTS_PER_FACILITY - state.object_count, 0)
        table.put(
            (record for record in records if record.kind is kind),
            room,
            reading.listings[kind].repeats,
        )
    observations.note_completions(tx.db, objects.tables[ObjectType.INCIDENT], tx.now)
    # A reading with warnings may be a later part of a full scan.
    if (full or reading.warnings) and (recent_only := _recent_only_kinds(reading)):
        objects.note_sightings(record for record in records if record.kind in recent_only)


def _note_statuses(tx: Transaction, objects: Objects, reading: Reading) -> list[str]:
    """Record the pending resources' statuses, and return the resources that have just come up."""
    table = objects.tables[ObjectType.RESOURCE]
    if not (statuses := {id: entry.record.current_status for id, entry in table.pending.items()}):
        return []
    status_changes.note(tx.db, statuses, min(reading.unwatched_since or reading.as_of, tx.now))
    stored = table.select_by(f"id, {of_record('current_status')}", "id", statuses)
    return [id for id, before in stored if before != statuses[id] is Status.UP]


def _recheck_incidents_of(tx: Transaction, state: FacilityState, recovered: list[str]) -> None:
    """Ask for whole lists of incidents if a resource has recovered while its incident still runs.

    Some facilities end an incident by deleting it, which only a whole list shows.
    """
    if recovered and incidents.running_since(tx.db, state.id, recovered, tx.now):
        state.incident_reads_owed = MISSES_TO_BE_GONE


def _none_is_absent(state: FacilityState, kind: ObjectType, listing: Listing) -> bool:
    """Return whether the counts prove that nothing is absent.

    Call it once the records are stored.
    """
    had_room = state.object_count < MAX_OBJECTS_PER_FACILITY
    return had_room and state.tallies[kind].count == len(listing.records)


def _note_absences(objects: Objects, reading: Reading, kind: ObjectType) -> None:
    listing = reading.listings[kind]
    if listing.follows_incidents:
        objects.note_absent_events(
            set(listing.records), reading.listings[ObjectType.INCIDENT].records
        )
    else:
        objects.note_absences(kind, listing)


def _recent_only_kinds(reading: Reading) -> set[ObjectType]:
    return {
        kind
        for kind in (ObjectType.EVENT, ObjectType.INCIDENT)
        if reading.listings[kind].recent_only
    }


def _count_rejections(
    tx: Transaction,
    state: FacilityState,
    kind: ObjectType,
    listing: Listing,
    *,
    whole: bool,
    of_calendar: bool = False,
) -> None:
    """Store and count a listing's rejected items. An item that every poll rejects counts once."""
    if not (state.rejected or listing.rejected):
        return
    scope, sql = (state.id, kind.value), "DELETE FROM rejections WHERE facility = ? AND kind = ?"
    if whole:
        if kind is ObjectType.INCIDENT:
            sql += f" AND key {'' if of_calendar else 'NOT'} GLOB '{AddedBy.CALENDAR}:*'"
        gone = tx.db.execute(sql, scope)
    else:
        gone = tx.db.execute(f"{sql} AND key {ANY_OF}", (*scope, listed(listing.records)))
    rows = [(*scope, key) for key in listing.rejected]
    if growth := insert(tx.db, "INSERT OR IGNORE INTO rejections", rows) - gone.rowcount:
        state.rejected += growth
        state.caveats_changed_at = tx.stamp  # the total may stay, while verdicts' notes change


def _purge(
    tx: Transaction, state: FacilityState, objects: Objects, recent_only: set[ObjectType]
) -> None:
    before = tx.now - state.member.retention
    old = "FROM deletions WHERE facility = ? AND deleted_at <= ?"
    scope = state.id, to_micros(min(before, tx.now - _FOLLOWERS_GRACE))
    (forgotten,) = tx.db.execute(f"SELECT max(seq) {old}", scope).fetchone()
    tx.db.execute(f"DELETE {old}", scope)
    state.horizon = max(state.horizon, forgotten or 0)
    status_changes.purge(tx.db, state.id, before)
    observations.purge(tx.db, state.id, before)
    links.purge_unlisted(tx.db, state.id)
    objects.purge(before, recent_only)
