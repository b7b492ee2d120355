"""A simulated NetApp Astra."""

from datetime import datetime, timedelta
from itertools import count

from iri_gateway.clock import Clock
from iri_gateway.demo.simulators.base import Ask, Item, Reply, Server, json_reply
from iri_gateway.model.times import EPOCH, format_time, parse_time_or_none


class AstraServer(Server):
    prefix = "/accounts/account-1/core/v1"

    def __init__(self, clock: Clock, token: str) -> None:
        self.events: list[Item] = []
        self.page_cap = 100
        self.gives_continue = False
        self._clock, self._token = clock, token
        self._sequence = count(1, 3)  # gaps are normal

    def add_event(self, resource: str, severity: str, at: datetime, **fields: object) -> Item:
        number = next(self._sequence)
        event = {
            "id": f"event-{number:06}",
            "name": "astra.app.health",
            "sequenceCount": number,
            "summary": "Application health",
            "eventTime": format_time(at),
            "resourceID": resource,
            "resourceType": "application/astra-app",
            "correlationID": f"correlation-{number}",
            "severity": severity,
            "class": "system",
            "userID": "Example Person",
            "accountID": "Example Person's account",
            "metadata": {"createdBy": "Example Person"},
            **fields,
        }
        self.events.append(event)
        return event

    def route(self, ask: Ask) -> Reply:
        if ask.headers.get("authorization") != f"Bearer {self._token}":
            return json_reply({"status": "401", "detail": "No valid bearer token."}, 401)
        if ask.path != "/events":
            return json_reply({"status": "404", "detail": "No such collection."}, 404)
        found = [event for event in self.events if not self._has_expired(event)]
        if ask.query.get("orderBy") == "eventTime desc":
            found.sort(key=_time, reverse=True)
        start = int(ask.query.get("continue", "").removeprefix("at-") or ask.query.get("skip", "0"))
        end = start + min(int(ask.query.get("limit", self.page_cap)), self.page_cap)
        page: list[object] = list(found[start:end])
        if fields := ask.query.get("include"):
            page = [[event.get(name) for name in fields.split(",")] for event in found[start:end]]
        more = self.gives_continue and end < len(found)
        return json_reply({"items": page, "metadata": {"continue": f"at-{end}"} if more else {}})

    def _has_expired(self, event: Item) -> bool:
        ttl = event.get("data", {}).get("ttl")
        return bool(ttl) and _time(event) + timedelta(seconds=ttl) <= self._clock.now()


def _time(event: Item) -> datetime:
    return parse_time_or_none(event.get("eventTime")) or EPOCH
