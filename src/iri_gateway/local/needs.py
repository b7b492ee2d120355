"""Works out which facilities a request is about, and whether it asks about the past."""

from dataclasses import dataclass
from datetime import datetime
from typing import Self

import httpx

from iri_gateway.availability.names import facility_in
from iri_gateway.availability.outlook import reaches_the_past
from iri_gateway.config.settings import Facility, Settings
from iri_gateway.model.times import parse_time_or_none


@dataclass(frozen=True)
class Needs:
    """What must have been read before a request is answered."""

    facilities: list[Facility]
    history: bool  # without it, only recent history is read from IRI, OSG and GOCDB
    asked_at: datetime

    @classmethod
    def of(cls, request: httpx.Request, settings: Settings, now: datetime) -> Self:
        """Work out a request's needs.

        A mistake in it is ignored here, and the API then reports it.
        """
        query = request.url.params
        options = (option.partition(":")[2] for option in query.get_list("option"))
        names = [*query.get_list("resource"), *options] or query.get_list("facility")
        ids = _with_dependencies(set(map(facility_in, names)), settings)
        start = parse_time_or_none(query.get("from"))
        return cls(
            facilities=[f for f in settings.facilities if f.enabled and (f.id in ids or not ids)],
            history=start is not None and reaches_the_past(start, now),
            asked_at=now,
        )


def _with_dependencies(ids: set[str], settings: Settings) -> set[str]:
    own = (facility for facility in settings.facilities if facility.id in ids and facility.enabled)
    needed = {facility_in(name) for f in own for names in f.depends_on.values() for name in names}
    return ids if needed <= ids else _with_dependencies(ids | needed, settings)
