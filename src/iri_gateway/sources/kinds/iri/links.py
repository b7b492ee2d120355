"""Reads a facility's links. They may be relative or name the wrong host, so none is followed."""

import re
from urllib.parse import quote, unquote, urljoin, urlsplit

from iri_gateway.model.records import ObjectType
from iri_gateway.sources.http.credentials import HIDDEN
from iri_gateway.sources.translation.items import read_id, segment

# Of ids with %, ? or #. Beyond this, the oldest are forgotten until the next full scan.
MOST_IDS_KEPT = 10_000
_IRI_ROUTE = re.compile(r"/api/v[12](?=/(?:account|compute|facility|filesystem|status|task)\b)")


class Links:
    """Takes ids from links, and rebuilds links to lead to the facility.

    The Python server puts ids into links as they are, so `a%20b` may or may not mean `a b`.
    `unescaped_ids` holds the known ids for which that matters, and settles it.
    """

    def __init__(self, address: str, unescaped_ids: list[str]) -> None:
        self._address = address
        self._earlier_ids = dict.fromkeys(unescaped_ids)  # the oldest first
        self._seen_ids: dict[str, None] = {}  # in this poll

    def learn(self, source_id: str) -> None:
        if _is_ambiguous(source_id):
            self._seen_ids[source_id] = None

    def unescaped_ids(self, *, has_seen_all: bool) -> list[str]:
        """Return the ids for the next poll. A whole scan drops those that nothing names."""
        unseen = (
            [] if has_seen_all else [id for id in self._earlier_ids if id not in self._seen_ids]
        )
        return [*unseen, *self._seen_ids][-MOST_IDS_KEPT:]

    def own(self, path: str) -> str:
        return self._address + path

    def target(self, link: object, plural: str) -> str | None:
        """Return the id that a link ends in."""
        if not isinstance(link, str):
            return None
        _, found, tail = link.partition(f"/{plural}/")
        if found and tail in self._earlier_ids:
            self.learn(tail)
        if not found or (_is_ambiguous(tail) and tail not in self._seen_ids):
            path = re.split("[?#]", tail if found else link, maxsplit=1)[0].rstrip("/")
            tail = unquote(path if found else path.rpartition("/")[2])
        return read_id(tail)

    def targets(self, links: object, plural: str) -> list[str]:
        ids = (self.target(link, plural) for link in as_list(links))
        return list(dict.fromkeys(filter(None, ids)))

    def absolute(self, link: object) -> str | None:
        """Return the link, rebuilt to lead to the facility, or None if it is not a link."""
        if not isinstance(link, str) or not link.strip():
            return None
        try:
            url = urlsplit(urljoin(f"{self._address}/", link.strip()))
        except ValueError:
            return None
        if route := _IRI_ROUTE.search(url.path):
            own = urlsplit(self.own(url.path[route.end() :]))
            url = own._replace(query=url.query, fragment=url.fragment)
        kept = (part for part in url.query.split("&") if HIDDEN not in part)
        url = url._replace(netloc=url.netloc.rpartition("@")[2], query="&".join(kept))
        return quote(url.geturl(), safe="%/:?#[]@!$&'()*+,;=")


def _is_ambiguous(id: str) -> bool:
    return "%" in id or "?" in id or "#" in id or id.endswith("/")


def path_of(kind: ObjectType, source_id: str) -> str:
    return f"{kind.path}/{segment(source_id)}"


def as_list(value: object) -> list[object]:
    return value if isinstance(value, list) else [value]
