"""Decides which events a verdict on the present needs, for a poll that wants no history.

Events count in three ways. They overrule a running incident's status, they tell which resources
an incident concerns if it lists none, and the latest one explains a resource that is not up.
"""

from datetime import datetime, timedelta

from iri_gateway.model.kinds import Traits
from iri_gateway.model.reading import Reading
from iri_gateway.model.records import Event, Incident, ObjectType, Resolution, Resource, Status
from iri_gateway.model.times import EARLIEST, EPOCH, LATEST

_MARGIN = timedelta(days=1)  # a facility's clock or time zone may be wrong


class RecentEvents:
    """Decides which events are needed, by the resources and incidents that a reading
    already has.
    """

    def __init__(self, reading: Reading, traits: Traits) -> None:
        self._reading, self._traits, self._now = reading, traits, reading.as_of
        self.present_since = self._now - _MARGIN

    def incidents(self) -> list[Incident]:
        """Return those that are running, are ahead, or have only just ended."""
        return [
            incident
            for incident in self._reading.listings[ObjectType.INCIDENT].of(Incident)
            if incident.resolution is not Resolution.CANCELLED
            and (incident.effective_end(self._traits, incident.start or self._now) or LATEST)
            > self.present_since
        ]

    def needed_since(self) -> datetime:
        """Return the time from which modified events are needed, or EARLIEST for all events."""
        times = [self._now]
        for incident in self.incidents():
            if not (incident.resources and incident.start and incident.source_last_modified):
                return EARLIEST
            times.append(incident.start)
        for resource in self._reading.listings[ObjectType.RESOURCE].of(Resource):
            if resource.current_status in (Status.DOWN, Status.DEGRADED):
                times.append(resource.source_last_modified or EPOCH)
        return min(times) - _MARGIN if min(times) > EPOCH + _MARGIN else EARLIEST

    def lacks_some(self) -> bool:
        """Return whether a running incident seems to have a misdated event, which was not read.

        It does if it lists an unread event. It may also if none of its events was read, which
        matters only if an event could say worse than the incident does.
        """
        events = self._reading.listings[ObjectType.EVENT]
        with_events = {event.incident for event in events.of(Event)}
        return any(
            any(id not in events.records and id not in events.rejected for id in incident.events)
            or (incident.status is not Status.DOWN and incident.source_id not in with_events)
            for incident in self.incidents()
            if incident.resolution.is_open and (incident.start or EARLIEST) <= self._now
        )
