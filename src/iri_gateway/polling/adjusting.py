"""Takes out of a reading what `include`, `exclude` and `ignore_incidents` leave out.

A poll often lists only what has changed, so the cache's notes of what was left out earlier tell
which resources an incident or an event is about.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from difflib import get_close_matches

from iri_gateway.cache.writing.stored_context import StoredContext
from iri_gateway.config.settings import Facility
from iri_gateway.model.adjustments import Adjustments, is_called, matches
from iri_gateway.model.reading import LeftOutIncident, Listing, Reading, ResourceName
from iri_gateway.model.records import Event, Incident, ObjectType, Resource
from iri_gateway.sources.translation.collector import Collector, yielding
from iri_gateway.sources.translation.downtimes import declare

_COMPARED_LENGTH = 100


async def adjust(reading: Reading, facility: Facility, context: StoredContext) -> None:
    """Apply the adjustments to a reading in place, after `calendar` and `maintenance` are added."""
    if not (adjustments := facility.adjustments):
        return
    resources = {each.source_id: each for each in context.resources}
    for resource in reading.listings[ObjectType.RESOURCE].of(Resource):
        resources[resource.source_id] = ResourceName.of(resource)
    if adjustments.filters:
        own_incidents = set(reading.listings[ObjectType.INCIDENT].records)
        kept = {id async for id in yielding(resources) if adjustments.keeps(resources[id])}
        await _Filter(reading, adjustments, context, kept, resources.keys() - kept).apply()
        ignored = {id for id, each in reading.left_out.incidents.items() if each.ignored_as}
        is_declared = facility.source_kind.traits.only_declares_downtime or facility.declared_only
        if is_declared and ignored & own_incidents:
            await _declare_again(reading)
    if resources or not reading.errors:
        reading.unmatched += _unmatched_names(adjustments, resources.values())
    if not reading.error:
        reading.unmatched += _unmatched_incidents(adjustments, reading, context)


async def _declare_again(reading: Reading) -> None:
    """Work out the statuses and events anew, since they follow from the downtimes."""
    reading.listings[ObjectType.EVENT] = Listing()
    await declare(
        Collector(reading), reading.as_of, reading.listings[ObjectType.INCIDENT].reach.since
    )
    reading.warnings = list(dict.fromkeys(reading.warnings))


class _Filter:
    """Moves what is left out from a reading's listings into its `left_out`."""

    def __init__(
        self,
        reading: Reading,
        adjustments: Adjustments,
        context: StoredContext,
        kept: set[str],
        dropped: set[str],
    ) -> None:
        self._reading, self._adjustments, self._context = reading, adjustments, context
        self._kept, self._dropped, self._found = kept, dropped, reading.left_out
        self._events = reading.listings[ObjectType.EVENT]
        self._incident_lists = [reading.listings[ObjectType.INCIDENT], *reading.added.values()]
        self._reported_on = defaultdict[str, set[str]](set)  # each incident's events' resources

    async def apply(self) -> None:
        async for event in yielding(self._events.of(Event)):
            if event.incident:
                self._reported_on[event.incident].add(event.resource)
        self._filter_resources()
        for listing in self._incident_lists:
            await self._filter_incidents(listing)
            self._filter_caveats(listing)
        self._filter_stored_incidents()
        self._events.records = {
            event.source_id: event
            async for event in yielding(self._events.of(Event))
            if not (self._is_dropped(event.resource) or self._is_ignored(event.incident))
        }
        self._found.lapsed = set(self._needed_again())

    def _filter_resources(self) -> None:
        listing = self._reading.listings[ObjectType.RESOURCE]
        own = {resource.source_id: resource for resource in listing.of(Resource)}
        self._found.resources = {id: own[id] for id in own.keys() & self._dropped}
        listing.records = {id: each for id, each in own.items() if id in self._kept}

    async def _filter_incidents(self, listing: Listing) -> None:
        async for incident in yielding(listing.of(Incident)):
            id = incident.source_id
            concerned = set(incident.resources) or self._resources_by_events(id)
            ignored_as = self._adjustments.ignored_as(id, incident.extra.get("series"))
            has_kept_events = not incident.resources and self._context.listing_no_resource.get(id)
            if ignored_as or (self._are_all_dropped(concerned) and not has_kept_events):
                self._found.incidents[id] = LeftOutIncident(sorted(concerned), ignored_as)
        gone = self._found.incidents
        listing.records = {id: each for id, each in listing.records.items() if id not in gone}

    def _filter_caveats(self, listing: Listing) -> None:
        for id in listing.rejected.keys() | listing.caveats.keys():
            if ignored_as := self._adjustments.ignored_as(id):
                self._found.incidents.setdefault(id, LeftOutIncident([], ignored_as))
        listing.rejected = {
            id: reason for id, reason in listing.rejected.items() if not self._is_ignored(id)
        }
        listing.caveats = {
            id: [caveat for caveat in caveats if not self._are_all_dropped(caveat.resources)]
            for id, caveats in listing.caveats.items()
            if not self._is_ignored(id)
        }

    def _filter_stored_incidents(self) -> None:
        """Leave out the stored incidents that name no resource, if their new events are all left
        out.
        """
        listed = self._reading.listings[ObjectType.INCIDENT].records
        for id, has_events in self._context.listing_no_resource.items():
            concerned = self._reported_on.get(id, set())
            if not has_events and id not in listed and self._are_all_dropped(concerned):
                self._found.incidents.setdefault(id, LeftOutIncident(sorted(concerned)))

    def _needed_again(self) -> Iterator[tuple[ObjectType, str]]:
        """Yield what was left out earlier, and is now kept or concerns a resource that is."""
        before = self._context.left_out
        for id in before.resources.keys() & self._kept:
            if (ObjectType.RESOURCE, id) not in before.lapsed:
                yield ObjectType.RESOURCE, id
        for id, incident in before.incidents.items():
            if (ObjectType.INCIDENT, id) in before.lapsed or id in self._found.incidents:
                continue
            concerned = {*incident.resources, *self._reported_on.get(id, ())}
            if not self._is_ignored(id) and (incident.ignored_as or concerned & self._kept):
                yield ObjectType.INCIDENT, id

    def _resources_by_events(self, incident: str) -> set[str]:
        before = self._context.left_out.incidents.get(incident)
        return {*self._reported_on.get(incident, ()), *(before.resources if before else ())}

    def _is_ignored(self, incident: str | None) -> bool:
        if incident is None:
            return False
        note = self._found.incidents.get(incident) or self._context.left_out.incidents.get(incident)
        is_noted = note is not None and note.ignored_as in self._adjustments.ignore_incidents
        return is_noted or bool(self._adjustments.ignored_as(incident))

    def _is_dropped(self, resource: str) -> bool:
        """Return whether a resource is left out.

        An unlisted one is only if `exclude` has its id.
        """
        if resource in self._kept or resource in self._dropped:
            return resource in self._dropped
        return self._adjustments.excludes(ResourceName(resource, None, None))

    def _are_all_dropped(self, resources: Collection[str]) -> bool:
        """Return whether these resources are all left out.

        As in verdicts, unlisted ids do not count.
        """
        return self._kept.isdisjoint(resources) and any(map(self._is_dropped, resources))


