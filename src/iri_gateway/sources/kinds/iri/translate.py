"""Translates one IRI item, in any dialect, to a record."""

import re
from collections.abc import Callable
from datetime import datetime
from enum import StrEnum
from typing import TypeVar

from iri_gateway.config.settings import Facility
from iri_gateway.model.records import (
    UNREADABLE_END,
    UNREADABLE_TYPE,
    Event,
    Incident,
    IncidentType,
    ObjectType,
    Profile,
    Resolution,
    Resource,
    ResourceType,
    Site,
    Status,
)
from iri_gateway.model.times import parse_time_or_none
from iri_gateway.sources.http import limits
from iri_gateway.sources.kinds.iri.links import Links, as_list, path_of
from iri_gateway.sources.translation.collector import check_size
from iri_gateway.sources.translation.items import (
    BadItem,
    Item,
    as_written,
    read_end,
    read_id,
    read_object,
    read_start,
    read_text,
    require_id,
    require_object,
    segment,
)

Choice = TypeVar("Choice", bound=StrEnum)

# Names that the gateway fills in itself. The Java facility record also links to every event.
_RESERVED = frozenset(
    {"facility", "source_id", "source_uri", "source_last_modified", "withdrawn_at"}
    | {"last_known_status", "self_uri", "member_of_uri", "located_at_uri", "site_uri", "site_uris"}
    | {"resource_uri", "resource_uris", "incident_uri", "incident_uris", "event_uris"}
    | {"unreadable_start", "added_by", "out_of_service", "_links"}
    | {"effective_end", "max_walltime", "source_name"}
)
_CACHED_LINKS, _CACHED_LINK_LENGTH = 10_000, 256
_RESOURCE_TYPES = {type.value: type for type in ResourceType}
_URN = re.compile(r"urn:[a-z0-9-]{1,32}:[!-~]{1,250}", re.ASCII | re.IGNORECASE)


def _number(value: object) -> float | None:
    return value if isinstance(value, int | float) and not isinstance(value, bool) else None


def _seconds(value: object) -> int | None:
    return value if type(value) is int and 0 <= value < 2**32 else None


def _endpoints(value: object) -> list[object] | None:
    return [name for name in as_list(value) if name in ("compute", "filesystem")] or None


# Optional fields that v1 gives a type. One value of another type would make the generated
# clients refuse the whole page.
_TYPED: dict[str, Callable[[object], object]] = {
    "supported_endpoints": _endpoints,
    **dict.fromkeys(["altitude", "latitude", "longitude"], _number),
    **dict.fromkeys(["short_name", "organization_name", "street_address", "unlocode"], read_text),
    **dict.fromkeys(["country_name", "locality_name", "state_or_province_name"], read_text),
    **dict.fromkeys([UNREADABLE_END, UNREADABLE_TYPE], read_text),  # these are a gateway's
}


