"""Defines the JSON Schemas of what the API returns. They also say which names `fields` accepts."""

from collections.abc import Iterable
from typing import Any

from iri_gateway.availability.spans import Cause, Verdict
from iri_gateway.cache.view import Health
from iri_gateway.model.records import (
    AddedBy,
    IncidentType,
    ObjectType,
    Resolution,
    ResourceType,
    Status,
)

Schema = dict[str, Any]


def reference(name: str) -> Schema:
    return {"$ref": f"#/components/schemas/{name}"}


def array(items: Schema) -> Schema:
    return {"type": "array", "items": items}


def _one_of(options: Iterable[str]) -> Schema:
    return {"type": "string", "enum": [str(option) for option in options]}


def _or_null(schema: Schema) -> Schema:
    return {**schema, "type": [schema["type"], "null"]}


def _noted(schema: Schema, description: str) -> Schema:
    return {**schema, "description": description}


def _object(description: str, required: Schema, optional: Schema) -> Schema:
    return {
        "type": "object",
        "description": description,
        "properties": required | optional,
        "required": list(required),
    }


_TEXT = {"type": "string"}
_NUMBER = {"type": "number"}
_COUNT = {"type": "integer", "minimum": 0}
_TIME = {"type": "string", "format": "date-time"}
_LINK = {"type": "string", "format": "uri"}
_STATUS = _one_of(Status)
_VERDICT = _one_of(Verdict)
_NEXT_AVAILABLE = _noted(
    _or_null(_TIME),
    "The earliest start for which the answer would be a yes. Null if none is known.",
)
_OUTCOME = {
    "verdict": _VERDICT,
    "next_available": _NEXT_AVAILABLE,
    "available_until": _noted(
        _or_null(_TIME),
        "When the resources stop being available, regardless of the period and of time limits. It "
        "equals `from` if they are not available then, and is null if no end is known.",
    ),
}
_OK = {"type": "boolean", "description": "Whether the verdict is a yes."}
_MAX_WALLTIME = _noted(_COUNT, "The time limit of one job, in seconds.")
_NAMED_BY = _noted(array(_TEXT), "The names in the request that it bears on.")
_GAPS = _noted(
    array(reference("Reason")),
    "Reasons that belong to no resource: a facility is `pending`, or there is `no_match`.",
)
_RESOURCE_IDENTITY = dict.fromkeys(["id", "source_id", "name", "facility"], _TEXT) | {
    "self_uri": _LINK
}

_NAMED = {
    "id": _TEXT,
    "self_uri": _LINK,
    "name": _TEXT,
    "last_modified": _noted(
        _TIME,
        "When this gateway's copy changed. On an empty cache's first load, objects other than "
        "resources keep the facility's value, unless that is in the future. A resource or a site "
        "does not count as changed if only its facility's timestamp has.",
    ),
}
_DERIVED_ID = _noted(
    _TEXT,
    "A UUIDv5, in the URL namespace, of `iri-gateway:FACILITY:KIND:SOURCE_ID`. The kind is event, "
    "incident, resource or site.",
)
_SOURCE = {
    "facility": _noted(_TEXT, "The configured id of the facility."),
    "source_id": _noted(_TEXT, "The facility's own id. Submit jobs with this one."),
    "source_uri": _noted(_LINK, "The object's address at the facility."),
}
_OPTIONAL = {
    "description": _TEXT,
    "source_last_modified": _noted(_TIME, "The facility's own last_modified."),
    "attributes": {"description": "As a v2 facility gives them."},
}


def _listed(description: str, required: Schema, optional: Schema) -> Schema:
    withdrawn = {"withdrawn_at": _noted(_TIME, "Present once the facility no longer lists it.")}
    named = _NAMED | {"id": _DERIVED_ID}
    return _object(description, named | required | _SOURCE, optional | _OPTIONAL | withdrawn)


