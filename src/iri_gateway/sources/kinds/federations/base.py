"""Defines the interface of a federation's reader, and the pieces that the readers share."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Container, Iterator, Mapping
from datetime import datetime
from typing import Any, ClassVar

from iri_gateway.config.settings import Facility
from iri_gateway.model.reading import Checkpoint
from iri_gateway.model.records import ObjectType, Record
from iri_gateway.model.times import EPOCH
from iri_gateway.sources.http import limits, xml
from iri_gateway.sources.http.client import Client
from iri_gateway.sources.http.errors import Unusable
from iri_gateway.sources.translation import items
from iri_gateway.sources.translation.collector import Collector

# What was read stays in memory while the next poll reads, so each gets half of a poll's budget.
_SHARE_OF_BUDGET = 0.5
_LONGEST_HEADLINE = 120
_LONGEST_TEXT = 100_000
_E_MAIL = re.compile(r"(?<![\w.+-])[\w.+-]{1,64}@[\w-]{1,63}(?:\.[\w-]{1,63}){1,8}")


class Federation(ABC):
    """Reads one federation's server, within one poll. Its methods raise SourceError."""

    keeps_history: ClassVar[bool] = False  # so an ended downtime that goes was deleted

    def __init__(self, client: Client, facility: Facility, checkpoint: Checkpoint) -> None:
        self.checkpoint = checkpoint
        self._client, self._facility = client, facility

    @abstractmethod
    async def read_inventory(self, collector: Collector) -> None:
        """Add every site and resource to the collector."""

    @abstractmethod
    async def read_downtimes(
        self, collector: Collector, since: datetime | None, resources: Mapping[str, Record]
    ) -> None:
        """Add every downtime that ends after `since`, as an incident.

        Older ones may be added too.
        """

    async def _xml(
        self, path: str, params: Mapping[str, object], root: str, tags: Container[str]
    ) -> Iterator[tuple[str, Any]]:
        body = await self._client.download(path, params, accept=xml.ACCEPT)
        return xml.parse_xml(body, root, tags, self._client.credentials)


def add(
    collector: Collector, kind: ObjectType, item: Any, translate: Callable[[Any], Record], key: str
) -> str:
    """Call `Collector.add`, but fail at the limit: a missing downtime would give a wrong yes."""
    if collector.budget.used > _SHARE_OF_BUDGET:
        most, megabytes = limits.OBJECTS_PER_POLL, limits.BYTES_PER_POLL // limits.MB
        raise Unusable(
            f"there are more than {most * _SHARE_OF_BUDGET:,.0f} objects, "
            f"or {megabytes * _SHARE_OF_BUDGET:.0f} MB of them"
        )
    return collector.add(kind, item, translate, key)


def prose(value: object) -> str | None:
    """Read a description, and remove the e-mail addresses that authors leave in it."""
    text = items.read_text(value)
    return text and _E_MAIL.sub("[e-mail address]", text[:_LONGEST_TEXT])


def headline(subject: str | None, description: str | None) -> str | None:
    """Make a name for a downtime from its subject and the first line of its description."""
    line = " ".join((description or "").strip().partition("\n")[0].split())
    if len(line) > _LONGEST_HEADLINE:
        line = f"{line[:_LONGEST_HEADLINE].rstrip()}…"
    return ": ".join(filter(None, [subject, line.rstrip(".")])) or None


def start_fields(start: datetime | None, stated: object) -> dict[str, Any]:
    """Return an incident's `start` field, with `unreadable_start` if it has no usable start.

    A start before 1970, such as in the year 26, is a typing error.
    """
    if start and start > EPOCH:
        return {"start": start}
    return {"start": None, "unreadable_start": (items.read_text(stated) or "none")[:100]}