class Translator:
    """Makes records of items. Fields that it does not know become extras."""

    def __init__(self, facility: Facility, links: Links) -> None:
        self._zone = facility.timezone
        self._statuses = {status.value: status for status in Status} | facility.status_map
        self._links = links
        self._targets: dict[tuple[str, str], str | None] = {}  # many events have the same links

    def event(self, item: object, incident: str | None = None) -> Event:
        """Translate an event. `incident` is the one under which a nested server listed it."""
        fields, common = self._start(item, ObjectType.EVENT)
        resource = self._named_by_event(fields, "resource_uri", ObjectType.RESOURCE)
        if resource is None:
            raise BadItem("it names no resource")
        stated = fields.pop("occurred_at", None)
        occurred_at = self._time(stated) if stated else common["source_last_modified"]
        if occurred_at is None:
            raise BadItem("its occurred_at is not a time" if stated else "it has no time")
        named = self._named_by_event(fields, "incident_uri", ObjectType.INCIDENT)
        if incident:
            path = f"{path_of(ObjectType.INCIDENT, incident)}/events/{segment(common['source_id'])}"
            common["source_uri"] = self._links.own(path)
        return Event(
            **common,
            status=self._status(fields.pop("status", None)),
            occurred_at=occurred_at,
            resource=resource,
            incident=named or incident,
            extra=self._extra(fields),
        )

    def incident(self, item: object) -> Incident:
        fields, common = self._start(item, ObjectType.INCIDENT)
        stated_start, stated_type = fields.pop("start", None), fields.pop("type", None)
        # Where another gateway serves `unreadable_start`, its `start` is only a stand-in.
        stated_start = fields.get("unreadable_start") or stated_start
        start, unreadable_start = read_start(stated_start, self._zone)
        end, unreadable_end = read_end(fields.pop("end", None), self._zone, start)
        type = _choice(stated_type, IncidentType)
        if unreadable_end:
            fields[UNREADABLE_END] = unreadable_end
        if type is None and (unreadable_type := as_written(stated_type)):
            fields[UNREADABLE_TYPE] = unreadable_type
        return Incident(
            **common,
            status=self._status(fields.pop("status", None)),
            type=type or IncidentType.UNPLANNED,
            resolution=_choice(fields.pop("resolution", None), Resolution) or Resolution.UNRESOLVED,
            start=start,
            unreadable_start=unreadable_start,
            end=end,
            resources=self._links.targets(fields.get("resource_uris"), "resources"),
            events=self._links.targets(fields.get("event_uris"), "events"),
            extra=self._extra(fields),
        )

    def has_unreadable_resource(self, incident: object) -> bool:
        links = read_object(incident).get("resource_uris")
        return isinstance(links, list) and not all(
            self._links.target(link, "resources") for link in links
        )

    def resource(self, item: object) -> Resource:
        fields, common = self._start(item, ObjectType.RESOURCE)
        capabilities = {
            id: uri
            for link in as_list(fields.pop("capability_uris", None))
            if (id := self._links.target(link, "capabilities"))
            and (uri := self._links.absolute(link))
        }
        stated_type = str(fields.pop("resource_type", None)).strip()
        return Resource(
            **common,
            resource_type=_resource_type(stated_type),
            urn=stated_type if _URN.fullmatch(stated_type) else "",
            current_status=self._status(fields.pop("current_status", None)),
            group=read_text(fields.pop("group", None)),
            site=self._reference(fields, "site_uri", ObjectType.SITE)
            or self._reference(fields, "located_at_uri", ObjectType.SITE),
            capabilities=capabilities,
            out_of_service=fields.get("out_of_service") is True,  # from another gateway
            max_walltime=_seconds(fields.get("max_walltime")),
            extra=self._extra(fields),
        )

    def site(self, item: object) -> Site:
        fields, common = self._start(item, ObjectType.SITE)
        return Site(
            **common,
            short_name=read_text(fields.pop("short_name", None)),
            operating_organization=read_text(fields.pop("operating_organization", None)),
            resources=self._links.targets(fields.get("resource_uris"), "resources"),
            extra=self._extra(fields),
        )

    def profile(self, item: object) -> Profile:
        if isinstance(item, dict):  # the Java server lists everything it has here
            item = {k: v for k, v in item.items() if not isinstance(v, list) or len(v) <= 100}
        fields, common = self._start(item, None)
        support_uri = self._links.absolute(fields.pop("support_uri", None)) or ""
        if support_uri.startswith(("http://", "https://", "mailto:")):
            fields["support_uri"] = support_uri
        profile = Profile(**common, extra=self._extra(fields))
        check_size(profile)
        return profile

    def _start(self, item: object, kind: ObjectType | None) -> tuple[Item, Item]:
        fields = dict(require_object(item))
        _check_lists(fields)
        source_id = require_id(fields.pop("id", None))
        if kind is not ObjectType.EVENT:
            self._links.learn(source_id)
        return fields, {
            "source_id": source_id,
            "source_uri": self._links.own(path_of(kind, source_id) if kind else "/facility"),
            "source_last_modified": self._time(fields.pop("last_modified", None)),
            "name": read_text(fields.pop("name", None)),
            "description": read_text(fields.pop("description", None)),
        }

    def _reference(self, fields: Item, name: str, kind: ObjectType) -> str | None:
        linked = self._links.target(fields.get(name), kind.plural)
        return linked or read_id(fields.get(f"{kind}_id"))

    def _named_by_event(self, fields: Item, name: str, kind: ObjectType) -> str | None:
        """Do as `_reference`, with a cache.

        No id is learnt while events are read, so a link keeps its meaning.
        """
        if isinstance(link := fields.get(name), str):
            id = self._targets.get((name, link)) or self._links.target(link, kind.plural)
            if len(link) <= _CACHED_LINK_LENGTH and len(self._targets) < _CACHED_LINKS:
                self._targets[name, link] = id
            if id:
                return id
        return read_id(fields.get(f"{kind}_id"))

    def _time(self, value: object) -> datetime | None:
        return parse_time_or_none(value, self._zone)

    def _status(self, value: object) -> Status:
        return self._statuses.get(str(value).strip().lower(), Status.UNKNOWN)

    def _extra(self, fields: Item) -> Item:
        extra = {}
        for name, value in fields.items():
            if name in _RESERVED:
                continue
            if name in _TYPED:
                value = _TYPED[name](value)
            elif name.endswith("_uri") and isinstance(value, str):
                value = self._links.absolute(value)
            elif name.endswith("_uris") and isinstance(value, list):
                value = list(dict.fromkeys(filter(None, map(self._links.absolute, value))))
            if value is not None:
                extra[name] = value
        return extra


def _check_lists(item: Item) -> None:
    """Reject an item with huge lists, which would hold the event loop while it is translated."""
    entries = len(item)
    for value in item.values():
        if type(value) is list:
            entries += len(value)
    if entries > limits.ITEM_LIST_ENTRIES:
        raise BadItem(f"it has more than {limits.ITEM_LIST_ENTRIES:,} fields and list entries")
    if entries > limits.ITEM_OUTSIDE_LINKS:
        outside = (
            v for k, v in item.items() if k.endswith(("_uri", "_uris")) and k not in _RESERVED
        )
        if sum(len(as_list(value)) for value in outside) > limits.ITEM_OUTSIDE_LINKS:
            raise BadItem(f"it has more than {limits.ITEM_OUTSIDE_LINKS:,} links to the facility")


def _choice(value: object, choices: type[Choice]) -> Choice | None:
    word = str(value).strip().lower()
    try:
        return choices("cancelled" if word == "canceled" else word)
    except ValueError:
        return None


def _resource_type(stated: str) -> ResourceType:
    """Return the type for v1's word, or for a v2 URN, in which storage:system is storage."""
    words = stated.lower().split(":")
    known = [_RESOURCE_TYPES[word] for word in words if word in _RESOURCE_TYPES]
    if known[:2] == [ResourceType.SERVICE, ResourceType.WEBSITE]:
        return ResourceType.WEBSITE
    return known[0] if known else ResourceType.UNKNOWN
