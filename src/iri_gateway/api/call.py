"""What a route's handler is given, and what it gives back."""

import re
from collections.abc import Hashable
from dataclasses import dataclass, field
from datetime import datetime
from hashlib import blake2b
from typing import Any
from urllib.parse import quote

import orjson

from iri_gateway.api.access import Access
from iri_gateway.cache.bodies import with_addresses
from iri_gateway.cache.reading.counts import Counts
from iri_gateway.cache.reading.pool import Reader
from iri_gateway.cache.view import Selection, Version

_NEEDS_NO_ESCAPE = re.compile(r"[\w,:.-]*", re.ASCII)


@dataclass
class Asked:
    """A request, parsed, with the facilities that it is about."""

    access: Access
    selection: Selection
    version: Version
    now: datetime
    root_url: str
    scope: str | None  # the facility whose base URL was used
    path: str  # from the root, escaped
    ids: dict[str, str]  # the path's
    pairs: list[tuple[str, str]]
    query: dict[str, Any]

    @property
    def unversioned_key(self) -> Hashable:
        """Equal for requests that must get the same answer, as long as `version` is."""
        reader = self.access.grants, self.access.reconfigured_at
        return reader, self.root_url, self.path, tuple(self.pairs)

    @property
    def api_url(self) -> str:
        base = f"{self.root_url}/facilities/{self.scope}" if self.scope else self.root_url
        return f"{base}/api/v1"

    def url(self, pairs: list[tuple[str, str]]) -> str:
        query = "&".join([f"{name}={_escaped(text)}" for name, text in pairs])  # known names
        return f"{self.root_url}{self.path}{'?' if query else ''}{query}"

    def finished(self, body: bytes) -> bytes:
        """With absolute links, and only the fields that were asked for."""
        body = with_addresses(body, self.root_url, self.api_url)
        if "fields" not in self.query:
            return body

        def trimmed(whole: dict[str, Any]) -> dict[str, Any]:
            return {name: whole[name] for name in self.query["fields"] if name in whole}

        value = orjson.loads(body)
        return orjson.dumps(
            list(map(trimmed, value)) if isinstance(value, list) else trimmed(value)
        )


@dataclass
class Call(Asked):
    db: Reader
    counts: Counts


@dataclass
class Answer:
    body: bytes  # as stored: not yet `finished`
    version: Version
    headers: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of_one(cls, body: bytes, modified: datetime) -> "Answer":
        """One object's validators are its own, so changes to others leave them alone."""
        return cls(body, Version(blake2b(body, digest_size=12).hexdigest(), modified, modified))


def _escaped(text: str) -> str:
    return text if _NEEDS_NO_ESCAPE.fullmatch(text) else quote(text, safe=",:")
