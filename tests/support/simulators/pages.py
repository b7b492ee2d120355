"""Simulated servers of a status document, and of the three hosted status pages.

They hold the same plain facts, and each writes them in its own form.
"""

from dataclasses import dataclass, field
from datetime import UTC, datetime

from iri_gateway.demo.simulators.base import Server, json_reply, problem


@dataclass
class Part:
    status: str = "up"
    group: str | None = None


@dataclass
class Notice:
    id: str
    names: list[str]
    start: datetime
    end: datetime | None = None
    status: str = "down"
    is_planned: bool = True
    updates: list[tuple[datetime, str]] = field(default_factory=list)  # oldest first


class PageServer(Server):
    def __init__(self, clock):
        self.clock, self.parts, self.notices, self._count = clock, {}, {}, 0

    def post(self, names, start, end=None, **more):
        self._count += 1
        id = f"n{self._count}"
        self.notices[id] = Notice(id, names, start, end, **more)
        return self.notices[id]

    def route(self, ask):
        answers = self.answers()
        return json_reply(answers[ask.path]) if ask.path in answers else problem(404, "Not Found")

    def groups(self):
        found = {}
        for name, part in self.parts.items():
            found.setdefault(part.group, []).append(name)
        return found

    def lists(self):
        """Return the incidents, the maintenances that have begun, and those that have not."""
        planned = [each for each in self.notices.values() if each.is_planned]
        return (
            [each for each in self.notices.values() if not each.is_planned],
            [each for each in planned if each.start <= self.clock.now()],
            [each for each in planned if each.start > self.clock.now()],
        )


def _stamp(moment, zone="Z"):
    return moment and moment.astimezone(UTC).replace(tzinfo=None).isoformat() + zone


class DocumentServer(PageServer):
    path = "/status.json"

    def answers(self):
        resources = [{"name": name} | vars(part) for name, part in self.parts.items()]
        incidents = [
            {
                "id": each.id,
                "name": "Work",
                "resources": each.names,
                "type": "planned" if each.is_planned else "unplanned",
                "status": each.status,
                "start": _stamp(each.start),
                "end": _stamp(each.end),
            }
            for each in self.notices.values()
        ]
        updated = _stamp(self.clock.now().replace(microsecond=0))
        return {self.path: {"updated": updated, "resources": resources, "incidents": incidents}}


class StatuspalServer(PageServer):
    prefix = "/api/v2/status_pages/example"

    def answers(self):
        types = {"up": None, "degraded": "minor", "down": "major"}

        def service(name, children=()):
            type = None if children else types[self.parts[name].status]
            nested = [service(child) for child in children]
            return {"id": name, "name": name, "current_incident_type": type, "children": nested}

        def incident(each):
            is_usual = each.is_planned and each.status == "down"
            return {
                "id": each.id,
                "type": "scheduled" if is_usual else types[each.status],
                "title": "Work",
                "starts_at": _stamp(each.start, ""),
                "ends_at": _stamp(each.end, ""),
                "service_ids": each.names,
                "updates": [
                    {"id": number, "posted_at": _stamp(at, ""), "description": text}
                    for number, (at, text) in enumerate(each.updates)
                ][::-1],
            }

        groups = self.groups()
        services = [service(name) for name in groups.pop(None, [])]
        services += [service(group, names) for group, names in groups.items()]
        keys = ("incidents", "maintenances", "upcoming_maintenances")
        lists = {key: list(map(incident, own)) for key, own in zip(keys, self.lists(), strict=True)}
        page = {"name": "Example", "time_zone": "Europe/Oslo"}
        return {"/summary": {"status_page": page, "services": services} | lists}


class InstatusServer(PageServer):
    def answers(self):
        words = {"up": "OPERATIONAL", "degraded": "PARTIALOUTAGE", "down": "MAJOROUTAGE"}

        def incident(each):
            fields = {"id": each.id, "name": "Work"}
            for at, text in each.updates[-1:]:
                fields["lastUpdate"] = {"message": text, "createdAt": _stamp(at)}
            if not each.is_planned:
                impact = words[each.status]
                return fields | {
                    "status": "IDENTIFIED",
                    "impact": impact,
                    "started": _stamp(each.start),
                }
            phase = "INPROGRESS" if each.start <= self.clock.now() else "NOTSTARTEDYET"
            minutes = (each.end - each.start).total_seconds() / 60
            return fields | {"status": phase, "start": _stamp(each.start), "duration": minutes}

        def active(name=None):
            found = {}
            for each in self.notices.values():
                if name in (None, *each.names):
                    key = "activeMaintenances" if each.is_planned else "activeIncidents"
                    found.setdefault(key, []).append(incident(each))
            return found

        components = [
            {"id": name, "name": name, "status": words[part.status]}
            | {"group": part.group and {"id": part.group, "name": part.group}}
            | active(name)
            for name, part in self.parts.items()
        ]
        components += [{"id": g, "name": g, "status": None} for g in self.groups() if g]
        return {
            "/summary.json": {"page": {"name": "Example", "status": "UP"}} | active(),
            "/v2/components.json": {"components": components},
        }


class StatusioServer(PageServer):
    prefix, path = "/1.0/status", "/1.0/status/example"

    def answers(self):
        codes = {"up": 100, "degraded": 400, "down": 500}

        def incident(each):
            times = {"datetime_open": _stamp(each.start)}
            if each.is_planned:
                times = {
                    "datetime_open": "2020-01-01T00:00:00.000Z",
                    "datetime_planned_start": _stamp(each.start),
                    "datetime_planned_end": _stamp(each.end),
                }
            code = 200 if each.is_planned else codes[each.status]
            return times | {
                "_id": each.id,
                "name": "Work",
                "components_affected": [{"_id": name} for name in each.names],
                "containers_affected": [{"_id": "main"}],
                "messages": [
                    {"details": text, "datetime": _stamp(at), "state": 100, "status": code}
                    for at, text in each.updates
                ],
            }

        components = [
            {"id": name, "name": name}
            | {"containers": [{"id": "main", "name": "Main", "status_code": codes[part.status]}]}
            for name, part in self.parts.items()
        ]
        incidents, active, upcoming = ([incident(each) for each in own] for own in self.lists())
        result = {
            "status_overall": {"status_code": 100},
            "status": components,
            "incidents": incidents,
            "maintenance": {"active": active, "upcoming": upcoming},
        }
        return {"/example": {"result": result}}
