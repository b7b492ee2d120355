"""Reads resources as verdicts, names and metrics need them."""

import sqlite3
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import orjson

from iri_gateway.cache.reading.matching import matching
from iri_gateway.cache.schema import MISSES_TO_BE_GONE
from iri_gateway.cache.sql import ANY_OF, NAME, fetch, listed, of_record
from iri_gateway.cache.state import Member
from iri_gateway.cache.view import Selection
from iri_gateway.model.evidence import KnownResource
from iri_gateway.model.records import ObjectType, Status
from iri_gateway.model.times import from_micros

_LONGEST_NAME = 1000  # longer names and groups are cut, since all are held in memory
_REPORTED = of_record("name", "group", "current_status", "out_of_service", "max_walltime")


def known_resources(db: sqlite3.Connection, selection: Selection) -> list[KnownResource]:
    """Return the selected resources in the order of their ids, including withdrawn ones."""
    members = {state.id: state.member for state in selection.facilities}
    return _known(db, members, *matching(db, selection, ObjectType.RESOURCE, {}))


def resources_of(db: sqlite3.Connection, member: Member) -> list[KnownResource]:
    """Like `known_resources`, for a caller that has no view."""
    return _known(db, {member.id: member}, "FROM resources WHERE facility = ?", [member.id])


def _known(
    db: sqlite3.Connection, members: Mapping[str, Member], source: str, values: Sequence[object]
) -> list[KnownResource]:
    rows = db.execute(
        f"SELECT id, facility, source_id, {_REPORTED},"
        f" site_id, current_status, missed, withdrawn_at {source} ORDER BY id",
        values,
    )
    found = []
    for id, facility, source_id, reported, site_id, status, missed, withdrawn_at in rows:
        name, group, last_known_status, out_of_service, max_walltime = orjson.loads(reported)
        name = name or source_id
        new_name = members[facility].adjustments.new_name(source_id, name)
        found.append(
            KnownResource(
                id=id,
                facility=facility,
                source_id=source_id,
                name=(new_name or name)[:_LONGEST_NAME],
                source_name=new_name and name[:_LONGEST_NAME],
                group=group and group[:_LONGEST_NAME],
                site_id=site_id,
                current_status=Status(status),
                last_known_status=Status(last_known_status),
                is_missing=missed >= MISSES_TO_BE_GONE,
                withdrawn_at=None if withdrawn_at is None else from_micros(withdrawn_at),
                out_of_service=bool(out_of_service),
                max_walltime=max_walltime,
            )
        )
    return found


def ids_of_matching(
    db: sqlite3.Connection, selection: Selection, filters: Mapping[str, Any]
) -> dict[str, str]:
    """Return the facility of each matching resource, by the resource's id."""
    source, values = matching(db, selection, ObjectType.RESOURCE, filters)
    return dict(fetch(db, "id, facility", source, *values))


class SiteLocation(NamedTuple):
    """A site's name, and where it is."""

    name: str | None = None
    latitude: float | None = None
    longitude: float | None = None


def places(db: sqlite3.Connection, facilities: Iterable[str]) -> dict[str, SiteLocation]:
    """Return these facilities' sites, by their ids."""
    columns = (
        f"id, substr({NAME}, 1, {_LONGEST_NAME}), {of_record('extra.latitude', 'extra.longitude')}"
    )
    rows = fetch(db, columns, f"FROM sites WHERE facility {ANY_OF}", listed(facilities))
    return {id: SiteLocation(name, *position) for id, name, position in rows}


def site_names(db: sqlite3.Connection, facility: str) -> dict[str, list[str]]:
    """Return each site's short name and name, by its id."""
    sql = f"SELECT id, {of_record('short_name')}, {NAME} FROM sites WHERE facility = ?"
    rows = db.execute(sql, (facility,))
    return {id: [name[:_LONGEST_NAME] for name in names if name] for id, *names in rows}
