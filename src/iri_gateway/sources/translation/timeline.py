"""Derives resources and incidents from events, for upstreams that have only events.

Its state goes into the source's checkpoint, so it outlives both a restart and the events
themselves. Each event moves it once, however often it is read.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from pydantic import BaseModel

from iri_gateway.model.caveats import ASSUMED_LENGTH
from iri_gateway.model.reading import Reading
from iri_gateway.model.records import (
    Event,
    Incident,
    IncidentType,
    ObjectType,
    Resolution,
    Resource,
    ResourceType,
    Status,
    worst_status,
)
from iri_gateway.model.times import EARLIEST, LATEST
from iri_gateway.sources.translation.lost_events import LostEvent, still_lost

_SKEW = timedelta(minutes=1)


@dataclass(frozen=True)
class TimelineEvent:
    """An event, and what it means for those around it."""

    event: Event
    resource: Resource  # as far as the event describes it
    informational: bool = False  # it leaves the status as it was, and opens or closes nothing
    run: str | None = None  # events that share this form incidents together
    opens: str | None = None  # the id of the incident that it starts, if none is open
    order: float = 0  # among events of one instant


def service_resource(id: str, uri: str) -> Resource:
    return Resource(
        source_id=id,
        source_uri=uri,
        resource_type=ResourceType.SERVICE,
        current_status=Status.UNKNOWN,
    )


class _Track(BaseModel):
    """How far one series of events has been applied, so that none is applied twice."""

    position: datetime = EARLIEST  # of the latest event taken
    taken: dict[str, datetime] = {}  # the events from there on
    seen_at: datetime = EARLIEST
    unclear: str | None = None  # the latest event taken, if its status was unknown

    def take(self, event: Event, now: datetime) -> bool:
        """Take an event. Return False if it was taken before, or a later one has overruled it."""
        is_mended = event.source_id == self.unclear and event.status is not Status.UNKNOWN
        if event.occurred_at < self.position or (event.source_id in self.taken and not is_mended):
            return False
        if event.occurred_at > now + _SKEW and event.status is Status.UP:
            return False  # good news from the future waits for its time; bad news does not
        if self.position < event.occurred_at <= now:
            self.position = event.occurred_at
            self.taken = {id: at for id, at in self.taken.items() if at >= self.position}
        self.taken[event.source_id] = event.occurred_at
        self.unclear = event.source_id if event.status is Status.UNKNOWN else None
        return True


class _ResourceTrack(_Track):
    """A resource, as its events have left it."""

    resource: Resource


class _RunTrack(_Track):
    """The events that form incidents together."""

    incident: Incident | None = None  # the latest
    status: Status = Status.UNKNOWN  # of its latest event

    @property
    def is_open(self) -> bool:
        return self.incident is not None and self.incident.end is None


class Timeline(BaseModel):
    """The resources and incidents that the events so far imply."""

    resources: dict[str, _ResourceTrack] = {}
    runs: dict[str, _RunTrack] = {}
    lost: dict[str, LostEvent] = {}  # by their names among the rejected

    def fold(self, reports: Iterable[TimelineEvent], reading: Reading, now: datetime) -> None:
        """Give these events their status and incident, and add the incidents that they change."""
        known = set(self.resources)
        for report in sorted(reports, key=lambda r: (r.event.occurred_at, r.order)):
            is_news = self._move_resource(report, now)
            if report.run:
                is_news |= self._move_run(report.run, report, reading, now)
            if not is_news and report.event.resource in known:
                # What came before it may be gone by now, so the stored copy knows better.
                reading.listings[ObjectType.EVENT].repeats.add(report.event.source_id)

    def note_lost(
        self, found: Mapping[str, LostEvent], reading: Reading, now: datetime, *, is_whole: bool
    ) -> None:
        """Remember the events that a read could not use. Call it once the others are folded."""
        self.lost = still_lost(
            self.lost,
            found,
            reading.listings[ObjectType.EVENT],
            now,
            is_whole=is_whole,
            matters=lambda event: any(self._made_unknown_by(event, now)),
        )

    def status_of(self, resource: str) -> Status:
        track = self.resources.get(resource)
        return track.resource.current_status if track else Status.UNKNOWN

    def complete(self, reading: Reading, now: datetime, retention: timedelta) -> None:
        """Add every resource and open incident, for an upstream that shows only recent events.

        Each is withdrawn once none of its events has been seen for `retention`. A new `status_map`
        or `timezone` resets the timeline, which is then rebuilt from the events that are still
        listed.
        """
        self.runs = {k: t for k, t in self.runs.items() if now - t.seen_at < retention}
        self.resources = {k: t for k, t in self.resources.items() if now - t.seen_at < retention}
        resources = {id: track.resource for id, track in self.resources.items()}
        for track in sorted(self.runs.values(), key=lambda t: -t.status.badness):
            if track.incident and track.is_open:
                reading.listings[ObjectType.INCIDENT].records[track.incident.source_id] = (
                    track.incident
                )
                for id in track.incident.resources:  # clearing one condition leaves the others
                    if id in resources and resources[id].current_status is Status.UP:
                        resources[id] = replace(resources[id], current_status=track.status)
        for id in {id for event in self.lost.values() for id in self._made_unknown_by(event, now)}:
            status = worst_status([resources[id].current_status, Status.UNKNOWN])
            resources[id] = replace(resources[id], current_status=status)
        reading.listings[ObjectType.RESOURCE].records.update(resources)
        for kind in (ObjectType.EVENT, ObjectType.INCIDENT, ObjectType.RESOURCE):
            reading.listings[kind].recent_only = True
            reading.listings[kind].complete = not reading.errors

    def _made_unknown_by(self, event: LostEvent, now: datetime) -> Iterator[str]:
        """Yield the resources that a lost event may concern, and that have had no news since."""
        if event.resource is None and now - event.since > ASSUMED_LENGTH:
            return
        for id in self.resources if event.resource is None else [event.resource]:
            track = self.runs.get(event.run) if event.run else self.resources.get(id)
            if id in self.resources and not (track and track.position > event.since):
                yield id

    def _move_resource(self, report: TimelineEvent, now: datetime) -> bool:
        event = report.event
        if event.resource not in self.resources:
            first = replace(
                report.resource,
                current_status=Status.UNKNOWN,
                source_last_modified=event.occurred_at,
            )
            self.resources[event.resource] = _ResourceTrack(resource=first)
        track = self.resources[event.resource]
        track.seen_at, resource = now, track.resource
        if report.resource.group and not resource.group:  # its first event may have lacked it
            resource.group, resource.name = report.resource.group, report.resource.name
        if report.informational:
            is_in_order = event.occurred_at >= track.position
            event.status = resource.current_status if is_in_order else Status.UNKNOWN
            return False
        if not track.take(event, now):
            return False
        if resource.current_status is not event.status:
            resource.current_status, resource.source_last_modified = event.status, event.occurred_at
        return True

    def _move_run(self, run: str, report: TimelineEvent, reading: Reading, now: datetime) -> bool:
        event = report.event
        if run not in self.runs and not report.informational:
            self.runs[run] = _RunTrack()
        if (track := self.runs.get(run)) is None:
            return False
        track.seen_at = now
        is_news = not report.informational and track.take(event, now)
        if is_news and report.opens and not track.is_open:
            reopened = track.incident is not None and report.opens == run
            id = f"{run}:{event.source_id}" if reopened else report.opens
            track.incident = _opened_by(event, id)
        if (incident := track.incident) is None:
            return is_news
        start, end = incident.start or EARLIEST, incident.end or LATEST
        if is_news and track.is_open:
            track.status, incident.source_last_modified = event.status, event.occurred_at
            if event.status is Status.UP:
                incident.end, incident.resolution = (
                    max(event.occurred_at, start),
                    Resolution.COMPLETED,
                )
        elif not start <= event.occurred_at <= end:
            return is_news
        event.incident = incident.source_id
        if not report.informational and event.status is not Status.UP:  # a late one counts too
            incident.status = worst_status([incident.status, event.status])
            incident.resources = list(dict.fromkeys([*incident.resources, event.resource]))
        reading.listings[ObjectType.INCIDENT].records[incident.source_id] = incident
        return is_news


def _opened_by(event: Event, id: str) -> Incident:
    return Incident(
        source_id=id,
        source_uri=event.source_uri,
        name=event.name_to_lend,
        description=event.description,
        status=event.status,
        type=IncidentType.UNPLANNED,
        resolution=Resolution.UNRESOLVED,
        start=event.occurred_at,
    )
