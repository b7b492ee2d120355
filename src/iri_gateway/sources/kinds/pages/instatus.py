"""Translates an Instatus page's summary and components into a status document.

Instatus shows only an incident's latest update, so one that is replaced between two polls is lost.
"""

from collections import defaultdict
from typing import Any

from iri_gateway.config.settings import Facility
from iri_gateway.model.records import Status
from iri_gateway.sources.http.client import Client
from iri_gateway.sources.http.errors import Refused, Unusable
from iri_gateway.sources.kinds.pages.page import Page, Progress, Update
from iri_gateway.sources.translation.items import (
    Item,
    list_in,
    read_id,
    read_object,
    read_text,
    read_word,
)
from iri_gateway.sources.translation.markup import plain_text

_STATUSES = {
    "operational": Status.UP,
    **dict.fromkeys(["degradedperformance", "partialoutage", "minoroutage"], Status.DEGRADED),
    **dict.fromkeys(["majoroutage", "undermaintenance"], Status.DOWN),
}
_LISTS = {"activeIncidents": "unplanned", "activeMaintenances": "planned"}


async def fetch_instatus(client: Client, facility: Facility) -> Page:
    summary = read_object(await client.get("/summary.json"))
    if not _is_summary(summary):
        raise Unusable("the answer has no 'page' with a 'status'")
    components = _without_groups(await _components(client))
    incidents = []
    for key, type in _LISTS.items():
        # Only the components say which of them an incident is about.
        listed: dict[object, Item] = {}
        named = defaultdict[object, list[object]](list)
        for component, group in components:
            for item in (*_optional_list(component, key), *_optional_list(group, key)):
                listed[id := read_id(item.get("id")) or repr(item)] = item
                named[id].append(component.get("id"))
        for item in _optional_list(summary, key):
            id = read_id(item.get("id")) or repr(item)
            listed[id] = listed.get(id, {}) | item
        incidents += [_incident(item, type, named[id], facility) for id, item in listed.items()]
    resources = [
        {
            "id": component.get("id"),
            "name": component.get("name") or component.get("id"),
            "description": component.get("description"),
            "group": group.get("name"),
            "type": "service",
            "status": _status(component.get("status"), facility),
        }
        for component, group in components
    ]
    return Page(resources, incidents, name=read_id(summary["page"].get("name")))


async def answers_as_instatus(client: Client) -> bool:
    return _is_summary(read_object(await client.get("/summary.json")))


def _is_summary(answer: Item) -> bool:
    return "status" in read_object(answer.get("page"))


async def _components(client: Client) -> list[Any]:
    try:
        return list_in(await client.get("/v2/components.json"), "components")
    except Refused as refusal:
        if refusal.status != 404:
            raise
    return list_in(await client.get("/v3/components.json"), "components")


def _optional_list(fields: Item, key: str) -> list[Item]:
    """Return the list under a key. Instatus leaves the key out if the list is empty."""
    return list(map(read_object, list_in(fields, key))) if key in fields else []


def _without_groups(listed: list[Any]) -> list[tuple[Item, Item]]:
    """Return each component with its group. A group has its children, or is named by them."""
    pairs = [(each, read_object(each.get("group"))) for each in map(read_object, listed)]
    for parent, _ in pairs:  # this also reaches the children that it adds
        pairs += ((child, parent) for child in _optional_list(parent, "children"))
    by_id = {read_id(each.get("id")): each for each, _ in pairs}
    groups = {read_id(group.get("id")) for _, group in pairs} - {None}
    return [
        (each, group and group | by_id.get(read_id(group.get("id")) or "", {}))
        for each, group in pairs
        if read_id(each.get("id")) not in groups
    ]


def _status(value: object, facility: Facility) -> Status:
    return facility.mapped(word := read_word(value)) or _STATUSES.get(word, Status.UNKNOWN)


def _incident(fields: Item, type: str, named: list[object], facility: Facility) -> Item:
    phase, last = read_word(fields.get("status")), read_object(fields.get("lastUpdate"))
    text, posted = plain_text(read_text(last.get("message"))), last.get("createdAt")
    minutes, is_ahead = read_text(fields.get("duration")), phase == "notstartedyet"
    incident = {
        "id": fields.get("id"),
        "name": fields.get("name"),
        "description": text,
        "type": type,
        "status": Status.DOWN if type == "planned" else _status(fields.get("impact"), facility),
        "start": fields.get("start" if type == "planned" else "started"),
        "end": fields.get("end"),
        "duration": minutes and f"{minutes}m",
        "resolved": phase in ("resolved", "completed"),
        "progress": Progress(
            is_running=not is_ahead,
            updates=[Update(read_id(posted), posted, text)],
            edited=fields.get("updatedAt"),
            url=read_id(fields.get("url")),
        ),
    }
    # Components may not list a maintenance until it begins, so until then it concerns them all.
    return incident if is_ahead and not named else incident | {"resources": named}
