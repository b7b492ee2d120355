"""Defines the routes that the gateway adds to IRI's: changes, verdicts and documents."""

from dataclasses import replace

from iri_gateway.api.operations.filters import BY_TEXT, FACILITY, FILTERS
from iri_gateway.api.operations.operation import Handler, Operation
from iri_gateway.api.parameters import (
    DURATION,
    END_TIME,
    FLAG,
    IDS,
    NAMES,
    OPTIONS,
    TEXT,
    TIME,
    ZONE,
    Parameter,
    choices,
    one_of,
    whole_number,
)
from iri_gateway.api.routes import (
    availability,
    badge,
    calendar,
    changes,
    feed,
    history,
    objects,
    overview,
    summary,
    verdicts,
)
from iri_gateway.availability.spans import Verdict
from iri_gateway.model.records import ObjectType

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
_OF_ENTRIES = FACILITY, _RESOURCE, *BY_TEXT, *FILTERS[ObjectType.INCIDENT]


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


EXTENSIONS = (
    Operation(
        "/changes",
        "getChanges",
        "Follow every change, in commit order",
        changes.list_changes,
        (
            FACILITY,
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
            FACILITY,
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
            FACILITY,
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
            FACILITY,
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
            FACILITY,
            _RESOURCE,
            _OPTION,
            _EXISTING_IDS,
            *BY_TEXT,
            *FILTERS[ObjectType.RESOURCE],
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
            FACILITY,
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
            FACILITY,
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
        FACILITY,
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
