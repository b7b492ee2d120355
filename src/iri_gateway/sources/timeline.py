"""For upstreams that have only events: the resources and incidents that those events imply.

Its state goes into the source's checkpoint, so it outlives both a restart and the events
themselves. Each event moves it once, however often it is read.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from pydantic import BaseModel

from iri_gateway.model.reading import Reading
from iri_gateway.model.records import (
    Event,
    Incident,
    IncidentType,
    Kind,
    Resolution,
    Resource,
    ResourceType,
    Status,
)
from iri_gateway.model.times import EARLIEST

_SEVERITY = [Status.UP, Status.UNKNOWN, Status.DEGRADED, Status.DOWN]


@dataclass(frozen=True)
class Report:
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
    position: datetime = EARLIEST  # of the latest event taken
    taken: dict[str, datetime] = {}  # the events from there on
    seen_at: datetime = EARLIEST

    def take(self, event: Event, now: datetime) -> bool:
        """False for an event that was taken before, or that a later one has overruled."""
        if event.occurred_at < self.position or event.source_id in self.taken:
            return False
        position = min(event.occurred_at, now)  # a future date must not overrule what comes next
        if position > self.position:
            self.position = position
            self.taken = {id: at for id, at in self.taken.items() if at >= position}
        self.taken[event.source_id] = event.occurred_at
        return True


class _ResourceTrack(_Track):
    resource: Resource


class _RunTrack(_Track):
    incident: Incident | None = None  # the latest

    @property
    def is_open(self) -> bool:
        return self.incident is not None and self.incident.end is None


class Timeline(BaseModel):
    resources: dict[str, _ResourceTrack] = {}
    runs: dict[str, _RunTrack] = {}

    def fold(self, reports: Iterable[Report], reading: Reading, now: datetime) -> None:
        """Give these events their status and incident, and add the incidents that they change."""
        known = set(self.resources)
        for report in sorted(reports, key=lambda r: (r.event.occurred_at, r.order)):
            is_news = self._move_resource(report, now)
            if report.run:
                is_news |= self._move_run(report.run, report, reading, now)
            if not is_news and report.event.resource in known:
                # What came before it may be gone by now, so the stored copy knows better.
                reading.listings[Kind.EVENT].repeats.add(report.event.source_id)

    def status_of(self, resource: str) -> Status:
        track = self.resources.get(resource)
        return track.resource.current_status if track else Status.UNKNOWN

    def complete(self, reading: Reading, now: datetime, retention: timedelta) -> None:
        """Add every resource and open incident, for an upstream that shows only recent events."""
        self.runs = {k: t for k, t in self.runs.items() if t.is_open or now - t.seen_at < retention}
        running = [
            track.incident for track in self.runs.values() if track.incident and track.is_open
        ]
        troubled = {resource for incident in running for resource in incident.resources}
        self.resources = {
            id: track
            for id, track in self.resources.items()
            if id in troubled or now - track.seen_at < retention
        }
        reading.listings[Kind.INCIDENT].records.update({i.source_id: i for i in running})
        reading.listings[Kind.RESOURCE].records = {k: t.resource for k, t in self.resources.items()}
        for kind in (Kind.EVENT, Kind.INCIDENT, Kind.RESOURCE):
            reading.listings[kind].window = True
            reading.listings[kind].complete = not reading.errors

    def _move_resource(self, report: Report, now: datetime) -> bool:
        event = report.event
        if event.resource not in self.resources:
            first = replace(
                report.resource, current_status=event.status, source_last_modified=event.occurred_at
            )
            self.resources[event.resource] = _ResourceTrack(resource=first)
        track = self.resources[event.resource]
        track.seen_at, resource = now, track.resource
        if report.informational:
            if event.occurred_at >= track.position:
                event.status = resource.current_status
            return False
        if not track.take(event, now):
            return False
        if resource.current_status is not event.status:
            resource.current_status, resource.source_last_modified = event.status, event.occurred_at
        return True

    def _move_run(self, run: str, report: Report, reading: Reading, now: datetime) -> bool:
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
        if is_news and track.is_open:
            _continue(incident, event)
            reading.listings[Kind.INCIDENT].records[incident.source_id] = incident
            event.incident = incident.source_id
        elif (
            (incident.start or EARLIEST) <= event.occurred_at <= (incident.end or event.occurred_at)
        ):
            event.incident = incident.source_id
        return is_news


def _opened_by(event: Event, id: str) -> Incident:
    return Incident(
        source_id=id,
        source_uri=event.source_uri,
        name=event.name,
        description=event.description,
        status=event.status,
        type=IncidentType.UNPLANNED,
        resolution=Resolution.UNRESOLVED,
        start=event.occurred_at,
    )


def _continue(incident: Incident, event: Event) -> None:
    incident.source_last_modified = event.occurred_at
    if event.status is Status.UP:
        incident.end, incident.resolution = event.occurred_at, Resolution.COMPLETED
    else:
        incident.status = max(incident.status, event.status, key=_SEVERITY.index)
        if event.resource not in incident.resources:
            incident.resources.append(event.resource)