_BRIEF = {
    "code": _one_of(Cause),
    "verdict": _VERDICT,
    "summary": _noted(_TEXT, "Its incident's name, or else a sentence."),
}
_BRIEF_INCIDENT = {"incident_id": _TEXT, "incident_type": _one_of(IncidentType)}
_PLACE = ["country_name", "state_or_province_name", "locality_name", "street_address", "unlocode"]

SCHEMAS: dict[str, Schema] = {
    "Event": _listed(
        "A resource's status at one instant.",
        {
            "status": _STATUS,
            "occurred_at": _TIME,
            "resource_uri": _LINK,
            "incident_uri": _or_null(_LINK),
        },
        {},
    ),
    "Incident": _listed(
        "An outage, a maintenance or a reservation.",
        {
            "status": _STATUS,
            "type": _one_of(IncidentType),
            "resolution": _one_of(Resolution),
            "start": _TIME,
            "resource_uris": array(_LINK),
            "event_uris": _noted(array(_LINK), "Every event that it names, or that names it."),
        },
        {
            "end": _noted(_TIME, "If the facility gave only a date, this is the end of that day."),
            "effective_end": _noted(
                _or_null(_TIME),
                "The end that the time filters use. It is served only if `fields` names it. A "
                "completed incident without an `end` ends at its `source_last_modified`. An open "
                "incident whose `end` equals its `start` has no end, unless it is a declared "
                "downtime.",
            ),
            "unreadable_start": _noted(
                _TEXT, "The facility's text for a start that cannot be read. `start` is a stand-in."
            ),
            "unreadable_end": _noted(_TEXT, "The facility's text for an end that cannot be read."),
            "unreadable_type": _noted(_TEXT, "The facility's text for a type that cannot be read."),
            "series": _noted(_TEXT, "Shared by the occurrences of a recurring maintenance."),
            "resource_names": _noted(array(_TEXT), "The names that an operator opened it with."),
            "added_by": _noted(
                _one_of(AddedBy),
                "The setting that gave it to its facility, which does not publish it.",
            ),
        },
    ),
    "Resource": _listed(
        "A machine, file system, network or service.",
        {
            "resource_type": _one_of(ResourceType),
            "current_status": _noted(_STATUS, "Unknown while the facility is stale or pending."),
            "site_uri": _LINK,
            "located_at_uri": _LINK,
            "member_of_uri": _LINK,
            "capability_uris": array(_LINK),
        },
        {
            "group": _TEXT,
            "source_name": _noted(_TEXT, "Its facility's name for it, if the admin renamed it."),
            "last_known_status": _noted(_STATUS, "Present while the facility is stale or pending."),
            "out_of_service": {
                "type": "boolean",
                "description": "Its source marks it so. A group, site or facility leaves it out.",
            },
            "max_walltime": _MAX_WALLTIME,
            "supported_endpoints": array(_one_of(["compute", "filesystem"])),
        },
    ),
    "Site": _listed(
        "A place that holds resources.",
        {"operating_organization": _or_null(_TEXT), "resource_uris": array(_LINK)},
        {
            **dict.fromkeys(["short_name", *_PLACE], _TEXT),
            **dict.fromkeys(["latitude", "longitude", "altitude"], _NUMBER),
            "location_uri": _LINK,
        },
    ),
    "Facility": _object(
        "The gateway as an IRI facility or, at a facility's base URL, that facility.",
        _NAMED | {"site_uris": array(_LINK)},
        {
            **dict.fromkeys(["short_name", "organization_name"], _TEXT),
            "support_uri": _LINK,
            "resource_uris": array(_LINK),
            **_SOURCE,
            **_OPTIONAL,
        },
    ),
    "FacilityState": _object(
        "How the polling of one facility is going.",
        {
            **_NAMED,
            "kind": _TEXT,
            "state": _one_of(Health),
            "last_success": _noted(
                _or_null(_TIME), "When the last successful poll read the resources."
            ),
            "last_error": _or_null(_TEXT),
            "counts": _object(
                "Objects in the cache, and items that could not be read.",
                dict.fromkeys(["events", "incidents", "resources", "rejected"], _COUNT),
                {},
            ),
            "api_uri": _noted(_LINK, "The same API, for this facility alone."),
        },
        {
            "description": _TEXT,
            "support_uri": _LINK,
            "warning": _noted(_TEXT, "What an admin should know, though polls succeed."),
        },
    ),
    "Changes": _object(
        "Changes in commit order. None means that the follower has caught up.",
        {"changes": array(reference("Change")), "cursor": _TEXT},
        {},
    ),
    "Change": _object(
        "One object's latest change.",
        {
            "kind": _one_of(ObjectType),
            "action": _one_of(["upsert", "delete"]),
            "id": _TEXT,
            "facility": _TEXT,
        },
        {"object": {"anyOf": [reference(kind.title()) for kind in ObjectType]}},
    ),
    "Availability": _object(
        "Each resource's worst verdict over the period. The whole answer has the worst verdict of "
        "the resources, and is at best unknown if a selected facility is pending. With options or "
        "need=any, `verdict` and `available_until` describe the first option or name that is a "
        "yes, or else the best one.",
        {
            "from": _TIME,
            "to": _TIME,
            **_OUTCOME,
            "ok": _OK,
            "choice": _noted(_or_null(_TEXT), "The label of the first option that is a yes."),
            "options": array(reference("Option")),
            "targets": array(reference("Target")),
            "reasons": _GAPS,
            "resources": array(reference("Verdict")),
        },
        {},
    ),
    "Option": _object(
        "The names that share a label, taken together with those in resource.",
        {"label": _TEXT, "ok": _OK, **_OUTCOME},
        {},
    ),
    "Target": _object(
        "All that one name means, taken together.",
        {"resource": _TEXT, **_OUTCOME},
        {},
    ),
    "Verdict": _object(
        "One resource's availability.",
        {
            **_RESOURCE_IDENTITY,
            **_OUTCOME,
            "reasons": array(reference("Reason")),
            "notes": _noted(array(reference("Reason")), "They inform, and change no verdict."),
        },
        {
            "group": _TEXT,
            "targets": _NAMED_BY,
            "max_walltime": _MAX_WALLTIME,
            "depends_on": _noted(array(_TEXT), "The names of what it cannot work without."),
        },
    ),
    "Reason": _object(
        "A span of time in which a resource is not simply available, or a note.",
        {
            "code": _one_of(Cause),
            "verdict": _VERDICT,
            "message": _TEXT,
            "start": _or_null(_TIME),
            "end": _or_null(_TIME),
        },
        {
            "incident_uri": _LINK,
            "incident_name": _TEXT,
            "incident_start": _TIME,
            "incident_end": _or_null(_TIME),
            "resource": _object("In blocked_by: the resource.", _RESOURCE_IDENTITY, {}),
            "facility": _noted(_TEXT, "Where the reason is no single resource's."),
            "targets": _NAMED_BY,
        },
    ),
    "Windows": _object(
        "Each longest stretch in which all are available, and what lies between.",
        {
            "windows": array(
                _object("A window.", {"start": _TIME, "end": _TIME}, {"label": _TEXT})
            ),
            "blocked_by": array(reference("Reason")),
            "reasons": _GAPS,
            "notes": _noted(array(reference("Reason")), "Facilities that may give no notice."),
        },
        {},
    ),
    "Overview": _object(
        "Every listed resource's present verdict, in parts. A verdict that changes only with age, "
        "as when an open incident turns a week old, can be 10 seconds behind /availability.",
        {
            "name": _noted(_TEXT, "The gateway's."),
            "now": _TIME,
            "cursor": _TEXT,
            "parts": array(
                _object(
                    "A part that differs from the cursor's. It replaces the one of its number.",
                    {"number": _COUNT, "resources": array(reference("BriefVerdict"))},
                    {},
                )
            ),
        },
        {
            "facilities": array(
                _object(
                    "All are listed, unless they are as at the cursor.",
                    {"id": _TEXT, "name": _TEXT, "state": _one_of(Health)},
                    {
                        "support_uri": _LINK,
                        "last_success": _noted(_or_null(_TIME), "Unless its state is ok."),
                        "last_error": _noted(_or_null(_TEXT), "Unless its state is ok."),
                    },
                )
            )
        },
    ),
    "BriefVerdict": _object(
        "One resource, as it is now.",
        {
            **dict.fromkeys(["id", "facility", "name"], _TEXT),
            "verdict": _VERDICT,
            "reported": _noted(_STATUS, "The status that its facility last gave it."),
        },
        {
            **dict.fromkeys(["group", "site", "site_short_name"], _TEXT),
            "full_name": _noted(
                _TEXT, "A name that means it alone, if FACILITY/NAME is ambiguous."
            ),
            "out_of_service": {"type": "boolean"},
            "reason": reference("BriefReason"),
            "until": _noted(
                _TIME,
                "When it is next available, after all outages that overlap or touch. It is absent "
                "if the resource is available now, or if the time is not known.",
            ),
            "upcoming": _noted(
                array(reference("BriefReason")), "The next incident, and later ones that are worse."
            ),
            "later": _noted(
                array(reference("BriefReason")),
                "Its other coming incidents, if they have the same times as an incident in the "
                "`upcoming` of any resource of its facility. This lets a page list all that such "
                "an incident affects.",
            ),
        },
    ),
    "BriefReason": _object(
        "The reason that decides a verdict. If it has an incident, `start` is the incident's.",
        _BRIEF | {"start": _or_null(_TIME), "end": _or_null(_TIME)},
        _BRIEF_INCIDENT,
    ),
    "VerdictRow": _object(
        "One resource as it is now. Every value is text, a number or null.",
        {
            **dict.fromkeys(["id", "facility", "name"], _TEXT),
            "full_name": _noted(_TEXT, "A name that means this resource alone."),
            "site_id": _TEXT,
            **dict.fromkeys(["group", "site"], _or_null(_TEXT)),
            **dict.fromkeys(["latitude", "longitude"], _or_null(_NUMBER)),
            "verdict": _VERDICT,
            "reason": _noted(_or_null(_TEXT), "The name of its incident, or else a sentence."),
            "until": _noted(
                _or_null(_TIME), "When it is next available. Null if that is now, or is not known."
            ),
            "next_outage": _noted(_or_null(_TEXT), "The name of its next incident."),
            **dict.fromkeys(["next_outage_start", "next_outage_end"], _or_null(_TIME)),
        },
        {},
    ),
    "History": _object(
        "Resources' verdicts over a period.",
        {
            "from": _TIME,
            "to": _TIME,
            "resources": array(
                _object(
                    "One resource. Between its stretches it is available.",
                    {
                        "id": _TEXT,
                        "name": _TEXT,
                        "seconds": _object(
                            "The exact time in each verdict, even if the stretches are rounded.",
                            {verdict.value: _NUMBER for verdict in Verdict},
                            {},
                        ),
                        "rounded": {"type": "boolean"},
                        "stretches": array(reference("Stretch")),
                    },
                    {},
                )
            ),
        },
        {},
    ),
    "Stretch": _object(
        "A time in which one reason decides the verdict. Where reasons overlap, the worst counts. "
        "It is cut to the period, and is `open_ended` if its reason has no end.",
        _BRIEF | {"start": _TIME, "end": _TIME, "open_ended": {"type": "boolean"}},
        _BRIEF_INCIDENT,
    ),
    "Text": _TEXT,
    "Problem": _object(
        "An error (RFC 9457).",
        {"type": _TEXT, "title": _TEXT, "status": _COUNT, "detail": _TEXT, "instance": _TEXT},
        {
            "parameter": _noted(_TEXT, "With 400: the parameter at fault."),
            "facilities": _noted(array(_TEXT), "With 409: those in which the source id matches."),
            "candidates": _noted(array(_TEXT), "With 404 or 409: names that would work."),
        },
    ),
}
