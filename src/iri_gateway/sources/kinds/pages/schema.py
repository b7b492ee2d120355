"""Defines the status document's JSON Schema. The reader accepts more than this clean form."""

from typing import Any

from iri_gateway.model.records import ResourceType

_TEXT = {"type": "string"}
_NAME = {"type": ["string", "integer"]}
_TIME = {"type": ["string", "number"]}
_STATUS = {"type": ["string", "boolean", "number"]}
_A_TIME = "ISO 8601 or Unix seconds. A time with no zone is in the facility's timezone."
_A_STATUS = (
    "up, degraded, down, unknown, ok, operational, true, false, or a key of the facility's "
    "status_map. Anything else is unknown."
)


def _key(shape: dict[str, Any], description: str) -> dict[str, Any]:
    return shape | {"description": description}


def _object(keys: dict[str, Any], *required: str) -> dict[str, Any]:
    return {"type": "object", "properties": keys, "required": list(required)}


RESOURCE_KEYS = {
    "name": _key(_NAME, "What people call it."),
    "id": _key(_NAME, "Its source id. By default, its name."),
    "status": _key(_STATUS, _A_STATUS),
    "message": _key(_TEXT, "Why it has this status. A verdict's reason quotes it."),
    "description": _key(_TEXT, "What it is."),
    "group": _key(_NAME, "A name for several resources together."),
    "type": _key({"enum": [each.value for each in ResourceType]}, "By default, unknown."),
    "max_walltime": _key(_TIME, "The time limit of one job: seconds, 48h or 48:00:00."),
    "updated": _key(_TIME, f"When it was measured, if not with the others. {_A_TIME}"),
}
INCIDENT_KEYS = {
    "id": _key(_NAME, "Its source id, which must stay the same when it is edited."),
    "name": _key(_TEXT, "Its title."),
    "description": _key(_TEXT, "The details."),
    "resources": _key(
        {"type": "array", "items": _NAME, "minItems": 1},
        "Names, ids or groups. Without this key, it concerns all resources.",
    ),
    "type": _key({"enum": ["planned", "unplanned"]}, "By default, planned."),
    "status": _key(_STATUS, f"Its effect, by default down. {_A_STATUS}"),
    "start": _key(_TIME, _A_TIME),
    "end": _key(_TIME, f"A date alone includes that day. {_A_TIME}"),
    "duration": _key(_TIME, "In place of end: seconds, 8h or 8:00:00."),
    "resolved": _key({"type": "boolean"}, "True once it is over or called off."),
}
DOCUMENT_KEYS = {
    "updated": _key(_TIME, f"When the statuses were measured. {_A_TIME}"),
    "resources": {"type": "array", "minItems": 1, "items": _object(RESOURCE_KEYS, "name")},
    "incidents": {"type": ["array", "null"], "items": _object(INCIDENT_KEYS, "id", "start")},
}
DOCUMENT_SCHEMA = {"title": "A status document for iri-gateway"} | _object(
    DOCUMENT_KEYS, "resources"
)
