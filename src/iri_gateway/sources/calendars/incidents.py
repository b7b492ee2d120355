"""Turns a calendar's occurrences into planned incidents, and its rejected entries into caveats."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime

from iri_gateway.config.settings import Facility
from iri_gateway.model.caveats import Caveat, CaveatType, Reach
from iri_gateway.model.reading import Listing, Stored
from iri_gateway.model.records import (
    AddedBy,
    Incident,
    IncidentType,
    Resolution,
    Status,
    worst_status,
)
from iri_gateway.model.times import LATEST
from iri_gateway.sources.calendars import limits
from iri_gateway.sources.calendars.caveats import bounded
from iri_gateway.sources.calendars.contents import CalendarEntry, Contents
from iri_gateway.sources.calendars.names import ResourceMatcher, words
from iri_gateway.sources.http.errors import Unusable
from iri_gateway.sources.translation.budget import Budget, memory_of, poll_limit
from iri_gateway.sources.translation.collector import yielding
from iri_gateway.sources.translation.downtimes import by_the_clock, split
from iri_gateway.sources.translation.items import present

# The values of X-MAINTNOTE-IMPACT and X-IRI-STATUS. Any other impact means down.
_IMPACTS = {
    "no-impact": Status.UP,
    "reduced-redundancy": Status.DEGRADED,
    **{status.value: status for status in Status},
}
_RESOLUTIONS = {"cancelled": Resolution.CANCELLED, "completed": Resolution.COMPLETED}


class Translator:
    """Translates a calendar's entries into incidents on one facility's resources."""

    def __init__(
        self,
        facility: Facility,
        names: ResourceMatcher,
        scrubbed: Callable[[str], str],
        added_by: AddedBy | None = None,
    ) -> None:
        self._facility, self._names, self._scrubbed = facility, names, scrubbed
        self._added_by = added_by

    async def listing(
        self, contents: Contents, stored: Stored, now: datetime, budget: Budget
    ) -> Listing:
        """Return the calendar's incidents and caveats, or raise Unusable.

        Feeds drop their past, so an incident counts as removed only if it is absent while still
        open.
        """
        listing = Listing(complete=True, recent_only=True, has_all_rejected=True)
        listing.rejected = {self._id(uid): reason for uid, reason in contents.rejected.items()}
        listing.reach = Reach(*contents.window)
        outdated = set[str]()
        blanks: dict[int, list[Incident]] = {}  # by identity, since an entry is slow to hash
        links = 0
        async for occurrence in yielding(contents.occurrences):
            if (key := id(occurrence.entry)) not in blanks:
                blanks[key] = self._blanks(occurrence.entry)
            series = present(series=occurrence.series and self._id(occurrence.series))
            for blank in blanks[key]:
                incident = replace(
                    blank,
                    source_id=self._id(occurrence.id) + blank.source_id,
                    start=occurrence.start,
                    end=occurrence.end,
                    extra=blank.extra | series,
                )
                listing.records[incident.source_id] = by_the_clock(incident, now)
                if occurrence.is_outdated:
                    outdated.add(incident.source_id)
                budget.spend(memory_of(incident))
                links += len(incident.resources)
            if links > limits.LINKS:
                raise Unusable(
                    f"it has more than {limits.LINKS:,} pairs of occurrence and resource"
                )
            if budget.used > 1:
                raise Unusable(f"it has more than one poll can hold ({poll_limit()})")
        caveats = await self._caveats(contents)
        if listing.rejected:
            copies = await stored.incidents_made_of(list(listing.rejected), self._added_by)
            caveats += _keep_good_copies(listing, copies, outdated, now)
        listing.caveats = bounded(caveats, now)
        # An incident that has ended may have dropped out of the feed, which is no deletion.
        for incident in await stored.begun_incidents(self._added_by):
            if now - self._facility.retention < (incident.end or LATEST) <= now:
                listing.records.setdefault(incident.source_id, by_the_clock(incident, now))
        return listing

    async def _caveats(self, contents: Contents) -> list[tuple[str, Caveat]]:
        """Return a caveat for each span of each rejected entry, with the entry's source id."""
        blanks: dict[int, Caveat | None] = {}
        found = []
        async for span in yielding(contents.uncertain_spans):
            if (key := id(span.entry)) not in blanks:
                blanks[key] = self._blank_caveat(span.entry)
            if blank := blanks[key]:
                found.append((self._id(span.id), replace(blank, start=span.start, end=span.end)))
        return found

    def _blank_caveat(self, entry: CalendarEntry) -> Caveat | None:
        """Return a rejected entry's caveat without times, or None if the entry blocks nothing."""
        concerned = self._statuses_of(entry).keys()
        if entry.status in _RESOLUTIONS or (self._names.all and not concerned):
            return None
        resources = () if concerned == self._names.all else tuple(sorted(concerned))
        return Caveat(
            CaveatType.UNREADABLE_INCIDENT, resources=resources, subject=self._name(entry)
        )

    def _name(self, entry: CalendarEntry) -> str:
        return self._scrubbed(entry.summary)[: limits.SUMMARY] or "Maintenance"

    def _id(self, uid: str) -> str:
        return f"{self._added_by}:{self._scrubbed(uid)}" if self._added_by else self._scrubbed(uid)

    def _blanks(self, entry: CalendarEntry) -> list[Incident]:
        """Return templates for an entry's incidents, with no times and only their ids' suffixes."""
        statuses = self._statuses_of(entry)
        if self._names.all and not statuses:
            return []
        scrubbed = self._scrubbed
        blank = Incident(
            source_id="",
            source_uri=self._facility.address,
            name=self._name(entry),
            description=entry.description and scrubbed(entry.description),
            status=self._status(entry, entry.impact),
            type=IncidentType.PLANNED,
            resolution=_RESOLUTIONS.get(entry.status, Resolution.PENDING),
            start=None,
            added_by=self._added_by,
            extra=present(
                provider=scrubbed(entry.provider), maintenance_id=scrubbed(entry.maintenance_id)
            ),
        )
        return split(blank, dict(sorted(statuses.items())))

    def _statuses_of(self, entry: CalendarEntry) -> dict[str, Status]:
        """Return the status that an entry gives each resource that it concerns."""
        usual, own = self._status(entry, entry.impact), dict[str, Status]()
        for name, impact in entry.objects:
            status = self._status(entry, impact) if impact else usual
            for id in self._names.named(name) or self._names.within(name):
                own[id] = worst_status([status, own.get(id, status)])
        concerned = self._concerned(entry, has_objects=bool(own))
        return dict.fromkeys(concerned, usual) | own

    def _concerned(self, entry: CalendarEntry, *, has_objects: bool) -> set[str]:
        """Return the resources that an entry's text names, or all resources if it names none."""
        names = self._names
        if entry.is_partial:
            return names.all
        if entry.is_from_a_gateway:
            # Its categories are exact, so one that is not ours is another resource's.
            stands_for_all = self._facility.source_kind.is_calendar and not self._facility.resources
            if stands_for_all or not entry.categories:
                return names.all
            return set().union(*(names.named(c) or names.within(c) for c in entry.categories))
        if "all" in words(entry.summary):
            return names.all
        named = names.within(entry.summary, entry.location, *entry.categories)
        return named if named or has_objects else names.all

    def _status(self, entry: CalendarEntry, impact: str) -> Status:
        mapped = self._facility.mapped
        if impact:
            return mapped(impact) or _IMPACTS.get(impact, Status.DOWN)
        return mapped(*entry.categories, entry.status) or Status.DOWN


def _keep_good_copies(
    listing: Listing, copies: list[Incident], outdated: set[str], now: datetime
) -> list[tuple[str, Caveat]]:
    """List the stored copies of rejected entries again, so that they still count.

    A rejected change leaves its id to the occurrence as it was before the change. That must not
    replace the copy, so it becomes one of the caveats that are returned.
    """
    caveats = []
    for copy in copies:
        new = listing.records.get(id := copy.source_id)
        if isinstance(new, Incident):
            if id not in outdated or _covers(new, copy):
                continue
            if new.resolution.is_open and new.start:
                span = new.start, new.end or LATEST
                caveat = Caveat(
                    CaveatType.UNREADABLE_INCIDENT, *span, tuple(new.resources), new.name
                )
                caveats.append((id, caveat))
        listing.records[id] = by_the_clock(copy, now)
    return caveats


def _covers(new: Incident, old: Incident) -> bool:
    return (
        (new.start or LATEST) <= (old.start or LATEST)
        and (new.end or LATEST) >= (old.end or LATEST)
        and set(new.resources) >= set(old.resources)
    )
