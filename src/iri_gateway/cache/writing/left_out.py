"""Keeps what `include`, `exclude` and `ignore_incidents` leave out from being served.

Such objects are deleted, since a withdrawn resource would count as vanished. The table `left_out`
keeps a short note of each. A note lapses when the facility stops listing its object, or when the
object is kept again, and is purged after the retention.

Runs on the writer's thread, within a commit.
"""

from collections.abc import Collection, Iterable
from dataclasses import replace

import orjson

from iri_gateway.cache.reading.left_out import left_out_of
from iri_gateway.cache.sql import insert, of_record
from iri_gateway.cache.state import FacilityState
from iri_gateway.cache.writing import caveats, links, unread
from iri_gateway.cache.writing.objects import Objects
from iri_gateway.cache.writing.transaction import Transaction
from iri_gateway.model.adjustments import Adjustments
from iri_gateway.model.caveats import Caveat
from iri_gateway.model.reading import LeftOut, LeftOutIncident, Reading, ResourceName
from iri_gateway.model.records import AddedBy, ObjectType, Resource, Status
from iri_gateway.model.times import to_micros


def store(
    tx: Transaction, state: FacilityState, objects: Objects, reading: Reading, *, full: bool
) -> None:
    """Note what was taken out of a reading, and delete any stored copies."""
    if reading.left_out.resources or reading.left_out.incidents:
        affected = _Removal(tx, state, objects).remove(reading.left_out)
        if not reading.has_the_present:  # another incident may have taken the deleted one's place
            unread.mark_for_all_time(tx, state, affected)
    if full and not reading.errors:
        _lapse_notes(tx, state, reading)


def readjust(tx: Transaction, state: FacilityState, before: Adjustments) -> None:
    """Apply the facility's changed keys to what is stored, and ask for a full scan."""
    objects, adjustments = Objects(tx, state), state.member.adjustments
    resources, incidents = objects.tables[ObjectType.RESOURCE], objects.tables[ObjectType.INCIDENT]
    stored = dict(resources.stored_records(resources.all_ids()))
    found = LeftOut()
    for resource in stored.values():
        if not adjustments.keeps(ResourceName.of(resource)):
            found.resources[resource.source_id] = resource
    ignorable = f"{of_record('added_by')} IS NOT '{AddedBy.OPERATOR}'"
    for id, (series, named) in incidents.select(
        f"source_id, {of_record('extra.series', 'resources')}", ignorable
    ):
        if ignored_as := adjustments.ignored_as(id, series):
            found.incidents[id] = LeftOutIncident(sorted(named), ignored_as)
    _Removal(tx, state, objects).remove(found)
    _bring_back(tx, state, objects)
    objects.note_renamed(
        id
        for id, each in stored.items()
        if adjustments.new_name(each.source_id, each.name)
        != before.new_name(each.source_id, each.name)
    )
    objects.write(refresh_resources=True)
    if adjustments.filters != before.filters:
        state.last_full_scan = None  # the checkpoint stays, since Slurm's source ids depend on it


def _bring_back(tx: Transaction, state: FacilityState, objects: Objects) -> None:
    """Restore the resources that are no longer left out.

    They, and the resources of incidents that are no longer ignored, are unknown until the facility
    has been read again. That takes several polls if its incidents do not fit in one.
    """
    adjustments, notes = state.member.adjustments, left_out_of(tx.db, state.id)
    resources = objects.tables[ObjectType.RESOURCE]
    stored = {id for (id,) in resources.select("source_id")}
    back = {
        id: resource
        for id, resource in notes.resources.items()
        if (ObjectType.RESOURCE, id) not in notes.lapsed
        and id not in stored
        and adjustments.keeps(ResourceName.of(resource))
    }
    resources.put(back.values())
    uncertain, known = set(back), stored.union(back)
    for id, incident in notes.incidents.items():
        is_heeded_again = incident.ignored_as not in (None, *adjustments.ignore_incidents)
        if is_heeded_again and (ObjectType.INCIDENT, id) not in notes.lapsed:
            named = {*known, *notes.resources}.intersection(incident.resources)
            uncertain |= named & known if named else known
    unread.mark_for_all_time(tx, state, map(resources.id_of, uncertain))


def _lapse_notes(tx: Transaction, state: FacilityState, reading: Reading) -> None:
    """Mark the notes of objects that are no longer left out, and purge old notes."""
    found, lapsed = reading.left_out, set(reading.left_out.lapsed)
    listed: dict[ObjectType, Collection[str]] = {
        ObjectType.RESOURCE: found.resources,
        ObjectType.INCIDENT: found.incidents,
    }
    current = "SELECT kind, source_id FROM left_out WHERE facility = ? AND lapsed_at IS NULL"
    for kind, id in ((ObjectType(kind), id) for kind, id in tx.db.execute(current, (state.id,))):
        listing = reading.listings[kind]
        shows_absence = (listing.complete or listing.recent_only) and not reading.calendar_error
        if id not in listed[kind] and (shows_absence or not state.member.adjustments.filters):
            lapsed.add((kind, id))
    tx.db.executemany(
        "UPDATE left_out SET lapsed_at = ? WHERE (facility, kind, source_id) = (?, ?, ?)",
        [(to_micros(tx.now), state.id, kind.value, id) for kind, id in lapsed],
    )
    before = to_micros(tx.now - state.member.retention)
    tx.db.execute("DELETE FROM left_out WHERE facility = ? AND lapsed_at < ?", (state.id, before))


