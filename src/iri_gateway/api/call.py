"""Defines what a route's handler is given, and what it gives back."""

import re
from collections.abc import AsyncIterator, Callable, Hashable
from dataclasses import dataclass, field
from datetime import datetime
from hashlib import blake2b
from typing import Any
from urllib.parse import quote

import orjson

from iri_gateway.api import hal
from iri_gateway.api.access import Access
from iri_gateway.api.overviews import Overviews
from iri_gateway.api.versions import ApiVersion
from iri_gateway.cache.bodies import effective_end_of, leading_to_v2, with_addresses
from iri_gateway.cache.reading.reader import CacheReader
from iri_gateway.cache.view import Selection, Version
from iri_gateway.model.times import format_time
from iri_gateway.verdicts.outlooks import Verdicts

_NEEDS_NO_ESCAPE = re.compile(r"[\w,:.-]*", re.ASCII)


@dataclass
class Call:
    """A request, parsed, with the facilities that it is about."""

    api_version: ApiVersion
    schema: str  # of the objects that it asks for
    cache: CacheReader
    verdicts: Verdicts
    overviews: Overviews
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
    def state(self) -> Hashable:
        """Return everything on which the answer depends, apart from the request itself."""
        return self.version.tag, self.access.grants, self.access.reconfigured_at, self.root_url

    @property
    def api_url(self) -> str:
        base = f"{self.root_url}/facilities/{self.scope}" if self.scope else self.root_url
        return base + self.api_version.prefix

    def url(self, pairs: list[tuple[str, str]]) -> str:
        query = "&".join([f"{name}={_escaped(text)}" for name, text in pairs])  # known names
        return f"{self.root_url}{self.path}{'?' if query else ''}{query}"

    def finished(self, body: bytes) -> bytes:
        """Give a stored body absolute links, its version's form, and only the fields asked for."""
        is_v2 = self.api_version is ApiVersion.V2
        body = with_addresses(leading_to_v2(body) if is_v2 else body, self.root_url, self.api_url)
        if not is_v2 and "fields" not in self.query:
            return body
        value = orjson.loads(body)
        return orjson.dumps(
            list(map(self._shaped, value)) if isinstance(value, list) else self._shaped(value)
        )

    def _shaped(self, whole: dict[str, Any]) -> dict[str, Any]:
        if self.api_version is ApiVersion.V2:
            hal.add_links(self.schema, whole)
            if not isinstance(whole.get("attributes", {}), dict):
                del whole["attributes"]  # or the published client would refuse the whole page
        if "fields" not in self.query:
            return whole
        if self.schema == "Incident" and "effective_end" in self.query["fields"]:
            traits = self.selection.view.states[whole["facility"]].member.traits
            end = effective_end_of(whole, traits)
            whole["effective_end"] = end and format_time(end)
        return {name: whole[name] for name in self.query["fields"] if name in whole}


@dataclass
class Answer:
    """The result of a handler."""

    # As stored: not yet `finished`. A list too large to hold comes as shorter JSON lists.
    body: bytes | Callable[[], AsyncIterator[bytes]]
    version: Version
    headers: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of_one(cls, body: bytes, modified: datetime) -> "Answer":
        """Build the answer for one object.

        It has its own validators, which other objects don't move.
        """
        return cls(body, Version(blake2b(body, digest_size=12).hexdigest(), modified, modified))


def _escaped(text: str) -> str:
    return text if _NEEDS_NO_ESCAPE.fullmatch(text) else quote(text, safe=",:")
