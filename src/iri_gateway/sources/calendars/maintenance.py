"""Turns a facility's `maintenance` entries into planned incidents."""

import asyncio
from collections import Counter
from datetime import datetime

from iri_gateway.config.settings import Facility
from iri_gateway.model.reading import Listing
from iri_gateway.model.records import AddedBy, Incident, IncidentType, Resolution, Status
from iri_gateway.model.times import format_time
from iri_gateway.sources.calendars.contents import Window
from iri_gateway.sources.calendars.names import Names
from iri_gateway.sources.translation.collector import yielding
from iri_gateway.sources.translation.downtimes import by_the_clock
from iri_gateway.sources.translation.items import present

Span = tuple[datetime, datetime]


class Schedule:
    """One facility's entries, and their occurrences as of today."""

    def __init__(self, facility: Facility) -> None:
        self._facility = facility
        self._window: Window | None = None
        self._spans: list[list[Span]] = []

    async def listing(self, names: Names, now: datetime) -> Listing:
        if (window := Window.around(now, self._facility.retention)) != self._window:
            self._spans, self._window = await asyncio.to_thread(self._expand, window), window
        listing, seen = Listing(complete=True), Counter[str]()
        for entry, spans in zip(self._facility.maintenance, self._spans, strict=True):
            seen[entry.name] += 1
            id = f"{AddedBy.MAINTENANCE}:{entry.name}"
            id += f"#{seen[entry.name]}" if seen[entry.name] > 1 else ""
            named = map(names.known_as, entry.resources) if entry.resources else [names.all]
            resources = sorted(set[str]().union(*named))
            async for start, end in yielding(spans):
                incident = Incident(
                    source_id=f"{id}:{format_time(start)}" if entry.repeat else id,
                    source_uri=self._facility.address,
                    name=entry.name,
                    status=Status(entry.status),
                    type=IncidentType.PLANNED,
                    resolution=Resolution.PENDING,
                    start=start,
                    end=end,
                    resources=resources,
                    added_by=AddedBy.MAINTENANCE,
                    extra=present(series=entry.repeat and id),
                )
                listing.records[incident.source_id] = by_the_clock(incident, now)
        return listing

    def unmatched(self, names: Names) -> list[str]:
        found = []
        for entry in self._facility.maintenance:
            for name in entry.resources or ():
                if not names.known_as(name):
                    nearest = names.nearest(name)
                    hint = f"; did you mean '{nearest}'?" if nearest else ""
                    found.append(
                        f"maintenance '{entry.name}': no resource or group is named '{name}'{hint}"
                    )
        return found

    def _expand(self, window: Window) -> list[list[Span]]:
        return [
            [(start, end) for start, end in entry.spans(window.until) if end >= window.since]
            for entry in self._facility.maintenance
        ]
