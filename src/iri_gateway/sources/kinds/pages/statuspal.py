"""Translates a StatusPal page's summary into a status document.

The page's information notices are left out.
"""

from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC
from typing import Any

from iri_gateway.config.settings import Facility
from iri_gateway.model.records import Status
from iri_gateway.sources.http import limits
from iri_gateway.sources.http.client import Client
from iri_gateway.sources.http.errors import Unusable
from iri_gateway.sources.kinds.pages.page import Page, Progress, Update
from iri_gateway.sources.translation.items import (
    Item,
    list_in,
    read_id,
    read_object,
    read_objects,
    read_text,
    read_word,
)

_TYPES = {"minor": Status.DEGRADED, "major": Status.DOWN, "scheduled": Status.DOWN}


async def fetch_statuspal(client: Client, facility: Facility) -> Page:
    summary = await client.get("/summary")
    services = list(_leaves(list_in(summary, "services"), []))
    tree, running = _Tree(services), list_in(summary, "maintenances")
    # A page can define types of its own. Those of its running maintenances mean down.
    types = {read_word(each.get("type")): Status.DOWN for each in read_objects(running)} | _TYPES

    def status(type: object) -> Status:
        word = read_word(type)
        return facility.mapped(word) or (word and types.get(word)) or Status.UNKNOWN

    def resource(service: Item, parents: list[Item]) -> Item:
        type = service.get("current_incident_type", "")
        return {
            "id": service.get("id"),
            "name": service.get("name") or service.get("id"),
            "description": service.get("description"),
            "group": parents[-1].get("name") if parents else None,
            "type": "service",
            "status": Status.UP if type is None else status(type),
        }

    def incident(item: object, key: str) -> Item:
        fields, is_planned = read_object(item), key != "incidents"
        updates = [
            Update(read_id(u.get("id")), u.get("posted_at"), read_text(u.get("description")))
            for u in read_objects(fields.get("updates"))
        ]
        mapped = facility.mapped(read_word(fields.get("type")))
        return {
            "id": fields.get("id"),
            "name": fields.get("title"),
            "description": updates[0].text if updates else None,
            "resources": tree.concerned(fields.get("service_ids")),
            "type": "planned" if is_planned else "unplanned",
            "status": (mapped or Status.DOWN) if is_planned else status(fields.get("type")),
            "start": fields.get("starts_at"),
            "end": fields.get("ends_at"),
            "progress": Progress(
                is_running=key != "upcoming_maintenances",
                updates=updates,
                edited=fields.get("updated_at"),
                url=read_id(fields.get("url")),
            ),
        }

    keys = ("incidents", "maintenances", "upcoming_maintenances")
    return Page(
        [resource(*each) for each in services],
        [incident(item, key) for key in keys for item in list_in(summary, key)],
        name=read_id(read_object(summary.get("status_page")).get("name")),
        zone=UTC,  # whatever the page's time_zone says
    )


def _leaves(services: list[Any], parents: list[Item]) -> Iterator[tuple[Item, list[Item]]]:
    """Yield each service that has no children, with the services above it."""
    if len(parents) > limits.ITEM_DEPTH:
        raise Unusable(f"its services are nested more than {limits.ITEM_DEPTH} deep")
    for service in map(read_object, services):
        if children := list_in(service, "children") if "children" in service else []:
            yield from _leaves(children, [*parents, service])
        else:
            yield service, parents


class _Tree:
    """Which services are above and below which."""

    def __init__(self, leaves: list[tuple[Item, list[Item]]]) -> None:
        self._above: dict[str | None, list[str | None]] = {}
        self._leaves = defaultdict[str | None, list[str | None]](list)
        for leaf, parents in leaves:
            line = [read_id(each.get("id")) for each in (*parents, leaf)]
            for depth, id in enumerate(line):
                self._above[id] = line[:depth]
                self._leaves[id].append(line[-1])

    def concerned(self, ids: object) -> list[str | None]:
        """Return the services that an incident names.

        A parent means all its children, unless one of them is named too.
        """
        named = dict.fromkeys(map(read_id, ids if isinstance(ids, list) else []))
        if None in named:  # it may be any, so the reader must reject the incident
            return [None]
        narrowed = {parent for id in named for parent in self._above.get(id, [])}
        return [leaf for id in named if id not in narrowed for leaf in self._leaves.get(id, [])]
