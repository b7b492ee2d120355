"""Decides whether a request gets 304 (RFC 9110, section 13, and IRI's modified_since)."""

import re
from dataclasses import dataclass
from datetime import datetime

from starlette.types import Scope

from iri_gateway.cache.view import Version
from iri_gateway.model.times import parse_time_or_none

_ENTITY_TAG = re.compile(r'"([^"]*)"')


@dataclass(frozen=True)
class Validators:
    """A response's ETag and dates. Decides whether to answer 304."""

    version: Version
    modified_since: datetime | None
    modified_since_status: int
    dates_hold: bool

    def are_matched_by(self, request: Scope) -> bool:
        if tags := ",".join(_values(request, b"if-none-match")):
            return tags.strip() == "*" or self.version.tag in _ENTITY_TAG.findall(tags)
        if not self.dates_hold:
            return False
        if self.modified_since:
            return self.modified_since_status == 304 and self.version.newest <= self.modified_since
        dates = _values(request, b"if-modified-since")
        is_http_date = len(dates) == 1 and dates[0][:3].isalpha()
        since = parse_time_or_none(dates[0]) if is_http_date else None
        return since is not None and self.version.changed_at.replace(microsecond=0) <= since


def _values(request: Scope, header: bytes) -> list[str]:
    return [value.decode("latin-1") for name, value in request["headers"] if name == header]
