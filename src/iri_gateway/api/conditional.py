"""Decides whether a request gets 304 (RFC 9110, section 13, and IRI's modified_since)."""

import re
from datetime import datetime

from starlette.datastructures import Headers

from iri_gateway.cache.view import Version
from iri_gateway.model.times import parse_time_or_none

_ENTITY_TAG = re.compile(r'"([^"]*)"')


def is_not_modified(
    headers: Headers,
    modified_since: datetime | None,
    version: Version,
    modified_since_status: int,
    *,
    dates_hold: bool,
) -> bool:
    if tags := ",".join(headers.getlist("If-None-Match")):
        return tags.strip() == "*" or version.tag in _ENTITY_TAG.findall(tags)
    if not dates_hold:
        return False
    if modified_since:
        return modified_since_status == 304 and version.newest <= modified_since
    dates = headers.getlist("If-Modified-Since")
    is_http_date = len(dates) == 1 and dates[0][:3].isalpha()
    since = parse_time_or_none(dates[0]) if is_http_date else None
    return since is not None and version.changed_at.replace(microsecond=0) <= since
