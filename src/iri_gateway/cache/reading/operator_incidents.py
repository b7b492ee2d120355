"""Reads the incidents of `incidents_file`, and finds the resources that their names mean."""

import sqlite3
from contextlib import suppress
from datetime import datetime

from pydantic import TypeAdapter

from iri_gateway.availability.members import members
from iri_gateway.availability.names import NameIndex, NoSuchName, SharedName
from iri_gateway.cache.reading.left_out import left_out_of
from iri_gateway.cache.reading.resources import resources_of, site_names
from iri_gateway.cache.sql import of_record
from iri_gateway.cache.state import Member
from iri_gateway.model.evidence import KnownResource
from iri_gateway.model.ids import gateway_id
from iri_gateway.model.reading import ResourceName
from iri_gateway.model.records import AddedBy, Incident, ObjectType, Resource

_INCIDENT = TypeAdapter(Incident)
_CANDIDATES_SHOWN = 5


def operator_incidents(db: sqlite3.Connection, facility: str) -> list[tuple[Incident, bool]]:
    """Return each stored incident, and whether it was withdrawn because the file lacks it."""
    rows = db.execute(
        "SELECT record, withdrawn_at IS NOT NULL FROM incidents INDEXED BY incidents_by_source_id"
        " WHERE source_id > ?1 || ':' AND source_id < ?1 || ';' AND facility = ?2"
        f" AND {of_record('added_by')} = ?1",
        (AddedBy.OPERATOR.value, facility),
    )
    return [(_INCIDENT.validate_json(record), bool(is_withdrawn)) for record, is_withdrawn in rows]


class OperatorNames:
    """Resolves an operator's names as a question would, but also knows what is left out."""

    def __init__(self, db: sqlite3.Connection, member: Member, now: datetime) -> None:
        stored = resources_of(db, member)
        self.served = {resource.source_id for resource in stored}
        left_out = [
            _as_known(resource, member)
            for id, resource in left_out_of(db, member.id).resources.items()
            if id not in self.served and not member.adjustments.keeps(ResourceName.of(resource))
        ]
        sites, places_first = site_names(db, member.id), member.traits.names_mean_places_first
        self._served, self._left_out = (
            NameIndex(member.id, resources, sites, is_federation=places_first)
            for resources in (members(stored, now), left_out)
        )

    def resolve(self, name: str) -> set[str]:
        """Return the source ids that a name means, or raise NoSuchName with suggestions."""
        try:
            found = self._served.resolve(name)
            cause = f"'{name}' has no resource in service."
        except NoSuchName as error:
            others = ", ".join(error.candidates[:_CANDIDATES_SHOWN])
            found, cause = [], f"{error} Try {others}." if others else str(error)
            if isinstance(error, SharedName):
                raise NoSuchName(cause, []) from None
        with suppress(NoSuchName):
            found = found or self._left_out.resolve(name)
        if not found:
            raise NoSuchName(cause, [])
        return {resource.source_id for resource in found}


def _as_known(resource: Resource, member: Member) -> KnownResource:
    name = resource.name or resource.source_id
    new_name = member.adjustments.new_name(resource.source_id, name)
    return KnownResource(
        id=gateway_id(member.id, ObjectType.RESOURCE, resource.source_id),
        facility=member.id,
        source_id=resource.source_id,
        name=new_name or name,
        source_name=new_name and name,
        group=resource.group,
        site_id=gateway_id(member.id, ObjectType.SITE, resource.site or member.id),
        current_status=resource.current_status,
        last_known_status=resource.current_status,
        is_missing=False,
        withdrawn_at=None,
    )
