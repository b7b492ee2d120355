"""Turns a facility's `maintenance` entries into planned incidents.

They make no events, and leave `current_status` as the facility gives it. An entry whose names all
match nothing becomes an incident that names no resource.
"""

import asyncio
from collections import Counter
from datetime import datetime
from typing import NamedTuple

from iri_gateway.config.maintenance import MOST_PER_YEAR, Maintenance, Span
from iri_gateway.config.settings import Facility
from iri_gateway.model.caveats import Caveat, CaveatType
from iri_gateway.model.reading import Listing
from iri_gateway.model.records import AddedBy, Incident, IncidentType, Resolution, Status
from iri_gateway.model.times import format_time, in_utc
from iri_gateway.sources.calendars.contents import ExpansionWindow
from iri_gateway.sources.calendars.names import ResourceMatcher
from iri_gateway.sources.translation.collector import yielding
from iri_gateway.sources.translation.downtimes import by_the_clock
from iri_gateway.sources.translation.items import present


class _Expansion(NamedTuple):
    """An entry's occurrences within a window."""

    spans: list[Span]
    cut_at: datetime | None  # the series goes on after this time


class ConfiguredMaintenance:
    """Expands one facility's `maintenance` entries, and keeps their occurrences for the day."""

    def __init__(self, facility: Facility) -> None:
        self._facility = facility
        self._window: ExpansionWindow | None = None
        self._expansions: list[_Expansion] = []

    async def listing(self, names: ResourceMatcher, now: datetime) -> Listing:
        entries, window = (
            self._facility.maintenance,
            ExpansionWindow.around(now, self._facility.retention),
        )
        if window != self._window:
            self._expansions = await asyncio.to_thread(
                lambda: [_expand(entry, window) for entry in entries]
            )
            self._window = window
        listing, seen = Listing(complete=True), Counter[str]()
        for entry, (spans, cut_at) in zip(entries, self._expansions, strict=True):
            seen[entry.name] += 1
            id = f"{AddedBy.MAINTENANCE}:{entry.name}"
            id += f"#{seen[entry.name]}" if seen[entry.name] > 1 else ""
            named = map(names.known_as, entry.resources) if entry.resources else [names.all]
            resources = sorted(set[str]().union(*named))
            if cut_at:
                concerned = tuple(resources) if entry.resources else ()
                caveat = Caveat(
                    CaveatType.BEYOND_FORECAST, cut_at, resources=concerned, subject=entry.name
                )
                listing.caveats[id] = [caveat]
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

    def unmatched(self, names: ResourceMatcher) -> list[str]:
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


def _expand(entry: Maintenance, window: ExpansionWindow) -> _Expansion:
    """Return an entry's occurrences in the window, and the first however far ahead it is."""
    until = max(window.until, in_utc(entry.start))
    most = MOST_PER_YEAR * (until.year - entry.start.year + 2)
    spans: list[Span] = []
    for number, (start, end) in enumerate(entry.spans()):
        if start > until or number > most:
            return _Expansion(spans, min(start, until))
        if end >= window.since:
            spans.append((start, end))
    return _Expansion(spans, None)
