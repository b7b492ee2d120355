"""Keeps the links between one facility's objects right as they are written.

An object links only to what the cache has, so whenever one comes or goes, those that name it
are rendered again.
"""

from collections import defaultdict
from collections.abc import Container, Iterable
from datetime import datetime
from typing import Any

from iri_gateway.cache.sql import ANY_OF, IS_OPEN, NAMING, listed, of_record
from iri_gateway.cache.state import FacilityState
from iri_gateway.cache.writing import links, operator_names, rendering
from iri_gateway.cache.writing.rendering import Row
from iri_gateway.cache.writing.sites import Sites
from iri_gateway.cache.writing.table import Table
from iri_gateway.cache.writing.transaction import Transaction
from iri_gateway.model.reading import Listing
from iri_gateway.model.records import (
    BORROWED_LENGTH,
    AddedBy,
    Event,
    Incident,
    ObjectType,
    Record,
    Resource,
    Site,
    Status,
)
from iri_gateway.model.times import to_micros

IS_OWN = f"{of_record('added_by')} IS NULL"
_SERIES = f"coalesce({of_record('extra.series')}, '')"
_WITHDRAWN = "withdrawn_at <= ?2"
_UNSEEN = "coalesce((SELECT seen_at FROM sightings s WHERE s.id = {}.id), first_seen) <= ?2"


