"""Reads Statuspage. A component is a resource, and an update is an event for each it affects.

A completed maintenance ends at its `resolved_at`, and is cancelled if that was before its start.
Components and open incidents are withdrawn after two polls without them.
"""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import partial
from typing import Any

from pydantic import BaseModel

from iri_gateway.config.settings import Facility
from iri_gateway.model.reading import Checkpoint, Reading
from iri_gateway.model.records import (
    UNREADABLE_END,
    Event,
    Incident,
    IncidentType,
    ObjectType,
    Profile,
    Record,
    Resolution,
    Resource,
    ResourceType,
    Status,
)
from iri_gateway.model.times import EARLIEST, format_time, parse_end_or_none, parse_time_or_none
from iri_gateway.sources.http.client import Client
from iri_gateway.sources.http.errors import Refused, SourceError
from iri_gateway.sources.translation import items
from iri_gateway.sources.translation.budget import Part, in_parts_warning
from iri_gateway.sources.translation.collector import Collector, yielding
from iri_gateway.sources.translation.items import Item
from iri_gateway.sources.translation.markup import plain_text

_STATUSES = {
    "operational": Status.UP,
    **dict.fromkeys(["degraded_performance", "partial_outage"], Status.DEGRADED),
    **dict.fromkeys(["major_outage", "full_outage", "under_maintenance"], Status.DOWN),
}
_IMPACTS = {
    "none": Status.UP,
    "minor": Status.DEGRADED,
    **dict.fromkeys(["maintenance", "major", "critical"], Status.DOWN),
}
_RESOLUTIONS = {
    "scheduled": Resolution.PENDING,
    **dict.fromkeys(["resolved", "postmortem", "completed"], Resolution.COMPLETED),
}
_SUMMARY_CAP = 25  # incident.io's summary has no more components, and not always the same ones
_SKEW = timedelta(minutes=5)  # by which the page's clock may be ahead
_LISTS = {"incidents": IncidentType.UNPLANNED, "scheduled_maintenances": IncidentType.PLANNED}


class _Component(BaseModel):
    """A component's status at the last poll."""

    status: Status
    since: datetime  # updates up to then cannot explain a later change


class _Saved(BaseModel):
    """The checkpoint of a Statuspage source."""

    components: dict[str, _Component] = {}
    offset: int = 0  # from the newest event, where updates that filled a poll go on


async def read_statuspage(
    client: Client, facility: Facility, checkpoint: Checkpoint, *, full: bool
) -> Reading:
    saved, reading = _Saved.model_validate(checkpoint), Reading(checkpoint, client.clock.now())
    collector = Collector(reading)
    with collector.noting_failure("summary"):
        summary = await client.get("/api/v2/summary.json", revalidate=not full)
        components = await _all_components(client, items.list_in(summary, "components"), full)
        page = _Page(facility, collector, components)
        await page.add_components()
        reading.profile = page.profile(items.read_object(summary.get("page")))
        for key, type in _LISTS.items():
            await page.add_incidents(summary.get(key), type)
        for key, type in _LISTS.items():
            with collector.noting_failure(key.replace("_", " ")):
                await page.add_incidents(await _optional_list(client, key, full), type)
        resumed, saved.offset = saved.offset, await page.add_events(saved.offset)
        if resumed or saved.offset:
            reading.warnings.append(in_parts_warning("events"))
        if not reading.errors:  # else the update that explains a change may be unread
            saved.components = page.add_unexplained_changes(saved.components, reading.as_of)
    for kind in (ObjectType.EVENT, ObjectType.INCIDENT):
        reading.listings[kind].recent_only = True
        reading.listings[kind].complete = not reading.errors
    reading.listings[ObjectType.INCIDENT].has_all_rejected = True
    reading.checkpoint = saved.model_dump(mode="json")
    return reading


async def _all_components(client: Client, in_summary: list[Any], full: bool) -> list[Any]:
    """Return the summary's components and then the full list's. Of duplicates, the later wins."""
    try:
        return in_summary + await _optional_list(client, "components", full)
    except SourceError:
        if len(in_summary) == _SUMMARY_CAP:
            raise
        return in_summary


async def _optional_list(client: Client, key: str, full: bool) -> list[Any]:
    """Read all the components, or the latest 50 incidents or maintenances. A 404 means none."""
    try:
        answer = await client.get(f"/api/v2/{key.replace('_', '-')}.json", revalidate=not full)
    except Refused as refusal:
        if refusal.status == 404:  # look-alike services may lack it
            return []
        raise
    return items.list_in(answer, key)


