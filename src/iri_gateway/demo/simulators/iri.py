"""Simulates an IRI server, with the habits of one real dialect."""

from datetime import datetime
from enum import StrEnum
from typing import Any
from urllib.parse import unquote

from iri_gateway.demo.simulators.base import Ask, Item, Reply, Server, json_reply, problem
from iri_gateway.model.records import ObjectType
from iri_gateway.model.times import EPOCH, format_http_date, parse_time, parse_time_or_none


class Dialect(StrEnum):
    """The builds of IRI server that differ."""

    JAVA = "java"  # sorted by id, 304s, relative links, no nulls
    PYTHON = "python"  # insertion order, 404 for an empty list, links to the wrong host
    V2 = "v2"  # as python, below /api/v2, with URNs for resource types
    NESTED = "nested"  # as python, with events only under their incident


class IriServer(Server):
    """Serves the current contents of `items` and `facility`, which may be edited at any time."""

    def __init__(self, dialect: Dialect) -> None:
        self.dialect = dialect
        self.prefix = "/api/v2" if dialect is Dialect.V2 else "/api/v1"
        self.items: dict[ObjectType, dict[Any, Item]] = {kind: {} for kind in ObjectType}
        self.facility: Item | None = None
        self.takes_modified_since = True
        self.page_cap: int | None = None

    def link(self, path: str) -> str:
        host = "" if self.dialect is Dialect.JAVA else "https://another-facility.example"
        return f"{host}{self.prefix}{path}"

    def route(self, ask: Ask) -> Reply:
        path, query = ask.path, ask.query
        nested = self.dialect is Dialect.NESTED
        match path.split("/"):
            case ["", "facility"] if self.facility:
                return json_reply(self.facility)
            case ["", "status", "incidents", incident, "events"] if nested:
                ending = f"/incidents/{unquote(incident)}"
                events = self.items[ObjectType.EVENT].values()
                own = [e for e in events if (e.get("incident_uri") or "").endswith(ending)]
                return self._list(ObjectType.EVENT, own, query)
        for kind in ObjectType:
            if path == kind.path and not (nested and kind is ObjectType.EVENT):
                return self._list(kind, list(self.items[kind].values()), query)
        return problem(404, "Not Found")

    def _list(self, kind: ObjectType, items: list[Item], query: dict[str, str]) -> Reply:
        try:
            offset, limit = int(query.get("offset", 0)), int(query.get("limit", 100))
            since = parse_time(query["modified_since"]) if "modified_since" in query else None
        except ValueError:
            return problem(400, "A parameter has a bad value")
        if since and not self.takes_modified_since:
            return problem(501, "modified_since is not implemented")
        page = slice(offset, offset + min(limit, self.page_cap or limit))
        if self.dialect is Dialect.JAVA:
            return self._java_list(items, since, page)
        if query.keys() - {"offset", "limit", "modified_since"}:
            return problem(422, "A parameter is unknown")
        if limit > 1000 or (self.dialect is Dialect.NESTED and offset > 1000):
            return problem(400, "A parameter is above 1000")
        found = [item for item in items if not since or _modified(item) >= since][page]
        if not found and kind is not ObjectType.RESOURCE:
            return problem(404, f"No {kind.plural} found")
        return json_reply(found)

    def _java_list(self, items: list[Item], since: datetime | None, page: slice) -> Reply:
        newest = max(map(_modified, items), default=EPOCH)
        headers = {"Last-Modified": format_http_date(newest)}
        if since and items and newest <= since:
            return Reply(304, b"", headers)
        found = [item for item in items if not since or _modified(item) > since]
        found.sort(key=lambda item: str(item.get("id")))
        without_nulls = [{k: v for k, v in item.items() if v is not None} for item in found[page]]
        return json_reply(without_nulls, headers=headers)


def _modified(item: Item) -> datetime:
    return parse_time_or_none(item.get("last_modified")) or EPOCH
