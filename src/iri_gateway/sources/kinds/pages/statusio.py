"""Translates a Status.io page into a status document.

An incident counts even for a component that has shown the code 100 all along.
"""

from collections.abc import Collection
from datetime import UTC
from typing import Any

from iri_gateway.config.settings import Facility
from iri_gateway.model.records import Status
from iri_gateway.sources.http.client import Client
from iri_gateway.sources.kinds.pages.page import Page, Progress, Update
from iri_gateway.sources.translation.items import (
    Item,
    list_in,
    read_id,
    read_object,
    read_text,
    read_word,
)

_CODES = {
    "100": Status.UP,
    **dict.fromkeys(["300", "400"], Status.DEGRADED),
    **dict.fromkeys(["200", "500"], Status.DOWN),
}  # 600 is a security event, whose effect is unknown

_Pairs = dict[str | None, dict[str | None, str | None]]  # source ids, by component and container


async def fetch_statusio(client: Client, facility: Facility) -> Page:
    result = read_object(await client.get("")).get("result")
    resources, pairs = [], _Pairs()
    for component in map(read_object, list_in(result, "status")):
        own_id = read_id(component.get("id"))
        containers = list(map(read_object, list_in(component, "containers")))
        for container in containers or [component]:
            other_id, is_shared = read_id(container.get("id")), len(containers) > 1
            id = own_id and other_id and f"{own_id}:{other_id}"
            pairs.setdefault(own_id, {})[other_id] = id
            resources.append(
                {
                    "id": id,
                    "name": id and ((container if is_shared else component).get("name") or id),
                    "group": component.get("name") if is_shared else None,
                    "type": "service",
                    "status": _status(container.get("status_code"), facility),
                }
            )
    maintenance = read_object(result).get("maintenance")
    lists = {"incidents": result, "active": maintenance, "upcoming": maintenance}
    incidents = [
        _incident(read_object(item), key, pairs, facility)
        for key, holder in lists.items()
        for item in list_in(holder, key)
    ]
    return Page(resources, incidents, zone=UTC)


async def answers_as_statusio(client: Client) -> bool:
    return "status_overall" in read_object(read_object(await client.get("")).get("result"))


def _status(code: object, facility: Facility) -> Status:
    return facility.mapped(word := read_word(code)) or _CODES.get(word, Status.UNKNOWN)


def _incident(fields: Item, key: str, pairs: _Pairs, facility: Facility) -> Item:
    is_planned, messages = key != "incidents", fields.get("messages")
    updates = [
        Update(
            read_id(message.get("datetime")),
            message.get("datetime"),
            read_text(message.get("details")),
            # `status` is the impact, and `state` the phase. A maintenance has no impact.
            None if is_planned else _status(message.get("status"), facility),
        )
        for message in map(read_object, messages if isinstance(messages, list) else [])
    ]
    impact = updates[-1].status if updates else Status.UNKNOWN
    return {
        "id": fields.get("_id"),
        "name": fields.get("name"),
        "description": updates[-1].text if updates else None,
        "resources": _concerned(fields, pairs),
        "type": "planned" if is_planned else "unplanned",
        "status": Status.DOWN if is_planned else impact,
        # A maintenance's datetime_open is when it was announced.
        "start": fields.get("datetime_planned_start" if is_planned else "datetime_open"),
        "end": fields.get("datetime_planned_end"),
        "progress": Progress(is_running=key != "upcoming", updates=updates),
    }


def _concerned(fields: Item, pairs: _Pairs) -> list[str | None]:
    """Take every pair of the two lists. A component that has no such pair counts as a whole."""
    containers, found = _ids(fields.get("containers_affected")), list[str | None]()
    for component in _ids(fields.get("components_affected")):
        if component is None:  # it may be any, so the reader must reject the incident
            return [None]
        own = pairs.get(component, {})
        paired = [id for container, id in own.items() if container in containers]
        found += paired if paired and None not in containers else own.values()
    return found


def _ids(affected: Any) -> Collection[str | None]:
    listed = affected if isinstance(affected, list) else []
    return dict.fromkeys(read_id(read_object(each).get("_id")) for each in listed)
