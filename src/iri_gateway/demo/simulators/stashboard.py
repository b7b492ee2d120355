"""Simulates Stashboard, version 1.5."""

from datetime import datetime
from itertools import count
from urllib.parse import unquote

from iri_gateway.demo.simulators.base import Ask, Item, Reply, Server, json_reply, problem
from iri_gateway.model.times import format_http_date


class StashboardServer(Server):
    prefix = "/api/v1"

    def __init__(self) -> None:
        self.services: dict[str, Item] = {}
        self.events: dict[str, list[Item]] = {}  # by service, newest first
        self._numbers = count(1)

    def add_service(self, id: str, name: str, description: str = "") -> None:
        self.services[id] = {"id": id, "name": name, "description": description}
        self.events[id] = []

    def add_event(
        self, service: str, status: str, at: datetime, message: str, *, informational: bool = False
    ) -> Item:
        event = {
            "sid": f"sid{next(self._numbers):06}",
            "timestamp": format_http_date(at),
            "message": message,
            "informational": informational,
            "status": {"id": status, "name": status.title(), "level": "NORMAL"},  # even for down
        }
        self.events[service].insert(0, event)
        return event

    def route(self, ask: Ask) -> Reply:
        match [unquote(part) for part in ask.path.split("/")]:
            case ["", "services"]:
                listed = [
                    service | {"current-event": next(iter(self.events[id]), None)}
                    for id, service in self.services.items()
                ]
                return json_reply({"services": listed})
            case ["", "services", id, "events"] if id in self.services:
                return json_reply({"events": self.events[id]})
        return problem(404, "Not Found")
