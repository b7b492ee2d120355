"""One poll of an IRI server. The dialect is found from its answers, never configured."""

import logging
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from functools import partial
from typing import Any

from iri_gateway.config.settings import Facility
from iri_gateway.model.reading import Checkpoint, Listing, Reading
from iri_gateway.model.records import Incident, Kind, Record, Resource
from iri_gateway.sources.http.client import Client
from iri_gateway.sources.http.errors import SourceError, Unreachable, Unusable
from iri_gateway.sources.kinds.iri.checkpoint import IriCheckpoint
from iri_gateway.sources.kinds.iri.links import Links
from iri_gateway.sources.kinds.iri.nested import read_nested_events, still_open
from iri_gateway.sources.kinds.iri.paging import Pager, RouteMissing, Take, is_timeout
from iri_gateway.sources.kinds.iri.translate import Translator
from iri_gateway.sources.translation.collector import Collector
from iri_gateway.sources.translation.items import BadItem

log = logging.getLogger(__name__)


async def read_iri(
    client: Client,
    facility: Facility,
    checkpoint: Checkpoint,
    *,
    full: bool,
    all_incidents: bool = False,
) -> Reading:
    poll = _Poll(client, facility, IriCheckpoint.model_validate(checkpoint))
    return await poll.run(full, all_incidents)


