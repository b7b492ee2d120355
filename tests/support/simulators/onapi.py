"""A simulated ON-API server."""

from base64 import b64encode
from datetime import UTC, datetime, timedelta

from iri_gateway.clock import Clock
from iri_gateway.demo.simulators.base import Ask, Item, Reply, Server, json_reply, problem
from iri_gateway.model.times import EPOCH, format_http_date, parse_time_or_none

_HISTORY = timedelta(hours=24)


class OnApiServer(Server):
    prefix = "/onapi/2.4"

    def __init__(self, clock: Clock, username: str, password: str) -> None:
        self.events: list[tuple[datetime, Item]] = []
        self.speaks_the_draft = False
        self._clock = clock
        self._authorization = f"Basic {b64encode(f'{username}:{password}'.encode()).decode()}"

    def add_event(self, change: str, object_type: str, object_id: str, at: datetime) -> Item:
        type_key, time_key = (
            ("eventType", "eventTime") if self.speaks_the_draft else ("type", "time")
        )
        event = {
            type_key: change,
            time_key: at.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%S.%f")[:-2],
            "objectType": object_type,
            "objectId": object_id,
            "object": {"customer": "Example Person"},
        }
        self.events.append((at.replace(microsecond=0), event))
        return event

    def route(self, ask: Ask) -> Reply:
        if ask.headers.get("authorization") != self._authorization:
            return problem(401, "Unauthorized")
        if ask.path != "/events/":
            return problem(404, "Not Found")
        now = self._clock.now()
        last = now.replace(microsecond=0) - timedelta(seconds=1)  # the running second is withheld
        since = parse_time_or_none(ask.headers.get("if-modified-since"))
        after = max(since or EPOCH, now - _HISTORY)
        found = [event for second, event in self.events if after < second <= last]
        if since and not found:
            return Reply(304)
        return json_reply(found, headers={"Last-Modified": format_http_date(last)})
