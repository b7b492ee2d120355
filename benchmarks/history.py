"""Computes a simulated facility's objects, so that any page costs the same."""

import time
from bisect import bisect_right
from dataclasses import dataclass
from datetime import UTC, datetime
from hashlib import md5
from typing import Any
from zlib import crc32

Item = dict[str, Any]

RESOURCES = 20
STATUSES = ("up", "down", "degraded", "up", "up")
SECONDS_PER_CHANGE = 5

_BEGINNING = datetime(2022, 1, 1, tzinfo=UTC).timestamp()
_SECONDS_PER_EVENT = 601.237
# Each run of 20 events is of one resource, and the first half of them belong to an incident.
_RUN, _IN_INCIDENT = 20, 10


@dataclass(frozen=True)
class History:
    name: str
    past_events: int
    live_from: float = 0  # if set, it has one more event every SECONDS_PER_CHANGE from then on

    @property
    def path(self) -> str:
        return f"/{self.name}/{self.past_events}/{self.live_from}"

    @staticmethod
    def at(path: str) -> "History":
        _, name, past_events, live_from, *_ = path.split("/")
        kind = Federation if name.startswith(Federation.PREFIX) else History
        return kind(name, int(past_events), float(live_from))

    @property
    def resources(self) -> int:
        return RESOURCES

    def time_of(self, event: int) -> float:
        own_phase = crc32(self.name.encode()[::-1]) / 2**32
        if event < self.past_events:
            return _BEGINNING + (event + own_phase) * _SECONDS_PER_EVENT
        return self.live_from + (event - self.past_events + own_phase) * SECONDS_PER_CHANGE

    def events_until(self, moment: float) -> int:
        """Return how many events it has by that time."""
        most = 10**9 if self.live_from else self.past_events
        return bisect_right(range(most), moment, key=self.time_of)

    def incidents_until(self, moment: float) -> int:
        return min(self.events_until(moment), self.past_events) // _RUN

    def id_of(self, kind: str, number: int) -> str:
        digits = md5(f"{self.name} {kind} {number}".encode()).hexdigest()
        return f"{digits[:8]}-{digits[8:12]}-{digits[12:16]}-{digits[16:20]}-{digits[20:]}"

    def status_of(self, event: int) -> str:
        return STATUSES[event % len(STATUSES)]

    def event(self, number: int) -> Item:
        run, place = divmod(number, _RUN)
        in_incident = place < _IN_INCIDENT and run < self.past_events // _RUN
        resource, status = run % RESOURCES, self.status_of(number)
        at = _spelled(self.time_of(number))
        return {
            **self._named("event", number, f"System {resource} is {status}", at),
            "status": status,
            "occurred_at": at,
            "resource_uri": self._link("resource", resource),
            "incident_uri": self._link("incident", run) if in_incident else None,
        }

    def incident(self, number: int) -> Item:
        events = range(number * _RUN, number * _RUN + _IN_INCIDENT)
        modified = _spelled(self.time_of((number + 1) * _RUN - 1))
        return {
            **self._named("incident", number, f"Outage of system {number % RESOURCES}", modified),
            "status": "down",
            "type": "unplanned" if number % 3 else "planned",
            "resolution": "completed",
            "start": _spelled(self.time_of(events[0])),
            "end": _spelled(self.time_of(events[-1])),
            "resource_uris": [self._link("resource", number % RESOURCES)],
            "event_uris": [self._link("event", event) for event in events],
        }

    def resource(self, number: int) -> Item:
        latest = self.events_until(time.time()) - 1
        is_latest = latest // _RUN % RESOURCES == number
        return {
            **self._named("resource", number, f"System {number}", _spelled(_BEGINNING)),
            "resource_type": "storage" if number % 4 else "compute",
            "current_status": self.status_of(latest) if is_latest else "up",
        }

    def _named(self, kind: str, number: int, name: str, modified: str) -> Item:
        id = self.id_of(kind, number)
        return {
            "id": id,
            "name": name,
            "description": f"{name}, as seen by check {number}",
            "last_modified": modified,
            "self_uri": f"/api/v1/status/{kind}s/{id}",
        }

    def _link(self, kind: str, number: int) -> str:
        return f"/api/v1/status/{kind}s/{self.id_of(kind, number)}"


class Federation(History):
    """A facility with as many resources as its name says, and no events.

    Each resource has three maintenances around `live_from`: one is past, and the others are ahead
    or running.
    """

    PREFIX = "federation-"
    DOWN_ONE_IN = 50

    @property
    def resources(self) -> int:
        return int(self.name.removeprefix(self.PREFIX))

    def events_until(self, moment: float) -> int:
        return 0

    def incidents_until(self, moment: float) -> int:
        return 3 * self.resources if moment > _BEGINNING else 0

    def resource(self, number: int) -> Item:
        return super().resource(number) | {"current_status": "up"}

    def incident(self, number: int) -> Item:
        resource, which = divmod(number, 3)
        days = (-10, 2 if resource % self.DOWN_ONE_IN else -0.5, 20)[which]
        start = self.live_from + days * 86_400 + resource
        return {
            **self._named("incident", number, f"Work on system {resource}", _spelled(_BEGINNING)),
            "status": "down",
            "type": "planned",
            "resolution": "pending" if which else "completed",
            "start": _spelled(start),
            "end": _spelled(start + 86_400),
            "resource_uris": [self._link("resource", resource)],
        }


def _spelled(moment: float) -> str:
    return datetime.fromtimestamp(moment, UTC).isoformat()
