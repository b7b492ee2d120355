"""Builds the OpenAPI description from the route table."""

import re
from typing import Any

from iri_gateway import __version__
from iri_gateway.api.openapi.schemas import SCHEMAS, array, reference
from iri_gateway.api.openapi.schemas_v2 import V2_SCHEMAS
from iri_gateway.api.operations import OPERATIONS_OF, Operation
from iri_gateway.api.parameters import Parameter
from iri_gateway.api.versions import ApiVersion

_DESCRIPTION = """\
The DOE IRI {version} status API for many facilities at once.

Every route is also served for one facility alone, below `/facilities/{{facility}}`. Wherever an id
is accepted, the facility's own id works too. Lists of values may be repeated or comma-separated.
Names in `resource` and `option` must be repeated, since a name may hold a comma.

Every route takes GET and HEAD, with or without a trailing slash, and supports gzip and CORS from
any origin. A time in a parameter is ISO 8601, an HTTP date, or a date alone, and is UTC if it has
no zone. A `+` that was not escaped is understood.

An unknown parameter gets a 400, except that one named `_` is ignored. In v1, the badge, the feed
and the calendar also ignore up to 20 parameters such as `utm_source`, unless they resemble the
API's own.

Only the last page of a list is shorter than its `limit`. A page over 2 MB is sent in chunks, and is
cut off if one of its objects is purged meanwhile.

Validators change whenever the answer does, and never because of a facility that the request did not
select. `If-None-Match` overrides `modified_since`, which overrides `If-Modified-Since`. Answers
that have no validators depend on the clock, and are `Cache-Control: no-store`.
"""
_SCHEMAS_OF = {ApiVersion.V1: SCHEMAS, ApiVersion.V2: V2_SCHEMAS}
_VALIDATORS = {
    "ETag": "Weak. Send it back as If-None-Match.",
    "Last-Modified": "Send it back as If-Modified-Since or modified_since.",
    "Content-Location": "The address of this answer.",
    "X-Stale-Facilities": "The selected facilities that are stale or pending, if any.",
}
_PAGING = {
    "X-Total-Count": "How many objects match.",
    "Link": 'The next page, as rel="next", while there is one.',
}
_READER = {
    "type": "http",
    "scheme": "bearer",
    "description": "For restricted facilities only. Answers to readers are `Cache-Control: "
    "private`. When a reader is granted another facility, it gets a 410 from /changes, and that "
    "facility's objects get a new `last_modified`, so that `modified_since` finds them.",
}
EXPOSED_HEADERS = [*_VALIDATORS, *_PAGING, "Retry-After", "WWW-Authenticate"]


def servers(root_url: str, facilities: list[str]) -> list[dict[str, Any]]:
    root = {"url": root_url, "description": "All facilities"}
    if not facilities:
        return [root]
    one = {
        "url": f"{root_url}/facilities/{{facility}}",
        "description": "One facility",
        "variables": {"facility": {"default": facilities[0], "enum": facilities}},
    }
    return [root, one]


def describe(name: str, version: ApiVersion, servers: list[dict[str, Any]]) -> dict[str, Any]:
    description, operations = _DESCRIPTION.format(version=version), OPERATIONS_OF[version]
    return {
        "openapi": "3.1.0",
        "info": {"title": name, "version": __version__, "description": description},
        "servers": servers,
        "paths": {version.prefix + op.path: {"get": _operation(op)} for op in operations},
        "security": [{}, {"reader": []}],
        "components": {"schemas": _SCHEMAS_OF[version], "securitySchemes": {"reader": _READER}},
    }


def _operation(operation: Operation) -> dict[str, Any]:
    in_path = re.findall(r"\{(\w+)\}", operation.path)
    section = operation.path.split("/")[1]
    problems = {
        "400": "A parameter is unknown, or has a bad value.",
        "401": "A restricted facility was named without a reader's token.",
        "403": "A restricted facility was named with another reader's token.",
    }
    if "resource" in operation.known:
        problems["404"] = "Nothing has this name or id."
        problems["409"] = "Several resources share this name."
    if in_path:
        problems["404"] = "Nothing has this id."
        problems["409"] = "This source id matches in several facilities."
    if section == "changes":
        problems["410"] = "The cursor is too old, or from another cache."
    problems["503"] = "The first load has not ended, or the gateway is too busy. See Retry-After."
    return {
        "operationId": operation.id,
        "summary": operation.summary,
        "tags": [section if section in ("status", "facility") else "gateway"],
        "parameters": [
            *(
                {"name": name, "in": "path", "required": True, "schema": {"type": "string"}}
                for name in in_path
            ),
            *map(_parameter, operation.parameters),
        ],
        "responses": {
            **_successes(operation),
            **{status: _problem(description) for status, description in problems.items()},
        },
    }


def _parameter(parameter: Parameter) -> dict[str, Any]:
    return {
        "name": parameter.name,
        "in": "query",
        "description": parameter.description,
        "required": parameter.required,
        "schema": parameter.value.schema,
    }


def _successes(operation: Operation) -> dict[str, Any]:
    schema = reference(operation.schema)
    content = {operation.media_type: {"schema": array(schema) if operation.is_list else schema}}
    if operation.tagged_by_body:
        headers = _headers({k: text for k, text in _VALIDATORS.items() if k != "Last-Modified"})
        return {
            "200": {"description": "OK.", "headers": headers, "content": content},
            "304": {"description": "Not modified.", "headers": headers},
        }
    if operation.by_the_clock:
        return {"200": {"description": "OK.", "content": content}}
    return {
        "200": {
            "description": "OK. With `fields`, each object has only those.",
            "headers": _headers(_VALIDATORS | _PAGING if operation.is_list else _VALIDATORS),
            "content": content,
        },
        "304": {"description": "Not modified.", "headers": _headers(_VALIDATORS)},
    }


def _headers(descriptions: dict[str, str]) -> dict[str, Any]:
    return {
        name: {"description": description, "schema": {"type": "string"}}
        for name, description in descriptions.items()
    }


def _problem(description: str) -> dict[str, Any]:
    content = {"application/problem+json": {"schema": reference("Problem")}}
    return {"description": description, "content": content}
