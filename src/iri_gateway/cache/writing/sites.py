"""Writes resources and sites, which name each other: each resource is at exactly one site."""

from collections import defaultdict
from collections.abc import Iterable

from iri_gateway.cache.sql import of_record
from iri_gateway.cache.state import FacilityState
from iri_gateway.cache.writing import rendering
from iri_gateway.cache.writing.table import Table
from iri_gateway.model.records import Resource, Site


class Sites:
    """Assigns one facility's resources to its sites, including pending ones, and writes both."""

    def __init__(
        self, state: FacilityState, sites: Table[Site], resources: Table[Resource]
    ) -> None:
        self._state, self._sites, self._resources = state, sites, resources
        self._stand_in = sites.id_of(state.id)
        stored = sites.select(f"id, {of_record('stand_in')}, {of_record('resources')}")
        known: dict[str, tuple[bool, list[str]]] = {
            id: (is_stand_in, claims) for id, is_stand_in, claims in stored
        }
        known |= {id: (e.record.stand_in, e.record.resources) for id, e in sites.pending.items()}
        self._all = set(known)
        self._claims = {id: claims for id, (made, claims) in sorted(known.items()) if not made}
        self._claimants = {r: id for id, claims in self._claims.items() for r in claims}
        self._fallback = next(iter(self._claims)) if len(self._claims) == 1 else self._stand_in

    def write(self, *, reconsider: bool) -> None:
        """Write the pending resources and sites.

        The other resources are read only with `reconsider`, or if something has moved.
        """
        resources, sites = self._resources, self._sites
        homes = {
            id: self._home(entry.record.source_id, entry.record.site)
            for id, entry in resources.pending.items()
        }
        reconsider |= bool(resources.came_or_went or sites.pending or sites.came_or_went)
        if not reconsider and homes == dict(resources.select_by("id, site_id", "id", homes)):
            self._write_resources(homes)
            return
        stored = resources.select(f"id, source_id, {of_record('site')}, site_id")
        before = {id: home for id, _, _, home in stored}
        homes = {id: self._home(source_id, named) for id, source_id, named, _ in stored} | homes
        moved = [id for id, home in homes.items() if before.get(id) != home]
        resources.revisit(moved)
        self._write_resources(homes)

        self._keep_the_stand_in(is_needed=self._stand_in in homes.values())
        if resources.came_or_went.difference(homes):  # a deleted resource's site is no longer known
            sites.revisit(sorted(self._all))
        else:
            sites.revisit(sorted(self._concerned_by(moved, before, homes)))
        self._write_sites(homes)

    def _home(self, source_id: str, named: str | None) -> str:
        """Return a resource's site: the one it names, one that names it, the only one, or a
        stand-in.
        """
        if named and (id := self._sites.id_of(named)) in self._claims:
            return id
        return self._claimants.get(source_id, self._fallback)

    def _concerned_by(self, moved: list[str], *homes: dict[str, str]) -> set[str]:
        came = self._resources.came_or_went
        claiming = (
            id for id, own in self._claims.items() if not came.isdisjoint(self._ids_of(own))
        )
        return {each[id] for each in homes for id in moved if id in each}.union(claiming)

    def _ids_of(self, source_ids: list[str]) -> Iterable[str]:
        return map(self._resources.id_of, source_ids)

    def _keep_the_stand_in(self, *, is_needed: bool) -> None:
        """Add or delete the stand-in site, which holds the resources that have no other."""
        state = self._state
        if self._stand_in in self._claims:  # a real site has its id
            return
        if is_needed or (state.last_success and not self._claims):
            site = Site(
                source_id=state.id,
                source_uri=state.member.address,
                name=state.name,
                short_name=state.id,
                operating_organization=state.name,
                stand_in=True,
            )
            self._sites.put([site])
        elif self._stand_in in self._all:
            self._sites.delete([self._stand_in])

    def _write_resources(self, homes: dict[str, str]) -> None:
        entries, fresh = self._resources.pending.values(), self._state.fresh
        adjustments = self._state.member.adjustments
        self._resources.write(
            [rendering.render_resource(e, homes[e.id], adjustments, fresh=fresh) for e in entries]
        )

    def _write_sites(self, homes: dict[str, str]) -> None:
        residents = defaultdict(list)
        for id, home in sorted(homes.items()):
            residents[home].append(id)
        rows = []
        for id, entry in self._sites.pending.items():
            claimed = [r for r in self._ids_of(entry.record.resources) if r in homes]
            rows.append(rendering.render_site(entry, list(dict.fromkeys(claimed + residents[id]))))
        self._sites.write(rows)