def _unmatched_names(
    adjustments: Adjustments, resources: Collection[ResourceName]
) -> Iterator[str]:
    for key, patterns in (("include", adjustments.include), ("exclude", adjustments.exclude)):
        for pattern in patterns:
            if not any(matches(pattern, resource) for resource in resources):
                hint = _hint(pattern, (label for resource in resources for label in resource))
                yield f"{key}: no resource or group matches '{pattern}'{hint}"
    for name, _ in adjustments.rename:
        if not any(is_called(name, resource) for resource in resources):
            hint = _hint(name, (resource.name or resource.source_id for resource in resources))
            yield f"rename: no resource is named '{name}'{hint}"


def _unmatched_incidents(
    adjustments: Adjustments, reading: Reading, context: StoredContext
) -> Iterator[str]:
    before = context.left_out
    still_listed = (
        note
        for id, note in before.incidents.items()
        if (ObjectType.INCIDENT, id) not in before.lapsed
    )
    used = {note.ignored_as for note in (*reading.left_out.incidents.values(), *still_listed)}
    for id in adjustments.ignore_incidents:
        if id not in used:
            yield f"ignore_incidents: no incident has the source id '{id}'"


def _hint(text: str, labels: Iterable[str | None]) -> str:
    spellings = {label[:_COMPARED_LENGTH].casefold(): label for label in labels if label}
    nearest = get_close_matches(text[:_COMPARED_LENGTH].casefold(), spellings, n=1)
    return f"; did you mean {spellings[nearest[0]][:_COMPARED_LENGTH]!r}?" if nearest else ""
