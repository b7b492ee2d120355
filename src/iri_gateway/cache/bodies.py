"""Builds the JSON that is stored for each object, complete except for the client's base URL.

A link starts with a raw control byte, which stands for that URL. JSON text must escape such bytes,
so a facility cannot forge a link.
"""

import re
from datetime import datetime
from typing import Any

import orjson

from iri_gateway.model.kinds import Traits
from iri_gateway.model.records import Described, ObjectType, Resolution, effective_end
from iri_gateway.model.times import from_micros, parse_time, parse_time_or_none

_ROOT = "\x01"
_API = "\x02"
_LAST_MODIFIED = b',"last_modified":'
_RESOURCE_TYPE = re.compile(rb'(?<="resource_type":)"\w+"')
_FACILITY_API = re.compile(rf"({_ROOT}/facilities/[^/]+/api/)v1".encode())
_CURRENT_STATUS = re.compile(rb'"current_status":("\w+")(,"last_known_status")?')


def api_link(path: str) -> orjson.Fragment:
    """Return a link below the base URL that the client is using: the gateway's, or a facility's."""
    return orjson.Fragment(f'"{_API}{path}"')


def facility_link(facility: str, path: str = "") -> orjson.Fragment:
    return orjson.Fragment(f'"{_ROOT}/facilities/{facility}/api/v1{path}"')


def object_link(kind: ObjectType, id: str) -> orjson.Fragment:
    return api_link(f"{kind.path}/{id}")


def with_addresses(body: bytes, root: str, api: str) -> bytes:
    """Replace the control bytes in a body's links with the client's base URLs."""
    return body.replace(_ROOT.encode(), root.encode()).replace(_API.encode(), api.encode())


def leading_to_v2(body: bytes) -> bytes:
    """Point each `facility_link` in a body at v2. Only those links are stored with a version."""
    return _FACILITY_API.sub(rb"\1v2", body)


def source_fields(facility: str, record: Described, own_link: orjson.Fragment) -> dict[str, Any]:
    """Return the fields that say where a record came from, and the facility's extra fields.

    A record from a local file has no address at its source, so `own_link` stands in.
    """
    fields: dict[str, Any] = {
        "facility": facility,
        "source_id": record.source_id,
        "source_uri": record.source_uri or own_link,
        "source_last_modified": record.source_last_modified,
    }
    # Sorted at every depth, so that a server's key order is never taken for a change.
    # Format 1 stored HAL's _links, which have the facility's own host and ids.
    for name in sorted(record.extra.keys() - {"_links"}):
        fields[name] = orjson.Fragment(
            orjson.dumps(record.extra[name], option=orjson.OPT_SORT_KEYS)
        )
    return fields


def encode(fields: dict[str, Any], *, nullable: tuple[str, ...] = ()) -> bytes:
    """Encode fields as JSON, and leave out those that are None unless they are `nullable`."""
    present = fields.copy()
    for name, value in fields.items():
        if value is None and name not in nullable:
            del present[name]
    return orjson.dumps(present, option=orjson.OPT_UTC_Z)


def compact_json(value: object) -> bytes:
    """Return JSON without the kilobyte of slack that orjson's own bytes keep."""
    return bytes(memoryview(orjson.dumps(value, option=orjson.OPT_UTC_Z)))


def json_list(bodies: list[bytes]) -> bytes:
    return b"[%b]" % b",".join(bodies)


def stamped(content: bytes, last_modified: datetime) -> bytes:
    """Append `last_modified` to an object's JSON."""
    stamp = orjson.dumps(last_modified, option=orjson.OPT_UTC_Z)
    return b"%b%b%b}" % (content[:-1], _LAST_MODIFIED, stamp)


def has_content(body: bytes, content: bytes) -> bool:
    """Return whether a stored body equals this content, apart from `last_modified`."""
    return body.startswith(content[:-1] + _LAST_MODIFIED)


def effective_end_of(incident: dict[str, Any], traits: Traits) -> datetime | None:
    """Return when a served incident ends, which is never before its start, or None."""
    start = parse_time(incident["start"])
    end = effective_end(
        None if "unreadable_start" in incident else start,
        parse_time_or_none(incident.get("end")),
        Resolution(incident["resolution"]),
        last_edit=parse_time_or_none(incident.get("source_last_modified")) or start,
        is_declared=traits.only_declares_downtime or "added_by" in incident,
    )
    return end and max(start, end)


def as_stale(resource: bytes) -> bytes:
    """Make a resource's status `unknown`, and keep the old one as `last_known_status`.

    The first match is our own field, because quotes in text are escaped and extras come later.
    """

    def mask(match: re.Match[bytes]) -> bytes:
        masked = b'"current_status":"unknown","last_known_status":' + match[1]
        return match[0] if match[2] else masked

    return _CURRENT_STATUS.sub(mask, resource, count=1)


def with_urn(resource: bytes, urn: str, modified: int) -> bytes:
    """Give a resource its v2 type and `last_modified`.

    As in `as_stale`, the first match is our own field.
    """
    typed = _RESOURCE_TYPE.sub(lambda _: orjson.dumps(urn), resource, count=1)
    return stamped(typed.rpartition(_LAST_MODIFIED)[0] + b"}", from_micros(modified))
