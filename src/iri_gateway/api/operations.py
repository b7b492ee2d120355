"""Defines the route table.

The router and each openapi.json are made from it, and v2's from v1's.
"""

from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cached_property, partial

from iri_gateway.api.call import Answer, Call
from iri_gateway.api.openapi.schemas import SCHEMAS
from iri_gateway.api.openapi.schemas_v2 import V2_SCHEMAS
from iri_gateway.api.parameters import (
    ALLOCATION_URNS,
    DURATION,
    END_TIME,
    FLAG,
    IDS,
    LINKS,
    NAME,
    NAMES,
    OPTIONS,
    TEXT,
    TIME,
    TYPE_URNS,
    WORDS,
    ZONE,
    Parameter,
    choices,
    one_of,
    sort_order,
    whole_number,
)
from iri_gateway.api.routes import (
    availability,
    badge,
    calendar,
    changes,
    facilities,
    facility_list,
    feed,
    history,
    objects,
    overview,
    summary,
    verdicts,
)
from iri_gateway.api.versions import ApiVersion
from iri_gateway.availability.spans import Verdict
from iri_gateway.cache.reading.filters import SORT_KEYS
from iri_gateway.model.records import IncidentType, ObjectType, Resolution, ResourceType, Status

Handler = Callable[[Call], Awaitable[Answer]]

BASES = "", "/facilities/{facility}"  # every version is served below each
# Pages, trackers and feed readers add parameters of their own to the URLs of these.
_EMBEDDED = "image/svg+xml", "application/atom+xml", "text/calendar"
_MOST_IGNORED = 20  # since each takes a while to compare
_LIKE_A_TYPO = 0.75  # as 'form' is like 'from', and 'utm_source' is not like 'resource'


@dataclass(frozen=True, eq=False)
class Operation:
    """One route: its handler, its parameters, and what its answer depends on."""

    path: str
    id: str
    summary: str
    handler: Handler | None  # None: the stream
    parameters: tuple[Parameter, ...]
    schema: str
    is_list: bool
    reads: tuple[
        ObjectType, ...
    ]  # whose changes can alter the answer; none: the facilities' states
    by_the_clock: bool = False  # then no commit's version says that its answer still holds
    tagged_by_body: bool = False  # it goes by the clock, but seldom changes: its body gives an ETag
    media_type: str = "application/json"
    version: ApiVersion = ApiVersion.V1

    @cached_property
    def known(self) -> dict[str, Parameter]:
        return {parameter.name: parameter for parameter in self.parameters}

    def heeded(self, pairs: list[tuple[str, str]]) -> list[tuple[str, str]]:
        """Return the parameters that are to be read or refused. The others are ignored."""
        ignored = {"_"}
        if self.media_type in _EMBEDDED:
            unknown = list({name for name, _ in pairs} - self.known.keys())[:_MOST_IGNORED]
            ignored.update(name for name in unknown if not _looks_like_ours(name))
        return [(name, text) for name, text in pairs if name not in ignored]


def _looks_like_ours(name: str) -> bool:
    """Return whether a name is a parameter of any route, or a misspelling of one."""
    return bool(get_close_matches(name.lower()[:100], _EVERY_PARAMETER, 1, _LIKE_A_TYPO))


_FACILITY = Parameter("facility", WORDS, "Only these facilities.")
_MODIFIED_SINCE = Parameter(
    "modified_since",
    TIME,
    "Only what changed later. The answer is 304 when nothing did. An incident's events and "
    "resources also include older ones that the incident has named since then.",
)
_STATUS = Parameter("status", choices(Status), "With any of these statuses.")
_RESOURCE_ID = Parameter("resource_id", IDS, "Concerning any of these resources.")
_BY_TEXT = (
    Parameter(
        "name", NAME, "With exactly this name, in any letter case. Quotes around it are dropped."
    ),
    Parameter("description", TEXT, "With this text in the description, in any letter case."),
)
_FROM = Parameter("from", TIME, "The start; by default now.")
_RESOURCE = Parameter(
    "resource",
    NAMES,
    "A facility, or FACILITY/ and a resource, group or site. Repeat it for several.",
)
_EXISTING_IDS = Parameter("resource_id", IDS, "These resources, each of which must exist.")
_ALLOW_DEGRADED = Parameter(
    "allow_degraded", FLAG, "Count degraded as a yes. It changes no resource's verdict."
)
_OPTION = Parameter(
    "option",
    OPTIONS,
    "LABEL:NAME. The names that share a label are one option, which needs them all and each "
    "resource. One option will do, and the first label is preferred.",
)
_WALLTIME = Parameter(
    "walltime", DURATION, "In place of duration, for one job: it must also fit each time limit."
)

