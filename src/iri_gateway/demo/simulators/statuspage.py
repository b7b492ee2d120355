"""Simulates Statuspage."""

from datetime import datetime
from itertools import count

from iri_gateway.demo.simulators.base import Ask, Item, Reply, Server, json_reply, problem
from iri_gateway.model.times import format_time

_HISTORY = 50
_ENDED = ("resolved", "postmortem", "completed")


class StatuspageServer(Server):
    sends_etags = True

    def __init__(self, name: str) -> None:
        self.name = name
        self.components: dict[str, Item] = {}
        self.incidents: list[Item] = []  # newest first, as are maintenances and updates
        self.maintenances: list[Item] = []
        self.summary_cap: int | None = None  # incident.io's summary has only 25 components
        self._numbers = count(1)

    def add_component(self, id: str, name: str, at: datetime, **fields: object) -> None:
        usual = {"status": "operational", "group": False, "group_id": None}
        self.components[id] = (
            {"id": id, "name": name, "updated_at": format_time(at)} | usual | fields
        )

    def set_status(self, id: str, status: str, at: datetime) -> None:
        self.components[id] |= {"status": status, "updated_at": format_time(at)}

    def open_incident(self, name: str, impact: str, at: datetime) -> Item:
        self.incidents.insert(0, self._new(name, "investigating", impact, at))
        return self.incidents[0]

    def schedule(self, name: str, at: datetime, start: datetime, end: datetime) -> Item:
        """Add a maintenance. Its `started_at` is `at`, the time when it was announced."""
        window = {"scheduled_for": format_time(start), "scheduled_until": format_time(end)}
        self.maintenances.insert(0, self._new(name, "scheduled", "maintenance", at) | window)
        return self.maintenances[0]

    def update(
        self, incident: Item, status: str, at: datetime, body: str, components: dict[str, str]
    ) -> Item:
        affected = [
            {"code": id, "old_status": self.components[id]["status"], "new_status": new}
            for id, new in components.items()
        ]
        for id, new in components.items():
            self.set_status(id, new, at)
            if self.components[id] not in incident["components"]:
                incident["components"].append(self.components[id])
        time = format_time(at)
        update = {
            "id": f"u{next(self._numbers)}",
            "status": status,
            "body": body,
            **dict.fromkeys(["created_at", "updated_at", "display_at"], time),
            "affected_components": affected or None,
        }
        incident["incident_updates"].insert(0, update)
        incident.update(
            status=status, updated_at=time, resolved_at=time if status in _ENDED else None
        )
        return update

    def route(self, ask: Ask) -> Reply:
        page = {"page": {"id": "page", "name": self.name}}
        lists = {"incidents": self.incidents, "scheduled_maintenances": self.maintenances}
        components = list(self.components.values())
        if ask.path == "/api/v2/components.json":
            return json_reply({**page, "components": components})
        if ask.path == "/api/v2/summary.json":
            open_items = {
                k: [i for i in v if i.get("status") not in _ENDED] for k, v in lists.items()
            }
            return json_reply({**page, "components": components[: self.summary_cap], **open_items})
        for key, listed in lists.items():
            if ask.path == f"/api/v2/{key.replace('_', '-')}.json":
                return json_reply({**page, key: listed[:_HISTORY]})
        return problem(404, "Not Found")

    def _new(self, name: str, status: str, impact: str, at: datetime) -> Item:
        return {
            "id": f"i{next(self._numbers)}",
            "name": name,
            "status": status,
            "impact": impact,
            **dict.fromkeys(["created_at", "updated_at", "started_at"], format_time(at)),
            "resolved_at": None,
            "incident_updates": [],
            "components": [],
        }
