"""Defines the routes for IRI's objects and for the facilities. IRI v2's are made from v1's."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from iri_gateway.api.openapi.schemas import SCHEMAS
from iri_gateway.api.openapi.schemas_v2 import V2_SCHEMAS
from iri_gateway.api.operations.filters import BY_TEXT, FACILITY, FILTERS
from iri_gateway.api.operations.operation import Handler, Operation
from iri_gateway.api.parameters import (
    ALLOCATION_URNS,
    TEXT,
    TIME,
    TYPE_URNS,
    Parameter,
    choices,
    sort_order,
    whole_number,
)
from iri_gateway.api.routes import (
    facilities,
    facility_list,
    objects,
)
from iri_gateway.api.versions import ApiVersion
from iri_gateway.cache.reading.filters import SORT_KEYS
from iri_gateway.model.records import ObjectType

_MODIFIED_SINCE = Parameter(
    "modified_since",
    TIME,
    "Only what changed later. The answer is 304 when nothing did. An incident's events and "
    "resources also include older ones that the incident has named since then.",
)


def _common(schema: str) -> tuple[Parameter, ...]:
    fields = choices(SCHEMAS[schema]["properties"])
    return FACILITY, _MODIFIED_SINCE, Parameter("fields", fields, "Return only these fields.")


def _paging(sort_keys: Iterable[str], default_limit: int | None) -> tuple[Parameter, ...]:
    return (
        Parameter(
            "sort",
            sort_order(sort_keys),
            "A minus means descending, and id breaks ties. Text sorts by its first 100 characters.",
        ),
        Parameter("offset", whole_number(0), "Skip this many."),
        Parameter("limit", whole_number(default_limit, 1000), "Return at most this many."),
        Parameter("cursor", TEXT, "Continue a walk. The Link header supplies it."),
    )


def _list(
    kind: ObjectType, path: str, id: str, summary: str, *, of_incident: bool = False
) -> Operation:
    paging = _paging(SORT_KEYS[kind], objects.DEFAULT_LIMIT)
    parameters = (*_common(kind.title()), *BY_TEXT, *FILTERS[kind], *paging)
    handler = partial(objects.list_of_incident if of_incident else objects.list_objects, kind)
    reads = (kind, ObjectType.INCIDENT) if of_incident else (kind,)
    return Operation(path, id, summary, handler, parameters, kind.title(), True, reads)


def _one(
    kind: ObjectType, path: str, id: str, summary: str, handler: Handler | None = None
) -> Operation:
    reads = tuple(ObjectType) if handler else (kind,)
    handler = handler or partial(objects.get_object, kind)
    return Operation(path, id, summary, handler, _common(kind.title()), kind.title(), False, reads)


def _state(schema: str, path: str, id: str, summary: str, handler: Handler) -> Operation:
    is_list = handler is facilities.list_facilities
    listing = (*BY_TEXT, *_paging(facility_list.SORT_KEYS, None)) if is_list else ()
    parameters = (*_common(schema), *listing)
    return Operation(path, id, summary, handler, parameters, schema, is_list, reads=())


_EVENT = "/status/events/{event_id}"
_INCIDENT = "/status/incidents/{incident_id}"

# The two ids that end in ByIncident on the flat routes are the official OpenAPI's.
IRI_OPERATIONS = (
    _list(ObjectType.EVENT, "/status/events", "getEventsByIncident", "List events"),
    _one(ObjectType.EVENT, _EVENT, "getEventByIncident", "Get an event"),
    _one(
        ObjectType.RESOURCE,
        f"{_EVENT}/resource",
        "getResourceByEvent",
        "Get an event's resource",
        partial(objects.get_named_by_event, ObjectType.RESOURCE),
    ),
    _one(
        ObjectType.INCIDENT,
        f"{_EVENT}/incident",
        "getIncidentByEvent",
        "Get an event's incident",
        partial(objects.get_named_by_event, ObjectType.INCIDENT),
    ),
    _list(ObjectType.INCIDENT, "/status/incidents", "getIncidents", "List incidents"),
    _one(ObjectType.INCIDENT, _INCIDENT, "getIncident", "Get an incident"),
    _list(
        ObjectType.RESOURCE,
        f"{_INCIDENT}/resources",
        "getIncidentResources",
        "List an incident's resources",
        of_incident=True,
    ),
    _list(
        ObjectType.EVENT,
        f"{_INCIDENT}/events",
        "getIncidentEvents",
        "List an incident's events",
        of_incident=True,
    ),
    _one(
        ObjectType.EVENT,
        f"{_INCIDENT}/events/{{event_id}}",
        "getIncidentEvent",
        "Get one of an incident's events",
        objects.get_event_of_incident,
    ),
    _list(ObjectType.RESOURCE, "/status/resources", "getResources", "List resources"),
    _one(ObjectType.RESOURCE, "/status/resources/{resource_id}", "getResource", "Get a resource"),
    _state(
        "Facility",
        "/facility",
        "getFacility",
        "Get the gateway's record, or at a facility's base URL that facility's",
        facilities.get_facility_record,
    ),
    _list(ObjectType.SITE, "/facility/sites", "getSites", "List sites"),
    _one(ObjectType.SITE, "/facility/sites/{site_id}", "getSite", "Get a site"),
    _state(
        "FacilityState",
        "/facilities",
        "getFacilityStates",
        "List the facilities, and how their polling is going",
        facilities.list_facilities,
    ),
    _state(
        "FacilityState",
        "/facilities/{facility_id}",
        "getFacilityState",
        "Get how one facility's polling is going",
        facilities.get_facility_state,
    ),
)

_IN_V2 = {
    *("getFacility", "getSites", "getSite", "getResources", "getResource"),
    *("getIncidents", "getIncident", "getEventsByIncident", "getEventByIncident"),
}
_V2_FILTERS = (
    Parameter(
        "resource_type",
        TYPE_URNS,
        "Of any of these types, or of one below it. Both the facility's URN and the URN made from "
        "v1's type are compared. urn:doe-iri:service:generic and urn:doe-iri:service:website also "
        "find v1's service and website.",
    ),
    Parameter("capability", ALLOCATION_URNS, "With any of these as an id in capability_uris."),
)


def _in_v2(operation: Operation) -> Operation:
    names = choices(V2_SCHEMAS[operation.schema]["properties"])
    own = {p.name: p for p in (*_V2_FILTERS, replace(operation.known["fields"], value=names))}
    parameters = tuple(own.get(p.name, p) for p in operation.parameters)
    return replace(operation, parameters=parameters, version=ApiVersion.V2)


V2_OPERATIONS = tuple(_in_v2(operation) for operation in IRI_OPERATIONS if operation.id in _IN_V2)