class _Removal:
    """Deletes resources and incidents, with all that is about them alone."""

    def __init__(self, tx: Transaction, state: FacilityState, objects: Objects) -> None:
        self._tx, self._state, self._objects = tx, state, objects
        self._resources = objects.tables[ObjectType.RESOURCE]
        self._incidents = objects.tables[ObjectType.INCIDENT]
        self._events = objects.tables[ObjectType.EVENT]

    def remove(self, found: LeftOut) -> set[str]:
        """Return the ids of the remaining resources that have lost an incident."""
        # Only an object whose note is new or changed can still be stored.
        resources = self._note(
            ObjectType.RESOURCE, {id: _brief(r) for id, r in found.resources.items()}
        )
        resources += self._stored(ObjectType.RESOURCE, found.resources)
        self._objects.delete(ObjectType.RESOURCE, map(self._resources.id_of, resources))
        kept = {id for (id,) in self._resources.select("source_id")}
        kept.update(entry.record.source_id for entry in self._resources.pending.values())
        incidents = self._about_only(set(resources), kept) | found.incidents
        news = self._note(ObjectType.INCIDENT, incidents) + self._stored(
            ObjectType.INCIDENT, incidents
        )

        ids = set(map(self._incidents.id_of, news))
        named = {
            id for _, each in self._incidents.stored_records(list(ids)) for id in each.resources
        }
        ignored = (self._incidents.id_of(id) for id in news if incidents[id].ignored_as)
        events = self._events.select_by("id", "incident_id", ignored)
        events += self._events.select_by("id", "resource_id", map(self._resources.id_of, resources))
        self._objects.delete(ObjectType.EVENT, (id for (id,) in events))
        self._objects.delete(ObjectType.INCIDENT, ids)
        self._remove_caveats(set(resources), kept)
        return set(map(self._resources.id_of, named & kept))

    def _about_only(self, resources: set[str], kept: set[str]) -> dict[str, LeftOutIncident]:
        """Return the stored incidents that concern some of these resources, and no kept one."""
        ids = set(map(self._resources.id_of, resources))
        candidates = set(links.owners_of(self._tx.db, ids))
        candidates.update(id for (id,) in self._events.select_by("incident_id", "resource_id", ids))
        candidates = {id for id in candidates if id and id not in self._incidents.pending}
        reported_on: dict[str, set[str]] = {id: set() for id in candidates}
        columns = f"incident_id, {of_record('resource')}"
        for id, resource in self._events.select_by(columns, "incident_id", candidates):
            reported_on[id].add(resource)
        found = {}
        for id, incident in self._incidents.stored_records(list(candidates)):
            concerned = set(incident.resources) or reported_on[id]
            if concerned & resources and not concerned & kept:
                found[incident.source_id] = LeftOutIncident(sorted(concerned))
        return found

    def _remove_caveats(self, resources: set[str], kept: set[str]) -> None:
        def is_left_out(key: str, caveat: Caveat) -> bool:
            named = set(caveat.resources)
            is_about_them = bool(named & resources) and not named & kept
            return is_about_them or key in ignored

        adjustments, ignored = self._state.member.adjustments, {}
        for key in caveats.keys(self._tx, self._state):
            if ignored_as := adjustments.ignored_as(key):
                ignored[key] = LeftOutIncident([], ignored_as)
        self._note(ObjectType.INCIDENT, ignored)
        if resources or ignored:
            caveats.remove(self._tx, self._state, is_left_out)

    def _stored(self, kind: ObjectType, source_ids: Iterable[str]) -> list[str]:
        table = self._objects.tables[kind]
        return [id for (id,) in table.select_by("source_id", "id", map(table.id_of, source_ids))]

    def _note(
        self, kind: ObjectType, notes: dict[str, Resource] | dict[str, LeftOutIncident]
    ) -> list[str]:
        """Store these notes, and return the source ids of those that are new or have changed."""
        if not notes:
            return []
        scope = self._state.id, kind.value
        sql = "SELECT source_id, content FROM left_out WHERE (facility, kind) = (?, ?)"
        stored = dict(self._tx.db.execute(f"{sql} AND lapsed_at IS NULL", scope))
        contents = {id: orjson.dumps(note) for id, note in notes.items()}
        news = [id for id, content in contents.items() if content != stored.get(id)]
        rows = [(*scope, id, None, contents[id]) for id in news]
        insert(self._tx.db, "INSERT OR REPLACE INTO left_out", rows)
        return news


def _brief(resource: Resource) -> Resource:
    """Return the resource without what changes often, so that its note is seldom rewritten."""
    return replace(
        resource,
        current_status=Status.UNKNOWN,
        source_last_modified=None,
        description=None,
        extra={},
    )