class _Poll:
    def __init__(self, client: Client, facility: Facility, saved: IriCheckpoint) -> None:
        self._client, self._facility, self._saved = client, facility, saved
        self._translator = Translator(facility, Links(facility.address, saved.unescaped_ids))
        self._reading = Reading(checkpoint={}, as_of=client.clock.now())
        self._collector = Collector(self._reading)
        self._failures: dict[Kind, SourceError] = {}

    async def run(self, full: bool, all_incidents: bool) -> Reading:
        await self._attempt(Kind.RESOURCE, self._read_resources, full)
        self._saved.resources_timed_out = is_timeout(self._failures.get(Kind.RESOURCE))
        if not isinstance(self._failures.get(Kind.RESOURCE), Unreachable):
            incident_cursor = self._saved.cursors[Kind.INCIDENT]
            await self._attempt(Kind.INCIDENT, self._read_incidents, full or all_incidents)
            await self._attempt(Kind.EVENT, self._read_events, full)
            if self._saved.nested and Kind.EVENT in self._failures:
                self._saved.cursors[Kind.INCIDENT] = incident_cursor  # their events are still owed
        if Kind.RESOURCE not in self._failures:
            await self._read_optional_parts(full)
            if self._client.clock.now() - self._reading.as_of > self._facility.interval:
                await self._attempt(Kind.RESOURCE, self._read_resources, False)  # they have aged

        causes: dict[str, list[str]] = {}
        for kind, failure in self._failures.items():
            causes.setdefault(str(failure), []).append(kind.plural)
        self._reading.errors = [f"{', '.join(kinds)}: {cause}" for cause, kinds in causes.items()]
        self._reading.checkpoint = self._saved.model_dump(mode="json")
        return self._reading

    async def _attempt(
        self, kind: Kind, read: Callable[[bool], Awaitable[None]], full: bool
    ) -> None:
        try:
            await read(full)
        except SourceError as failure:
            self._failures[kind] = failure
            # A scan that keeps failing on an old page must not hold back what is new.
            if full and kind is not Kind.RESOURCE and self._saved.cursors[kind].since:
                with suppress(SourceError):
                    await read(False)

    async def _read_resources(self, full: bool) -> None:
        """Whole on every poll: the list is small, and status changes without a new stamp."""
        listing = self._reading.listings[Kind.RESOURCE] = Listing()
        pager = self._pager(Kind.RESOURCE, full)
        # A first timeout ends the poll, so that a server that hangs is reported on time.
        pager.shrinks_on_timeout = self._saved.resources_timed_out
        await pager.walk(Kind.RESOURCE.path, self._taker(Kind.RESOURCE))
        if listing.rejected and not listing.records:
            raise Unusable("the list has no readable resource")
        self._finish(Kind.RESOURCE, pager, whole=True)
        self._reading.as_of = self._client.clock.now()

    async def _read_incidents(self, full: bool) -> None:
        pager = self._pager(Kind.INCIDENT, full)
        try:
            await pager.walk(Kind.INCIDENT.path, self._taker(Kind.INCIDENT), pager.cursor.since)
        except RouteMissing:
            # A bare 404 passes for an empty list only where nothing suggests a broken proxy.
            if pager.cursor.had_items or Kind.RESOURCE in self._failures:
                raise
        self._finish(Kind.INCIDENT, pager, whole=full)

    async def _read_events(self, full: bool) -> None:
        pager, whole = self._pager(Kind.EVENT, full), full
        if full or not self._saved.nested:
            try:
                await pager.walk(Kind.EVENT.path, self._taker(Kind.EVENT), pager.cursor.since)
                self._saved.nested, self._saved.open_incidents = False, {}
            except RouteMissing:
                was_flat = pager.cursor.had_items and not self._saved.nested
                if was_flat or Kind.RESOURCE in self._failures:
                    raise
                whole &= await self._read_nested_events(pager, full)
        else:
            await self._read_nested_events(pager, full)
        self._finish(Kind.EVENT, pager, whole=whole)

    async def _read_nested_events(self, pager: Pager, full: bool) -> bool:
        """All of changed incidents' events, and open ones' new events. True if none was skipped."""
        if full and Kind.INCIDENT in self._failures:
            raise self._failures[Kind.INCIDENT]
        incidents = self._reading.listings[Kind.INCIDENT]
        changed = incidents.of(Incident)
        known = {} if full else self._saved.open_incidents
        asks: dict[str, datetime | None] = dict.fromkeys(known, pager.cursor.since)
        asks.update(dict.fromkeys(incidents.records))

        def taker(incident: str) -> Take:
            return self._taker(Kind.EVENT, partial(self._translator.event, incident=incident))

        missing = await read_nested_events(pager, asks, taker)
        # One may have been pruned since we last saw it, or be empty behind a proxy's own 404.
        owed = missing.intersection(incidents.records)
        none_answered = len(missing) == len(asks) and pager.cursor.had_items
        if (owed and none_answered) or any(i.events for i in changed if i.source_id in owed):
            raise RouteMissing("HTTP 404 Not Found")
        self._saved.nested |= len(missing) < len(asks)
        self._saved.open_incidents = still_open(known, changed, self._client.began)
        return not (missing or incidents.rejected)

    async def _read_optional_parts(self, full: bool) -> None:
        """Sites and the facility record rarely change, and a facility may have neither."""
        site_ids = sorted({resource.site for resource in self._resources() if resource.site})
        if not full and site_ids == self._saved.site_ids:
            return
        self._saved.site_ids = site_ids
        with self._optional("sites"):
            pager = self._pager(Kind.SITE, full)
            await pager.walk(Kind.SITE.path, self._taker(Kind.SITE))
            self._finish(Kind.SITE, pager, whole=full)
        with self._optional("facility record"):
            self._reading.profile = self._translator.profile(await self._client.get("/facility"))

    @contextmanager
    def _optional(self, part: str) -> Iterator[None]:
        try:
            yield
        except (BadItem, SourceError) as failure:
            log.debug("no %s: %s", part, failure, extra={"facility": self._facility.id})
            if isinstance(failure, SourceError) and (failure.transient or failure.retry_after):
                self._saved.site_ids = None  # ask again on the next poll

    def _pager(self, kind: Kind, full: bool) -> Pager:
        """Its cursor is a copy, which replaces the saved one only after a complete pass."""
        saved = self._saved.cursors[kind]
        cursor = saved.restarted() if full else saved.model_copy()
        return Pager(self._client, cursor, revalidate=not full)

    def _taker(self, kind: Kind, translate: Callable[[Any], Record] | None = None) -> Take:
        translate = translate or getattr(self._translator, kind)
        return partial(self._collector.add, kind, translate=translate)

    def _finish(self, kind: Kind, pager: Pager, *, whole: bool) -> None:
        listing = self._reading.listings[kind]
        stamps = (record.source_last_modified for record in listing.records.values())
        pager.cursor.advance(stamps, self._client.began)
        pager.cursor.had_items |= bool(listing.records)
        self._saved.cursors[kind] = pager.cursor
        listing.complete = whole and not pager.may_be_capped
        listing.may_be_cut = whole and pager.may_be_capped

    def _resources(self) -> list[Resource]:
        return self._reading.listings[Kind.RESOURCE].of(Resource)
