"""A simulated Hermes, with the Keystone that issues its tokens."""

from datetime import datetime, timedelta
from itertools import count
from secrets import token_urlsafe

import orjson

from iri_gateway.clock import Clock
from iri_gateway.demo.simulators.base import Ask, Item, Reply, Server, json_reply, problem
from iri_gateway.model.times import EPOCH, format_time, parse_time, parse_time_or_none

_TOKEN_LIFETIME = timedelta(hours=1)


class HermesServer(Server):
    """Hermes is below /v1, and Keystone below /v3."""

    def __init__(self, clock: Clock, credential: Item) -> None:
        self.events: list[Item] = []
        self.tokens: dict[str, datetime] = {}  # each one's end
        self.deepest, self.highest_total = 20_000, 10_000
        self.page_cap = 100
        self._clock, self._credential = clock, credential
        self._numbers = count(1)

    def add_event(self, observer: str, action: str, outcome: str, at: datetime) -> Item:
        person = {"id": "u-1", "name": "Example Person", "host": {"address": "192.0.2.7"}}
        event = {
            "id": f"event-{next(self._numbers):06}",
            "eventTime": at.isoformat(),
            "action": action,
            "outcome": outcome,
            "initiator": {"typeURI": "service/security/account/user", **person},
            "target": {"typeURI": "compute/server", "id": "server-1", "name": "Example Person's"},
            "observer": {"typeURI": observer, "id": "observer-1", "name": "Example Person"},
            "attachments": [{"name": "owner", "content": "Example Person"}],
        }
        self.events.append(event)
        return event

    def route(self, ask: Ask) -> Reply:
        if ask.path == "/v3/auth/tokens" and ask.body:
            return self._issue_token(orjson.loads(ask.body)["auth"])
        if ask.path != "/v1/events":
            return problem(404, "Not Found")
        if self.tokens.get(ask.headers.get("x-auth-token", ""), EPOCH) <= self._clock.now():
            return Reply(401, b"Unauthorized")
        offset = int(ask.query.get("offset", 0))
        limit = min(int(ask.query.get("limit", 10)), self.page_cap)
        if offset + limit > self.deepest:
            return Reply(500, b"offset plus limit exceeds the maximum")
        since = parse_time(ask.query.get("time", "gte:1970-01-01").removeprefix("gte:"))
        found = [event for event in self.events if _time(event) >= since]
        found.sort(key=_time, reverse=ask.query.get("sort") != "time:asc")
        page = {"events": found[offset : offset + limit] or None}
        next_page = {"next": f"http://internal.invalid:8788/v1/events?offset={offset + limit}"}
        return json_reply({**page, **next_page, "total": min(len(found), self.highest_total)})

    def _issue_token(self, auth: Item) -> Reply:
        if "scope" in auth or auth["identity"].get("application_credential") != self._credential:
            return json_reply({"error": {"code": 401, "title": "Unauthorized"}}, 401)
        token, now = token_urlsafe(), self._clock.now()
        self.tokens[token] = now + _TOKEN_LIFETIME
        times = {"issued_at": format_time(now), "expires_at": format_time(self.tokens[token])}
        return json_reply({"token": times}, 201, {"X-Subject-Token": token})


def _time(event: Item) -> datetime:
    return parse_time_or_none(event.get("eventTime")) or EPOCH