_FILTERS = {
    ObjectType.EVENT: (
        _STATUS,
        _RESOURCE_ID,
        Parameter("incident_id", IDS, "Naming any of these incidents."),
        Parameter("from", TIME, "Occurred at or after this time."),
        Parameter("to", END_TIME, "Occurred at or before this time."),
        Parameter("time", TIME, "Occurred at exactly this instant."),
    ),
    ObjectType.INCIDENT: (
        _STATUS,
        Parameter("type", choices(IncidentType), "Of any of these types."),
        Parameter("resolution", choices(Resolution), "With any of these resolutions."),
        _RESOURCE_ID,
        Parameter("resource_uris", LINKS, "Concerning any of these resources."),
        Parameter("event_uris", LINKS, "Including any of these events."),
        Parameter("from", TIME, "Open, or ending at or after this time."),
        Parameter("to", END_TIME, "Starting at or before this time."),
        Parameter("time", TIME, "Started and not yet ended at this time."),
    ),
    ObjectType.RESOURCE: (
        Parameter("current_status", choices(Status), "With any of these statuses."),
        Parameter("resource_type", choices(ResourceType), "Of any of these types."),
        Parameter("group", TEXT, "In this group, in any letter case."),
        Parameter("capability", LINKS, "With any of these ids in capability_uris."),
        Parameter("site_id", IDS, "At any of these sites."),
    ),
    ObjectType.SITE: (Parameter("short_name", TEXT, "With this short name, in any letter case."),),
}


def _common(schema: str) -> tuple[Parameter, ...]:
    fields = choices(SCHEMAS[schema]["properties"])
    return _FACILITY, _MODIFIED_SINCE, Parameter("fields", fields, "Return only these fields.")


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
    parameters = (*_common(kind.title()), *_BY_TEXT, *_FILTERS[kind], *paging)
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
    listing = (*_BY_TEXT, *_paging(facility_list.SORT_KEYS, None)) if is_list else ()
    parameters = (*_common(schema), *listing)
    return Operation(path, id, summary, handler, parameters, schema, is_list, reads=())


def _document(
    path: str, id: str, summary: str, handler: Handler, media_type: str, *parameters: Parameter
) -> Operation:
    """Define a route that calendar programs, feed readers or pages fetch again and again."""
    return Operation(
        path,
        id,
        summary,
        handler,
        parameters,
        "Text",
        is_list=False,
        reads=(),
        by_the_clock=True,
        tagged_by_body=True,
        media_type=media_type,
    )


_OF_ENTRIES = _FACILITY, _RESOURCE, *_BY_TEXT, *_FILTERS[ObjectType.INCIDENT]
_EVENT = "/status/events/{event_id}"
_INCIDENT = "/status/incidents/{incident_id}"