def _has_unreadable_component(incident: Item) -> bool:
    listed = incident.get("components")
    return isinstance(listed, list) and not all(
        items.read_id(items.read_object(component).get("id")) for component in listed
    )


class _Page:
    """Translates one poll's answers from a status page."""

    def __init__(self, facility: Facility, collector: Collector, components: list[Any]) -> None:
        self._facility, self._collector = facility, collector
        self._listings = collector.reading.listings
        groups = [c for c in items.read_objects(components) if c.get("group") is True]
        self._groups = {items.read_id(g.get("id")): items.read_text(g.get("name")) for g in groups}
        self._components = [c for c in components if items.read_object(c).get("group") is not True]
        self._members = defaultdict[str | None, list[object]](list)  # by group
        for component in items.read_objects(self._components):
            self._members[items.read_id(component.get("group_id"))].append(component.get("id"))
        for group in groups:  # it may have one that this read lacks
            if isinstance(members := group.get("components"), list):
                self._members[items.read_id(group.get("id"))] += members
        self._changes: list[tuple[Record, Item, Item]] = []  # incident, update, component's entry
        self._summary_uri = f"{facility.address}/api/v2/summary.json"

    def profile(self, page: Item) -> Profile:
        return Profile(
            source_id=items.read_id(page.get("id")) or self._facility.id,
            source_uri=self._summary_uri,
            name=items.read_id(page.get("name")),
            extra={"support_uri": self._facility.address},
        )

    async def add_components(self) -> None:
        await self._collector.add_all(ObjectType.RESOURCE, self._components, self._resource)
        self._listings[ObjectType.RESOURCE].complete = True

    async def add_incidents(self, listed: object, type: IncidentType) -> None:
        """Add these incidents.

        The summary and the history both have the open ones; the later wins.
        """
        async for item in yielding(listed if isinstance(listed, list) else []):
            id = self._collector.add(ObjectType.INCIDENT, item, partial(self._incident, type=type))
            if incident := self._listings[ObjectType.INCIDENT].records.get(id):
                if _has_unreadable_component(items.read_object(item)):
                    self._collector.note_unreadable_resource(id)
                affected = self._affected(items.read_object(item))
                self._changes += ((incident, update, entry) for update, entry in affected)

    async def add_events(self, offset: int) -> int:
        """Add the incidents' events. Return the offset to go on from, or 0 if none is left."""
        self._changes.sort(key=lambda change: self._shown_at(change[1]) or EARLIEST, reverse=True)
        part = Part(self._changes, offset, self._collector.budget)
        async for incident, update, entry in yielding(part):
            id = f"{incident.source_id}:{update.get('id')}:{entry.get('code')}"
            item = {**entry, "id": id, "update": update}
            self._collector.add(ObjectType.EVENT, item, partial(self._event, incident))
        return part.rest

    def add_unexplained_changes(
        self, before: dict[str, _Component], now: datetime
    ) -> dict[str, _Component]:
        """Add an event for each component that changed without an update.

        Return their new states.
        """
        events = self._listings[ObjectType.EVENT].records
        updates = sorted(
            self._listings[ObjectType.EVENT].of(Event), key=lambda event: event.occurred_at
        )
        latest = {event.resource: event for event in updates if event.occurred_at <= now + _SKEW}
        after = {}
        for resource in self._listings[ObjectType.RESOURCE].of(Resource):
            id, status = resource.source_id, resource.current_status
            stamp, update = (
                resource.source_last_modified or EARLIEST,
                latest.get(resource.source_id),
            )
            known = before.get(id) or _Component(status=status, since=stamp)
            at = max(known.since, update.occurred_at if update else EARLIEST)
            is_explained = update and update.status is status and update.occurred_at > known.since
            if known.status is not status and not is_explained:
                at = stamp if at < stamp <= now else now
                event_id = f"{id}:{format_time(at)}"
                events[event_id] = Event(
                    source_id=event_id,
                    source_uri=self._summary_uri,
                    source_last_modified=at,
                    name=resource.name_to_lend,
                    status=status,
                    occurred_at=at,
                    resource=id,
                )
            after[id] = _Component(status=status, since=at)
        return after

    def _resource(self, item: object) -> Resource:
        fields = items.require_object(item)
        return Resource(
            source_id=items.require_id(fields.get("id")),
            source_uri=self._summary_uri,
            source_last_modified=self._time(fields, "updated_at"),
            name=items.read_text(fields.get("name")),
            description=items.read_text(fields.get("description")),
            resource_type=ResourceType.SERVICE,
            current_status=self._status(fields.get("status"), _STATUSES),
            group=self._groups.get(items.read_id(fields.get("group_id"))),
        )

    def _incident(self, item: object, type: IncidentType) -> Incident:
        fields = items.require_object(item)
        id = items.require_id(fields.get("id"))
        resolution = _RESOLUTIONS.get(items.read_word(fields.get("status")), Resolution.UNRESOLVED)
        planned, zone = type is IncidentType.PLANNED, self._facility.timezone
        # A maintenance's started_at is when it was announced.
        stated = fields.get("scheduled_for" if planned else "started_at")
        until = fields.get("scheduled_until") if planned else None
        if planned and resolution.is_open:  # it always has both times, so a missing one was lost
            stated, until = stated or "none", until or "none"
        start, unreadable_start = items.read_start(stated or fields.get("created_at"), zone)
        end, unreadable_end = items.read_end(until, zone, start)
        if not resolution.is_open and (
            resolved := parse_end_or_none(fields.get("resolved_at"), zone)
        ):
            if planned and stated and start and resolved < start:
                resolution = Resolution.CANCELLED
            else:
                end, unreadable_end = resolved, None
        updates = items.read_objects(fields.get("incident_updates"))
        latest = max(updates, key=lambda u: self._shown_at(u) or EARLIEST, default={})
        return Incident(
            source_id=id,
            source_uri=f"{self._facility.address}/incidents/{items.segment(id)}",
            source_last_modified=self._time(fields, "updated_at"),
            name=items.read_text(fields.get("name")),
            description=plain_text(items.read_text(latest.get("body"))),
            status=self._status(fields.get("impact"), _IMPACTS),
            type=type,
            resolution=resolution,
            start=start,
            unreadable_start=unreadable_start,
            end=end,
            resources=self._named_by(fields),
            extra=items.present(**{UNREADABLE_END: unreadable_end}),
        )

    def _named_by(self, incident: Item) -> list[str]:
        """Return the ids of an incident's components. A group stands for those in it."""
        named = [
            component.get("id") for component in items.read_objects(incident.get("components"))
        ]
        for update in items.read_objects(incident.get("incident_updates")):
            named += [e.get("code") for e in items.read_objects(update.get("affected_components"))]
        ids = dict.fromkeys(filter(None, map(items.read_id, named)))
        codes = (code for id in ids for code in (self._members[id] if id in self._groups else [id]))
        return list(dict.fromkeys(filter(None, map(items.read_id, codes))))

    def _affected(self, incident: Item) -> Iterator[tuple[Item, Item]]:
        """Yield each pair of an update and a component that it affects.

        An update affects the components that it names, and those that it restores without naming
        any.
        """
        updates = items.read_objects(incident.get("incident_updates"))
        updates.reverse()  # so that those of one instant are oldest first too
        troubled: set[str] = set()
        for update in sorted(updates, key=lambda u: self._shown_at(u) or EARLIEST):
            entries = items.read_objects(update.get("affected_components"))
            entries = [e for e in entries if items.read_id(e.get("code")) not in self._groups]
            resolution = _RESOLUTIONS.get(items.read_word(update.get("status")))
            if resolution is Resolution.COMPLETED and not entries:
                entries = [{"code": code, "new_status": "operational"} for code in sorted(troubled)]
            for entry in entries:
                if code := items.read_id(entry.get("code")):
                    is_up = self._status(entry.get("new_status"), _STATUSES) is Status.UP
                    (troubled.discard if is_up else troubled.add)(code)
                yield update, entry

    def _event(self, incident: Record, entry: Item) -> Event:
        update = entry["update"]
        items.require_id(update.get("id"))
        if (time := self._shown_at(update)) is None:
            raise items.BadItem("it has no readable time")
        return Event(
            source_id=items.require_id(entry["id"]),
            source_uri=incident.source_uri,
            source_last_modified=self._time(update, "updated_at") or time,
            name=incident.name_to_lend,
            description=plain_text(items.read_text(update.get("body"))),
            status=self._status(entry.get("new_status"), _STATUSES),
            occurred_at=time,
            resource=items.require_id(entry.get("code"), "component code"),
            incident=incident.source_id,
        )

    def _shown_at(self, update: Item) -> datetime | None:
        return self._time(update, "display_at", "created_at")

    def _time(self, fields: Item, *names: str) -> datetime | None:
        times = (parse_time_or_none(fields.get(name), self._facility.timezone) for name in names)
        return next(filter(None, times), None)

    def _status(self, value: object, usual: dict[str, Status]) -> Status:
        word = items.read_word(value)
        return self._facility.mapped(word) or usual.get(word, Status.UNKNOWN)