class Objects:
    """Writes one facility's four tables, within one transaction."""

    def __init__(self, tx: Transaction, state: FacilityState) -> None:
        self._tx, self._state = tx, state
        self._sites = Table(tx, state, Site)
        self._resources = Table(tx, state, Resource)
        self._incidents = Table(tx, state, Incident)
        self._events = Table(tx, state, Event)
        self.tables: dict[ObjectType, Table[Any]] = {
            table.kind: table
            for table in (self._sites, self._resources, self._incidents, self._events)
        }

    @property
    def changed(self) -> bool:
        return any(table.changed for table in self.tables.values())

    def has_listed_resources(self) -> bool:
        return bool(self._resources.select("1", "withdrawn_at IS NULL LIMIT 1"))

    def note_sightings(self, records: Iterable[Record]) -> None:
        """Record that these records were listed now.

        An event's incident counts as seen too, since it may have been made from its events.
        """
        ids = [self.tables[record.kind].id_of(record.source_id) for record in records]
        ids += (id for (id,) in self._events.select_by("incident_id", "id", ids) if id)
        self._tx.db.execute(
            "INSERT OR REPLACE INTO sightings SELECT value, ? FROM json_each(?)",
            (to_micros(self._tx.now), listed(ids)),
        )

    def note_absences(self, kind: ObjectType, listing: Listing) -> None:
        """Count a miss for each stored object that a complete listing lacks.

        A rejected item keeps its last good copy, except for a resource, whose status must not
        linger.
        """
        listed_ids = {*listing.records, *(() if kind is ObjectType.RESOURCE else listing.rejected)}
        if kind is ObjectType.SITE:  # no facility lists the stand-in
            listed_ids.update(*self._sites.select("source_id", of_record("stand_in")))
        if kind is ObjectType.INCIDENT:
            self._note_absent_incidents(listing, IS_OWN, at_once=listing.is_final)
        elif kind is not ObjectType.EVENT:
            self.tables[kind].note_absences(listed_ids, at_once=listing.is_final)
        elif not listing.recent_only:
            read = "+occurred_at >= ?", to_micros(listing.reach.since)
            self._events.note_absences(listed_ids, *read, at_once=listing.is_final)

    def note_absent_additions(self, by: AddedBy, listing: Listing, *, at_once: bool) -> None:
        """Count a miss for each added incident that the listing lacks.

        One that ended more than the retention ago has only aged out, so it is deleted rather than
        withdrawn.
        """
        own, table = f"{of_record('added_by')} = '{by}'", self._incidents
        before = to_micros(self._tx.now - self._state.member.retention)
        aged = table.select("id, source_id", f"ends < ? AND {own}", before)
        table.delete([id for id, source_id in aged if source_id not in listing.records])
        self._note_absent_incidents(listing, own, at_once=at_once)

    def _note_absent_incidents(
        self, listing: Listing, among: str, *, at_once: bool = False
    ) -> None:
        """Count a miss for each incident in `among` that the listing lacks.

        A rejected item counts as listed, and so do its parts and its series.
        """
        parts = (f"{key}:{status}" for key in listing.rejected for status in Status)
        among += f" AND ({IS_OPEN if listing.recent_only else 1} OR missed OR source_id {ANY_OF})"
        among += f" AND {_SERIES} NOT {ANY_OF}"
        values = listed(listing.left_out), listed(listing.rejected)
        listed_ids = {*listing.records, *listing.rejected, *parts}
        self._incidents.note_absences(listed_ids, among, *values, at_once=at_once)

    def note_absent_events(self, listed_ids: set[str], incidents: Iterable[str]) -> None:
        """Count a miss for each unlisted event of these incidents, and of the missing incidents."""
        missing = "SELECT id FROM incidents WHERE facility = ?1 AND missed"
        among = f"(+incident_id {ANY_OF} OR +incident_id IN ({missing}))"
        self._events.note_absences(listed_ids, among, listed(map(self._incidents.id_of, incidents)))

    def set_fresh(self, fresh: bool) -> None:
        """Store whether the facility is fresh, and render its resources again if that has changed.

        Clients may have seen it stale before any commit said so, and then need new stamps too.
        """
        state, tx = self._state, self._tx
        if fresh != state.fresh or state.id in tx.stale_by_clock:
            self._resources.revisit(
                self._resources.all_ids(), restamp=state.id in tx.stale_by_clock
            )
            state.fresh = fresh
            state.move_validators(tx.stamp)
            tx.stale_by_clock.discard(state.id)

    def take_backlog(self) -> None:
        self._state.has_backlog = False
        for table in self.tables.values():
            table.take_backlog()

    def purge(self, before: datetime, recent_only: Container[ObjectType]) -> None:
        """Delete the objects that were withdrawn before a time.

        Objects of the `recent_only` types are also deleted if they were last seen before that time.
        """
        expired = {}
        for kind, table in self.tables.items():
            due = _WITHDRAWN
            if kind in recent_only:
                due += f" OR (withdrawn_at IS NULL AND {_UNSEEN.format(kind.plural)} AND {IS_OWN})"
            rows = table.select("id", f"({due}) LIMIT ?3", to_micros(before), Table.rows_per_commit)
            expired[kind] = [id for (id,) in rows if id not in table.pending]  # else just restored
        self._revisit_incidents_named_by(expired[ObjectType.EVENT])
        for kind, ids in expired.items():
            self.tables[kind].delete(ids)

    def delete(self, kind: ObjectType, ids: Iterable[str]) -> None:
        """Delete those of these objects that are stored."""
        stored = [id for (id,) in self.tables[kind].select_by("id", "id", ids)]
        if kind is ObjectType.EVENT:
            self._revisit_incidents_named_by(stored)
        self.tables[kind].delete(stored)

    def note_renamed(self, resource_ids: Iterable[str]) -> None:
        """Render these resources' events and incidents again, since they may borrow the names."""
        ids = set(resource_ids)
        self._events.revisit(self._events_naming("resource_id", ids))
        self._incidents.revisit(links.owners_of(self._tx.db, ids))

    def write(self, *, refresh_resources: bool = False) -> None:
        """Render and store all that is pending, and all that links to it."""
        if refresh_resources:
            self._resources.revisit(self._resources.all_ids())
            self._sites.revisit(self._sites.all_ids())
        lacks_site = self._state.last_success and not self._state.tallies[ObjectType.SITE].count
        reconsider = refresh_resources or bool(lacks_site)
        if reconsider or any(t.pending or t.came_or_went for t in (self._sites, self._resources)):
            Sites(self._state, self._sites, self._resources).write(reconsider=reconsider)
        if any(table.changed for table in (self._sites, self._resources)):
            operator_names.match_again(self._tx, self._state, self._incidents)

        self._events.revisit(
            self._events_naming("resource_id", self._resources.came_or_went)
            + self._events_naming("incident_id", self._incidents.came_or_went)
        )
        self._revisit_incidents_named_by(self._events.without_new(self._events.pending))
        self._events.write(rows := self._event_rows())

        self._incidents.revisit(filter(None, dict.fromkeys(r.columns["incident_id"] for r in rows)))
        self._incidents.revisit(links.owners_of(self._tx.db, self._events.came_or_went))
        self._incidents.revisit(links.owners_of(self._tx.db, self._resources.came_or_went))
        self._incidents.write(self._incident_rows())

    def _event_rows(self) -> list[Row]:
        # Stored in id order, the rows of a page lie together in the file.
        entries = [entry for _, entry in sorted(self._events.pending.items())]
        named = {self._incidents.id_of(e.record.incident) for e in entries if e.record.incident}
        known = {id for (id,) in self._incidents.select_by("id", "id", named)}
        known.update(self._incidents.pending)
        self._note_unlisted(self._incidents, (entry.record.incident for entry in entries), known)
        names = self._resource_names(entry.record.resource for entry in entries)
        rows = []
        for entry in entries:
            resource = self._resources.id_of(entry.record.resource)
            incident = entry.record.incident and self._incidents.id_of(entry.record.incident)
            linked = incident if incident in known else None
            rows.append(rendering.render_event(entry, resource, names.get(resource), linked))
        return rows

    def _incident_rows(self) -> list[Row]:
        entries = self._incidents.pending
        naming = defaultdict(list)
        found = self._events.select_by("occurred_at, id, incident_id", "incident_id", entries)
        for _, event, incident in sorted(found):
            naming[incident].append(event)
        claims = {id: list(map(self._events.id_of, e.record.events)) for id, e in entries.items()}
        only_claimed = {id: set(claims[id]).difference(naming[id]) for id in entries}
        looked_up = self._events.select_by("id", "id", set().union(*only_claimed.values()))
        known = {id for (id,) in looked_up} | {id for _, id, _ in found}
        self._note_unlisted(
            self._events, (c for e in entries.values() for c in e.record.events), known
        )
        names = self._resource_names(r for e in entries.values() for r in e.record.resources)
        rows = []
        for id, entry in entries.items():
            resources = list(map(self._resources.id_of, entry.record.resources))
            row = rendering.render_incident(
                entry,
                {resource: names[resource] for resource in resources if resource in names},
                _unique((event for event in claims[id] if event in known), naming[id]),
                self._state.member.traits,
            )
            row.links = {("resource", target) for target in resources}
            row.links.update(("event", target) for target in only_claimed[id])
            rows.append(row)
        return rows

    def _resource_names(self, source_ids: Iterable[str]) -> dict[str, str]:
        """Return the names of the resources that the cache has, and record the others
        as unlisted.
        """
        ids = map(self._resources.id_of, distinct := set(source_ids))
        new_name = self._state.member.adjustments.new_name
        names = {
            id: (new_name(source_id, name) or name)[:BORROWED_LENGTH]
            for id, source_id, name in self._resources.select_by(NAMING, "id", ids)
        }
        self._note_unlisted(self._resources, distinct, names)
        return names

    def _note_unlisted(
        self, table: Table[Any], source_ids: Iterable[str | None], known: Container[str]
    ) -> None:
        named = {table.id_of(source_id): source_id for source_id in source_ids if source_id}
        unlisted = {id: source_id for id, source_id in named.items() if id not in known}
        if links.note_unlisted(self._tx.db, self._state.id, table.kind, unlisted):
            for kind in (ObjectType.EVENT, ObjectType.INCIDENT):  # their filters may now match more
                self._state.tallies[kind].changed_at = self._tx.stamp

    def _events_naming(self, column: str, ids: Iterable[str]) -> list[str]:
        return [id for (id,) in self._events.select_by("id", column, ids)]

    def _revisit_incidents_named_by(self, event_ids: Iterable[str]) -> None:
        rows = self._events.select_by("incident_id", "id", event_ids)
        self._incidents.revisit({id for (id,) in rows if id})


def _unique(*groups: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(id for group in groups for id in group))
