"""One facility's objects within one transaction, and the links between them.

An object links only to what the cache has, so whenever one comes or goes, those that name it
are rendered again.
"""

from collections import defaultdict
from collections.abc import Container, Iterable
from dataclasses import replace
from datetime import datetime
from typing import Any

from iri_gateway.cache.sql import ANY_OF, IS_OPEN, NAME, fetch, listed, of_record
from iri_gateway.cache.state import FacilityState
from iri_gateway.cache.writing import rendering
from iri_gateway.cache.writing.rendering import Row
from iri_gateway.cache.writing.table import Table
from iri_gateway.cache.writing.transaction import Transaction
from iri_gateway.model.records import Event, Incident, Kind, Record, Resource, Site
from iri_gateway.model.times import to_micros

_WITHDRAWN = "withdrawn_at <= ?2"
_UNSEEN = "coalesce((SELECT seen_at FROM sightings s WHERE s.id = {}.id), first_seen) <= ?2"


class Objects:
    def __init__(self, tx: Transaction, state: FacilityState) -> None:
        self._tx, self._state = tx, state
        self._sites = Table(tx, state, Site)
        self._resources = Table(tx, state, Resource)
        self._incidents = Table(tx, state, Incident)
        self._events = Table(tx, state, Event)
        self.tables: dict[Kind, Table[Any]] = {
            table.kind: table
            for table in (self._sites, self._resources, self._incidents, self._events)
        }

    @property
    def changed(self) -> bool:
        return any(table.changed for table in self.tables.values())

    def has_listed_resources(self) -> bool:
        return bool(self._resources.select("1", "withdrawn_at IS NULL LIMIT 1"))

    def note_sightings(self, records: Iterable[Record]) -> None:
        """An incident that was made from events counts as seen while any of them is."""
        ids = [self.tables[record.kind].id_of(record.source_id) for record in records]
        ids += (id for (id,) in self._events.select_by("incident_id", "id", ids) if id)
        self._tx.db.execute(
            "INSERT OR REPLACE INTO sightings SELECT value, ? FROM json_each(?)",
            (to_micros(self._tx.at), listed(ids)),
        )

    def note_absences(self, kind: Kind, listed_ids: set[str], *, recent_only: bool) -> None:
        if recent_only and kind is Kind.EVENT:
            return
        if kind is Kind.SITE:  # no facility lists the stand-in
            made = self._sites.select("source_id", of_record("stand_in"))
            listed_ids = listed_ids.union(*made)
        only_open = recent_only and kind is Kind.INCIDENT
        self.tables[kind].note_absences(listed_ids, IS_OPEN if only_open else "1")

    def set_fresh(self, fresh: bool) -> None:
        """Readers may have seen it stale before any commit said so, and must see what follows."""
        state, tx = self._state, self._tx
        if fresh != state.fresh or state.id in tx.overdue:
            self._resources.revisit_soon(self._resources.all_ids(), restamp=state.id in tx.overdue)
            state.fresh = fresh
            state.move_validators(tx.at)
            tx.overdue.discard(state.id)

    def take_backlog(self) -> None:
        more = [table.take_backlog() for table in self.tables.values()]
        self._state.has_backlog = any(more)

    def purge(self, before: datetime, recent_only: Container[Kind]) -> None:
        """Deletes what was withdrawn by then or, if its kind is `recent_only`, last seen then."""
        expired = {}
        for kind, table in self.tables.items():
            due = _WITHDRAWN
            if kind in recent_only:
                due += f" OR (withdrawn_at IS NULL AND {_UNSEEN.format(kind.plural)})"
            rows = table.select("id", f"({due}) LIMIT ?3", to_micros(before), Table.rows_per_commit)
            expired[kind] = [id for (id,) in rows if id not in table.pending]  # else just restored
        self._revisit_incidents_named_by(expired[Kind.EVENT])
        for kind, ids in expired.items():
            self.tables[kind].delete(ids)

    def write(self, *, refresh_resources: bool = False) -> None:
        """Render and store all that is pending, and all that links to it."""
        lacks_site = self._state.last_success and not self._state.tallies[Kind.SITE].count
        sites_changed = self._sites.pending or self._sites.came_or_went
        if (
            refresh_resources
            or lacks_site
            or sites_changed
            or (homes := self._kept_homes()) is None
        ):
            self._write_resources_and_sites()
        else:
            self._write_resources(homes)

        self._events.revisit_soon(
            self._events_naming("resource_id", self._resources.came_or_went)
            + self._events_naming("incident_id", self._incidents.came_or_went)
        )
        self._revisit_incidents_named_by(self._events.without_new(self._events.pending))
        self._events.write(rows := self._event_rows())

        self._incidents.revisit(filter(None, dict.fromkeys(r.columns["incident_id"] for r in rows)))
        self._incidents.revisit(self._owners(self._events.came_or_went))
        self._incidents.revisit_soon(self._owners(self._resources.came_or_went))
        self._incidents.write(self._incident_rows())

    def _kept_homes(self) -> dict[str, str] | None:
        """The pending resources' sites, unless a resource has come, gone or named another."""
        pending = self._resources.pending
        rows = self._resources.select_by(f"id, site_id, {of_record('site')}", "id", pending)
        if self._resources.came_or_went or any(pending[id].record.site != s for id, _, s in rows):
            return None
        return {id: home for id, home, _ in rows}

    def _write_resources(self, homes: dict[str, str]) -> None:
        entries, fresh = self._resources.pending.values(), self._state.fresh
        self._resources.write(
            [rendering.render_resource(e, homes[e.id], fresh=fresh) for e in entries]
        )

    def _write_resources_and_sites(self) -> None:
        """They are few and name each other, so all are rendered, and those that differ stored."""
        self._resources.revisit(self._resources.all_ids())
        self._sites.revisit(self._sites.all_ids())
        homes = self._place_resources()
        self._write_resources(homes)
        residents = defaultdict(list)
        for id, home in sorted(homes.items()):
            residents[home].append(id)
        rows = []
        for id, entry in self._sites.pending.items():
            claimed = [r for r in map(self._resources.id_of, entry.record.resources) if r in homes]
            rows.append(rendering.render_site(entry, _unique(claimed, residents[id])))
        self._sites.write(rows)

    def _place_resources(self) -> dict[str, str]:
        """Each one's site: that it names, one that names it, the only one, or a stand-in."""
        sites = {id: e.record for id, e in sorted(self._sites.pending.items())}
        real = {id: site for id, site in sites.items() if not site.stand_in}
        claims = {resource: id for id, site in real.items() for resource in site.resources}
        stand_in = self._sites.id_of(self._state.id)
        fallback = next(iter(real)) if len(real) == 1 else stand_in
        homes = {}
        for id, entry in self._resources.pending.items():
            named = entry.record.site and self._sites.id_of(entry.record.site)
            homes[id] = named if named in real else claims.get(entry.record.source_id, fallback)

        needed = stand_in in homes.values() or (not real and self._state.last_success)
        if stand_in not in real:
            if needed:
                self._sites.put([self._stand_in_site()])
            elif stand_in in sites:
                self._sites.delete([stand_in])
        return homes

    def _stand_in_site(self) -> Site:
        state = self._state
        return Site(
            source_id=state.id,
            source_uri=state.member.address,
            name=state.name,
            short_name=state.id,
            operating_organization=state.name,
            stand_in=True,
        )

    def _event_rows(self) -> list[Row]:
        # Stored in id order, the rows of a page lie together in the file.
        entries = [entry for _, entry in sorted(self._events.pending.items())]
        named = {self._incidents.id_of(e.record.incident) for e in entries if e.record.incident}
        known = {id for (id,) in self._incidents.select_by("id", "id", named)}
        known.update(self._incidents.pending)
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
        names = self._resource_names(r for e in entries.values() for r in e.record.resources)
        rows = []
        for id, entry in entries.items():
            resources = list(map(self._resources.id_of, entry.record.resources))
            row = rendering.render_incident(
                entry,
                {resource: names[resource] for resource in resources if resource in names},
                _unique((event for event in claims[id] if event in known), naming[id]),
            )
            links = {"resource": resources, "event": list(only_claimed[id])}
            rows.append(replace(row, links=links))
        return rows

    def _resource_names(self, source_ids: Iterable[str]) -> dict[str, str]:
        ids = map(self._resources.id_of, set(source_ids))
        return dict(self._resources.select_by(f"id, {NAME}", "id", ids))

    def _events_naming(self, column: str, ids: Iterable[str]) -> list[str]:
        return [id for (id,) in self._events.select_by("id", column, ids)]

    def _revisit_incidents_named_by(self, event_ids: Iterable[str]) -> None:
        rows = self._events.select_by("incident_id", "id", event_ids)
        self._incidents.revisit({id for (id,) in rows if id})

    def _owners(self, targets: set[str]) -> list[str]:
        if not targets:
            return []
        rows = fetch(self._tx.db, "owner", f"FROM links WHERE target {ANY_OF}", listed(targets))
        return _unique(id for (id,) in rows)


def _unique(*groups: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(id for group in groups for id in group))
