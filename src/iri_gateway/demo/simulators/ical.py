"""Simulates a calendar server. Like the large ones, it has a secret path and no validators."""

from datetime import UTC, datetime
from itertools import count

from iri_gateway.clock import Clock
from iri_gateway.demo.simulators.base import Ask, Reply, Server, problem


def stamp(moment: datetime) -> str:
    return f"{moment.astimezone(UTC):%Y%m%dT%H%M%SZ}"


class IcalServer(Server):
    def __init__(self, clock: Clock, secret: str) -> None:
        self.path = f"/calendar/private-{secret}/basic.ics"
        self.entries: dict[str, dict[str, str]] = {}  # each one's properties, by UID
        self._clock, self._numbers = clock, count(1)

    def add_entry(self, summary: str, start: datetime, end: datetime, **more: str) -> str:
        """Add an entry and return its UID.

        `more` has further properties, such as rrule, as text.
        """
        uid = f"entry-{next(self._numbers)}@calendar.example.org"
        self.entries[uid] = {
            "SUMMARY": summary,
            "DTSTART": stamp(start),
            "DTEND": stamp(end),
            "ORGANIZER;CN=Example Person": "mailto:person@example.org",
            "ATTENDEE;CN=Example Person": "mailto:person@example.org",
            **{name.upper().replace("_", "-"): value for name, value in more.items()},
        }
        return uid

    def route(self, ask: Ask) -> Reply:
        if ask.path != self.path:
            return problem(404, f"There is no calendar at {ask.path}")
        lines = ["BEGIN:VCALENDAR", "VERSION:2.0", "PRODID:-//iri-gateway//simulator//EN"]
        for uid, properties in self.entries.items():
            lines += ["BEGIN:VEVENT", f"UID:{uid}", f"DTSTAMP:{stamp(self._clock.now())}"]
            lines += [*(f"{name}:{value}" for name, value in properties.items()), "END:VEVENT"]
        body = "\r\n".join([*lines, "END:VCALENDAR", ""]).encode()
        return Reply(200, body, {"Content-Type": "text/calendar; charset=utf-8"})
