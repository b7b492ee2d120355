"""One poll of an IRI server. The dialect is found from its answers, never configured."""

import asyncio
import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from functools import partial
from typing import Any

from iri_gateway.config.settings import Facility
from iri_gateway.model.reading import Checkpoint, Listing, Reading
from iri_gateway.model.records import Incident, Kind, Record, Resource, Status
from iri_gateway.sources import limits
from iri_gateway.sources.client import Client
from iri_gateway.sources.collector import BadItem, Collector
from iri_gateway.sources.errors import SourceError, Unreachable, Unusable
from iri_gateway.sources.iri.checkpoint import Cursor, IriCheckpoint
from iri_gateway.sources.iri.links import Links, path_of
from iri_gateway.sources.iri.paging import Pager, RouteMissing, Take
from iri_gateway.sources.iri.translate import Translator

log = logging.getLogger(__name__)

# How long after its stated end an open incident of a nested server is still asked for events.
_OVERRUN = timedelta(days=7)


async def read_iri(
    client: Client, facility: Facility, checkpoint: Checkpoint, *, full: bool
) -> Reading:
    return await _Poll(client, facility, IriCheckpoint.model_validate(checkpoint), full).run()


class _Poll:
    def __init__(self, client: Client, facility: Facility, saved: IriCheckpoint, full: bool):
        self._client, self._facility, self._saved, self._full = client, facility, saved, full
        self._translator = Translator(
            facility, Links(facility.address, client.credentials, saved.unescaped_ids)
        )
        self._collector = Collector()
        self._reading = Reading(checkpoint={})
        self._failures: dict[Kind, SourceError] = {}

    async def run(self) -> Reading:
        with self._noting_failure(Kind.RESOURCE):
            await self._read_resources()
        if not isinstance(self._failures.get(Kind.RESOURCE), Unreachable):
            incident_cursor = self._saved.cursors[Kind.INCIDENT]
            with self._noting_failure(Kind.INCIDENT):
                await self._read_incidents()
            with self._noting_failure(Kind.EVENT):
                await self._read_events()
            if self._saved.nested and Kind.EVENT in self._failures:
                self._saved.cursors[Kind.INCIDENT] = incident_cursor  # their events are still owed
        if Kind.RESOURCE not in self._failures:
            await self._read_optional_parts()

        causes: dict[str, list[str]] = {}
        for kind, failure in self._failures.items():
            causes.setdefault(str(failure), []).append(kind.plural)
        self._reading.errors = [f"{', '.join(kinds)}: {cause}" for cause, kinds in causes.items()]
        self._reading.checkpoint = self._saved.model_dump(mode="json")
        return self._reading

    async def _read_resources(self) -> None:
        """Whole on every poll: the list is small, and status changes without a new stamp."""
        listing, cursor = self._begin(Kind.RESOURCE)
        await self._pager(cursor).walk(Kind.RESOURCE.path, self._taker(listing, Kind.RESOURCE))
        if not listing.records and (cursor.had_items or listing.rejected):
            raise Unusable("the list has no readable resource")
        self._finish(Kind.RESOURCE, cursor, whole=True)

    async def _read_incidents(self) -> None:
        listing, cursor = self._begin(Kind.INCIDENT)
        take = self._taker(listing, Kind.INCIDENT)
        try:
            await self._pager(cursor).walk(Kind.INCIDENT.path, take, cursor.since)
        except RouteMissing:
            self._accept_missing_route(cursor)
        self._finish(Kind.INCIDENT, cursor, whole=self._full)

    async def _read_events(self) -> None:
        listing, cursor = self._begin(Kind.EVENT)
        if self._full or not self._saved.nested:
            take = self._taker(listing, Kind.EVENT)
            try:
                await self._pager(cursor).walk(Kind.EVENT.path, take, cursor.since)
            except RouteMissing:
                await self._fall_back_to_nested(listing, cursor)
            else:
                self._saved.nested, self._saved.open_incidents = False, {}
        else:
            await self._read_nested_events(listing, cursor)
        self._finish(Kind.EVENT, cursor, whole=self._full)

    async def _fall_back_to_nested(self, listing: Listing, cursor: Cursor) -> None:
        flat_before = cursor.had_items and not self._saved.nested
        if flat_before and not (self._full and self._incidents()):
            raise RouteMissing("HTTP 404 Not Found")
        try:
            await self._read_nested_events(listing, cursor)
        except RouteMissing:
            self._accept_missing_route(cursor)
        else:
            self._saved.nested |= bool(self._incidents())

    async def _read_nested_events(self, listing: Listing, cursor: Cursor) -> None:
        """Ask the incidents that changed for all their events, and running ones for new ones."""
        if failure := self._failures.get(Kind.INCIDENT):
            raise failure
        running = {} if self._full else self._saved.open_incidents
        asks: dict[str, datetime | None] = dict.fromkeys(running, cursor.since)
        for incident in self._incidents():
            asks[incident.source_id] = None
            running.pop(incident.source_id, None)
            if incident.resolution.is_open:
                running[incident.source_id] = incident.end
        self._saved.open_incidents = {
            id: end for id, end in running.items() if not end or self._client.began - end < _OVERRUN
        }

        pager, waiting = self._pager(cursor), iter(asks.items())
        failures: list[SourceError] = []
        missing: list[RouteMissing] = []

        async def work() -> None:
            for id, since in waiting:
                translate = partial(self._translator.event, incident=id)
                take = partial(self._collector.add, listing, translate=translate)
                try:
                    await pager.walk(f"{path_of(Kind.INCIDENT, id)}/events", take, since)
                except RouteMissing as failure:  # pruned since it was listed, unless all are
                    missing.append(failure)
                except SourceError as failure:
                    failures.append(failure)
                    if failure.transient or isinstance(failure, Unreachable):
                        return

        async with asyncio.TaskGroup() as workers:
            for _ in range(limits.REQUESTS_AT_ONCE):
                workers.create_task(work())
        if failures:
            raise failures[0]
        if missing and len(missing) == len(asks) and (self._full or not self._saved.nested):
            raise missing[0]

    async def _read_optional_parts(self) -> None:
        """Sites and the facility record rarely change, and a facility may have neither."""
        site_ids = sorted({resource.site for resource in self._resources() if resource.site})
        if not self._full and site_ids == self._saved.site_ids:
            return
        self._saved.site_ids = site_ids
        with self._optional("sites"):
            listing, cursor = self._begin(Kind.SITE)
            await self._pager(cursor).walk(Kind.SITE.path, self._taker(listing, Kind.SITE))
            self._finish(Kind.SITE, cursor, whole=self._full)
        with self._optional("facility record"):
            self._reading.profile = self._translator.profile(await self._client.get("/facility"))

    def _begin(self, kind: Kind) -> tuple[Listing, Cursor]:
        """The cursor is a copy, which replaces the saved one only after a complete pass."""
        saved = self._saved.cursors[kind]
        return self._reading.listings[kind], saved.restarted() if self._full else saved.model_copy()

    def _finish(self, kind: Kind, cursor: Cursor, *, whole: bool) -> None:
        listing = self._reading.listings[kind]
        cursor.advance(listing.records.values(), self._client.began)
        self._saved.cursors[kind] = cursor
        # Some servers turn a backend failure into empty lists and unknown resources.
        backend_works = Kind.RESOURCE not in self._failures and any(
            resource.current_status is not Status.UNKNOWN for resource in self._resources()
        )
        listing.complete = whole and (bool(listing.records) or backend_works)

    def _accept_missing_route(self, cursor: Cursor) -> None:
        """A bare 404 passes for an empty list only where nothing suggests a broken proxy."""
        if cursor.had_items or Kind.RESOURCE in self._failures:
            raise RouteMissing("HTTP 404 Not Found")

    def _pager(self, cursor: Cursor) -> Pager:
        return Pager(self._client, cursor, revalidate=not self._full)

    def _taker(self, listing: Listing, kind: Kind) -> Take:
        translate: Callable[[Any], Record] = getattr(self._translator, kind)
        return partial(self._collector.add, listing, translate=translate)

    def _resources(self) -> list[Resource]:
        return [r for r in self._records(Kind.RESOURCE) if isinstance(r, Resource)]

    def _incidents(self) -> list[Incident]:
        return [r for r in self._records(Kind.INCIDENT) if isinstance(r, Incident)]

    def _records(self, kind: Kind) -> Iterable[Record]:
        return self._reading.listings[kind].records.values()

    @contextmanager
    def _noting_failure(self, kind: Kind) -> Iterator[None]:
        try:
            yield
        except SourceError as failure:
            self._failures[kind] = failure

    @contextmanager
    def _optional(self, part: str) -> Iterator[None]:
        try:
            yield
        except BadItem as reason:
            log.debug("no %s: %s", part, reason, extra={"facility": self._facility.id})
        except SourceError as failure:
            log.debug("no %s: %s", part, failure, extra={"facility": self._facility.id})
            if failure.transient or failure.retry_after is not None:
                self._saved.site_ids = None  # ask again on the next poll