# The two ids that end in ByIncident on the flat routes are the official OpenAPI's.
OPERATIONS = (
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
    Operation(
        "/changes",
        "getChanges",
        "Follow every change, in commit order",
        changes.list_changes,
        (
            _FACILITY,
            Parameter("cursor", TEXT, "The last answer's, or now. Without one, from the start."),
            Parameter(
                "limit",
                whole_number(objects.DEFAULT_LIMIT, 1000, minimum=1),
                "Return at most this many.",
            ),
        ),
        "Changes",
        is_list=False,
        reads=tuple(ObjectType),
    ),
    Operation(
        "/changes/stream",
        "streamChanges",
        "Follow every change, as Server-Sent Events whose data is a Change",
        None,
        (
            _FACILITY,
            Parameter("cursor", TEXT, "Where to start, unless Last-Event-ID says; else now."),
        ),
        "Text",
        is_list=False,
        reads=tuple(ObjectType),
        by_the_clock=True,
        media_type="text/event-stream",
    ),
    Operation(
        "/overview",
        "getOverview",
        "Get every resource's present verdict in short, and later only what has changed",
        overview.get_overview,
        (
            _FACILITY,
            Parameter("cursor", TEXT, "The last answer's. Without one, everything."),
            Parameter(
                "all_coming",
                FLAG,
                "Add to `later` the first coming incident of every name, for use in a search.",
            ),
        ),
        "Overview",
        is_list=False,
        reads=(),
        by_the_clock=True,
    ),
    Operation(
        "/history",
        "getHistory",
        f"Get the verdicts of up to {history.MOST_RESOURCES} resources over time, past and future",
        history.get_history,
        (
            _FACILITY,
            _RESOURCE,
            _EXISTING_IDS,
            Parameter("from", TIME, "The start; by default 7 days ago."),
            Parameter("to", END_TIME, "The end; by default in 7 days, and at most a year later."),
            Parameter(
                "limit",
                whole_number(history.USUAL_STRETCHES, history.MOST_STRETCHES, minimum=1),
                "If a resource has more stretches, the period is cut into this many equal steps, "
                "and each step gets the worst verdict within it.",
            ),
        ),
        "History",
        is_list=False,
        reads=(),
        by_the_clock=True,
    ),
    Operation(
        "/availability",
        "getAvailability",
        "Ask whether resources are available, now or over a period",
        availability.get_availability,
        (
            _FACILITY,
            _RESOURCE,
            _OPTION,
            _EXISTING_IDS,
            *_BY_TEXT,
            *_FILTERS[ObjectType.RESOURCE],
            _FROM,
            Parameter("to", END_TIME, "The end; by default the same as the start."),
            Parameter("duration", DURATION, "The period's length, in place of its end."),
            _WALLTIME,
            _ALLOW_DEGRADED,
            Parameter("need", one_of("all", "any"), "Of the names in resource; by default all."),
        ),
        "Availability",
        is_list=False,
        reads=(),
        by_the_clock=True,
    ),
    Operation(
        "/availability/windows",
        "getAvailabilityWindows",
        "Find when resources are available together",
        availability.get_windows,
        (
            _FACILITY,
            _RESOURCE,
            _OPTION,
            _EXISTING_IDS,
            Parameter("duration", DURATION, "The shortest window of use. Give this or walltime."),
            _WALLTIME,
            _FROM,
            Parameter("to", END_TIME, "The end; by default 30 days on, and at most a year."),
            _ALLOW_DEGRADED,
        ),
        "Windows",
        is_list=False,
        reads=(),
        by_the_clock=True,
    ),
    Operation(
        "/verdicts",
        "getVerdicts",
        "List every resource's present verdict as one flat row, for a table or a map",
        verdicts.list_verdicts,
        (
            _FACILITY,
            _RESOURCE,
            Parameter("verdict", choices(Verdict), "With any of these verdicts."),
        ),
        "VerdictRow",
        is_list=True,
        reads=(),
        by_the_clock=True,
        tagged_by_body=True,
    ),
    _document(
        "/summary.txt",
        "getSummary",
        "Get what is wrong now and what goes down within 7 days, as text for a login message",
        summary.get_summary,
        "text/plain",
        _FACILITY,
        _RESOURCE,
        Parameter("tz", ZONE, "The time zone in which times are written; by default UTC."),
    ),
    _document(
        "/calendar.ics",
        "getCalendar",
        "Get incidents as a calendar: by default the planned ones, from 30 days back",
        calendar.get_calendar,
        "text/calendar",
        *_OF_ENTRIES,
    ),
    _document(
        "/feed.atom",
        "getFeed",
        f"Get the latest {feed.MOST_ENTRIES} incidents of every type, as an Atom feed",
        feed.get_feed,
        "application/atom+xml",
        *_OF_ENTRIES,
    ),
    _document(
        "/badge.svg",
        "getBadge",
        "Get the present verdict of some resources, as an image",
        badge.get_badge,
        "image/svg+xml",
        replace(_RESOURCE, required=True),
        Parameter(
            "label",
            TEXT,
            "The text on the left; by default the names in resource. It is cut at 60 characters.",
        ),
    ),
)

_EVERY_PARAMETER = {name for operation in OPERATIONS for name in operation.known}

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


OPERATIONS_OF = {
    ApiVersion.V1: OPERATIONS,
    ApiVersion.V2: tuple(_in_v2(operation) for operation in OPERATIONS if operation.id in _IN_V2),
}
