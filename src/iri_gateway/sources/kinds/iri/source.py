"""Polls an IRI server. The dialect is found from its answers, and is never configured."""

import logging
from collections.abc import Awaitable, Callable, Container, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from functools import partial

from iri_gateway.config.settings import Facility
from iri_gateway.model.caveats import Reach
from iri_gateway.model.reading import Checkpoint, Listing, Reading
from iri_gateway.model.records import Incident, ObjectType, Resource
from iri_gateway.model.times import EARLIEST
from iri_gateway.sources.http.client import Client
from iri_gateway.sources.http.errors import SourceError, Unreachable, Unusable
from iri_gateway.sources.kinds.iri.checkpoint import Bookmark, IriCheckpoint
from iri_gateway.sources.kinds.iri.links import Links
from iri_gateway.sources.kinds.iri.nested import read_nested_events, still_open
from iri_gateway.sources.kinds.iri.paging import Pager, RouteMissing, Sink, is_timeout
from iri_gateway.sources.kinds.iri.recent import RecentEvents
from iri_gateway.sources.kinds.iri.translate import Translator
from iri_gateway.sources.translation.budget import in_parts_warning, poll_limit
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
    saved = IriCheckpoint.model_validate(checkpoint)
    saved.note_filters(facility.adjustments.filters)
    return await _Poll(client, facility, saved).run(full, all_incidents)


class _Poll:
    """Reads resources, incidents, events and the rest. One list's failure spares the others."""

    def __init__(self, client: Client, facility: Facility, saved: IriCheckpoint) -> None:
        self._client, self._facility, self._saved = client, facility, saved
        self._links = Links(facility.address, saved.unescaped_ids)
        self._translator = Translator(facility, self._links)
        self._reading = Reading(checkpoint={}, as_of=client.clock.now())
        self._collector = Collector(self._reading)
        self._failures: dict[ObjectType, SourceError] = {}
        self._recent = RecentEvents(self._reading, facility.source_kind.traits)

    async def run(self, full: bool, all_incidents: bool) -> Reading:
        await self._attempt(ObjectType.RESOURCE, self._read_resources, full)
        self._saved.resources_timed_out = is_timeout(self._failures.get(ObjectType.RESOURCE))
        if not isinstance(self._failures.get(ObjectType.RESOURCE), Unreachable):
            incident_cursor = self._saved.cursors[ObjectType.INCIDENT]
            await self._attempt(ObjectType.INCIDENT, self._read_incidents, full or all_incidents)
            await self._attempt(ObjectType.EVENT, self._read_events, full)
            if self._saved.nested and ObjectType.EVENT in self._failures:
                # their events are still unread
                self._saved.cursors[ObjectType.INCIDENT] = incident_cursor
        if ObjectType.RESOURCE not in self._failures:
            await self._read_optional_parts(full)
            if self._client.clock.now() - self._reading.as_of > self._facility.interval:
                self._collector = Collector(self._reading)  # they replace those that were counted
                # The statuses have aged meanwhile.
                await self._attempt(ObjectType.RESOURCE, self._read_resources, False)

        if self._saved.events_since:
            self._reading.listings[ObjectType.INCIDENT].reach = Reach(
                since=self._recent.present_since
            )
        causes: dict[str, list[str]] = {}
        for kind, failure in self._failures.items():
            causes.setdefault(str(failure), []).append(kind.plural)
        self._reading.errors = [f"{', '.join(kinds)}: {cause}" for cause, kinds in causes.items()]
        self._reading.only_history_failed = self._failures.keys() == {ObjectType.EVENT}
        cursors = self._saved.cursors
        if large := [k.plural for k in ObjectType if cursors[k].oversized or cursors[k].news]:
            self._reading.warnings.append(in_parts_warning(" and ".join(large), withdraws=True))
        lists = (
            self._reading.listings[k]
            for k in (ObjectType.RESOURCE, ObjectType.INCIDENT, ObjectType.EVENT)
        )
        has_seen_all = all(listing.complete for listing in lists)
        self._saved.unescaped_ids = self._links.unescaped_ids(has_seen_all=has_seen_all)
        self._reading.checkpoint = self._saved.model_dump(mode="json")
        return self._reading

    async def _attempt(
        self, kind: ObjectType, read: Callable[[bool], Awaitable[None]], full: bool
    ) -> None:
        try:
            await read(full)
        except SourceError as failure:
            self._failures[kind] = failure.bare()
        else:
            return
        # A scan that keeps failing on an old page must not hold back what is new.
        cursor = self._saved.cursors[kind]
        if full and kind is not ObjectType.RESOURCE and cursor.since and not cursor.scan:
            with suppress(SourceError):
                await read(False)

    async def _read_resources(self, full: bool) -> None:
        """Read all resources, on every poll.

        The list is small, and a status changes without a new stamp.
        """
        listing = self._reading.listings[ObjectType.RESOURCE] = Listing()
        pager = self._pager(ObjectType.RESOURCE, full)
        # A first timeout ends the poll, so that a server that hangs is reported on time.
        pager.shrinks_on_timeout = self._saved.resources_timed_out
        if await pager.walk(ObjectType.RESOURCE.path, self._sink(ObjectType.RESOURCE)):
            # It cannot be read in parts, or old statuses would pass for fresh ones.
            raise Unusable(f"the list is over the limit of one poll, {poll_limit()}")
        if listing.rejected and not listing.records:
            raise Unusable("the list has no readable resource")
        self._finish(ObjectType.RESOURCE, pager, whole=True)
        self._reading.as_of = self._client.clock.now()

    async def _read_incidents(self, full: bool) -> None:
        try:
            await self._read_list(ObjectType.INCIDENT, full)
        except RouteMissing:
            # A bare 404 passes for an empty list only where nothing suggests a broken proxy.
            cursor = self._saved.cursors[ObjectType.INCIDENT]
            if cursor.had_items or cursor.oversized or ObjectType.RESOURCE in self._failures:
                raise
            self._finish(ObjectType.INCIDENT, self._pager(ObjectType.INCIDENT, full), whole=full)
        cursor = self._saved.cursors[ObjectType.INCIDENT]
        if cursor.news or (cursor.scan and not cursor.had_items):
            # An unread maintenance would make a resource seem available.
            self._failures[ObjectType.INCIDENT] = Unusable(
                "some are still unread; the next poll goes on"
            )

    async def _read_events(self, full: bool) -> None:
        if full or not self._saved.nested:
            try:
                await self._read_flat_events(full)
            except RouteMissing:
                cursor = self._saved.cursors[ObjectType.EVENT]
                was_flat = (cursor.had_items or cursor.scan) and not self._saved.nested
                if was_flat or ObjectType.RESOURCE in self._failures:
                    raise
            else:
                self._saved.nested = False
                self._saved.open_incidents, self._saved.owed_incidents = {}, {}
                return
        await self._read_nested_events(full)

    async def _read_flat_events(self, full: bool) -> None:
        if not self._client.wants_history and await self._read_recent_events(full):
            return
        is_whole = full or not self._saved.cursors[ObjectType.EVENT].since
        await self._read_list(ObjectType.EVENT, full)
        if is_whole and not self._saved.cursors[ObjectType.EVENT].scan:
            self._saved.events_since = None

    async def _read_recent_events(self, full: bool) -> bool:
        """Read the events that bear on the present. Returns False if the usual read must follow."""
        saved, since = self._saved, self._recent.needed_since()
        cursor, held_since = saved.cursors[ObjectType.EVENT], saved.events_since or EARLIEST
        if cursor.scan or (not full and cursor.since and held_since <= since):
            return False
        saved.events_since = since = since if full else min(since, held_since)
        saved.cursors[ObjectType.EVENT] = cursor.restarted()
        if since == EARLIEST:
            return False
        pager = self._pager(ObjectType.EVENT, full)
        is_unfinished = await pager.walk(ObjectType.EVENT.path, self._sink(ObjectType.EVENT), since)
        if not pager.cursor.takes_modified_since:  # so it has sent them all
            saved.events_since, since = None, EARLIEST
        if is_unfinished or (saved.events_since and self._recent.lacks_some()):
            saved.events_since = EARLIEST
            return False
        self._finish(ObjectType.EVENT, pager, whole=full)
        self._reading.listings[ObjectType.EVENT].reach = Reach(since=since)
        return True

    async def _read_list(self, kind: ObjectType, full: bool) -> None:
        """Read news, a scan, or both. A scan that is under way goes on, even when one is due."""
        before = self._saved.cursors[kind]
        begins_scan = not before.scan and (full or not before.since)
        # A scan that fits brings the news itself. Otherwise news has the first claim on the poll.
        scans_first = begins_scan and not before.oversized
        if scans_first and await self._begin_scan(kind, full):
            return
        if before.since:
            await self._read_news(kind)
        if before.scan:
            await self._continue_scan(kind, before.scan)
        elif begins_scan and not scans_first:
            await self._begin_scan(kind, full)

    async def _begin_scan(self, kind: ObjectType, full: bool) -> bool:
        """Start a scan of the whole list, and return whether it fitted in this poll."""
        before, pager = self._saved.cursors[kind], self._pager(kind, full)
        cursor = pager.cursor
        cursor.scan = await pager.walk(kind.path, self._sink(kind))
        cursor.oversized, cursor.news = cursor.scan is not None, None
        if cursor.scan is None:
            self._finish(kind, pager, whole=full)
            return True
        cursor.newest, cursor.settled, cursor.news = before.newest, before.settled, before.news
        if before.newest is None and any(self._stamps(kind)):
            cursor.newest = cursor.scan.began  # news starts here, and the scan brings the rest
        self._saved.cursors[kind] = cursor
        return False

    async def _continue_scan(self, kind: ObjectType, bookmark: Bookmark) -> None:
        pager = self._pager(kind, False)
        pager.cursor.scan = await pager.walk(kind.path, self._sink(kind), resume=bookmark)
        if pager.cursor.scan is None:
            pager.cursor.had_items = self._reading.listings[kind].may_be_cut = True
        self._saved.cursors[kind] = pager.cursor

    async def _read_news(self, kind: ObjectType) -> None:
        """Read what was modified since the watermark.

        The watermark stays until all that is newer has been read, in however many polls.
        """
        pager = self._pager(kind, False)
        cursor, since, resumed = pager.cursor, pager.cursor.since, pager.cursor.news
        known = set(self._reading.listings[kind].records)
        cursor.news = await pager.walk(kind.path, self._sink(kind), since, resumed)
        if not (cursor.news or resumed):
            had_items = cursor.had_items
            self._finish(kind, pager, whole=False)
            if cursor.scan:  # only its end shows that all has been read
                cursor.had_items = had_items
            return
        if cursor.news is None and resumed:
            cursor.advance([resumed.began], resumed.began)
        elif since and any(s and s < since for s in self._stamps(kind, skip=known)):
            cursor.takes_modified_since = False  # it ignores it
        if cursor.news and not cursor.takes_modified_since:  # so that was a scan's first part
            cursor.scan, cursor.news, cursor.oversized = cursor.scan or cursor.news, None, True
        self._saved.cursors[kind] = cursor

    async def _read_nested_events(self, full: bool) -> None:
        """Read the events that are listed under their incidents.

        These are the events that earlier polls left unread, all the events of changed incidents,
        and the new events of open incidents.
        """
        if (
            full
            and ObjectType.INCIDENT in self._failures
            and not self._saved.cursors[ObjectType.INCIDENT].scan
        ):
            raise self._failures[ObjectType.INCIDENT].bare()
        pager, incidents = (
            self._pager(ObjectType.EVENT, full),
            self._reading.listings[ObjectType.INCIDENT],
        )
        changed = incidents.of(Incident)
        changed.sort(key=lambda i: i.source_last_modified or EARLIEST, reverse=True)
        is_scan = full and not self._saved.cursors[ObjectType.INCIDENT].oversized
        known = {} if is_scan else self._saved.open_incidents
        asks: dict[str, datetime | Bookmark | None] = dict.fromkeys(known, pager.cursor.since)
        skips_the_past = is_scan and not self._client.wants_history
        wanted = self._recent.incidents() if skips_the_past else changed
        asks.update(dict.fromkeys(incident.source_id for incident in wanted))
        if skips_the_past:
            self._saved.events_since = self._recent.needed_since()
            self._reading.listings[ObjectType.EVENT].reach = Reach(since=self._saved.events_since)

        _, left = await read_nested_events(pager, {**self._saved.owed_incidents}, self._sinks())
        missing, put_off = await read_nested_events(pager, asks, self._sinks())
        # One may have been pruned since we last saw it, or be empty behind a proxy's own 404.
        lacking = missing.intersection(incidents.records)
        none_answered = len(missing) == len(asks) and pager.cursor.had_items
        if (lacking and none_answered) or any(i.events for i in changed if i.source_id in lacking):
            raise RouteMissing("HTTP 404 Not Found")
        self._saved.nested |= len(missing) < len(asks)
        self._saved.open_incidents = still_open(known, changed, self._client.began)
        self._saved.owed_incidents = left | {id: left.get(id, at) for id, at in put_off.items()}
        pager.cursor.oversized |= bool(self._saved.owed_incidents)
        is_whole = is_scan and not (missing or incidents.rejected or pager.cursor.oversized)
        self._finish(ObjectType.EVENT, pager, whole=is_whole)
        if full and self._client.wants_history:
            self._saved.events_since = None

    async def _read_optional_parts(self, full: bool) -> None:
        """Read the sites and the facility record when due.

        They rarely change, and may not exist.
        """
        site_ids = sorted({resource.site for resource in self._resources() if resource.site})
        if (
            not full
            and site_ids == self._saved.site_ids
            and not self._saved.cursors[ObjectType.SITE].scan
        ):
            return
        self._saved.site_ids = site_ids
        with self._optional("sites"):
            if bookmark := self._saved.cursors[ObjectType.SITE].scan:
                await self._continue_scan(ObjectType.SITE, bookmark)
            else:
                await self._begin_scan(ObjectType.SITE, full)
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

    def _pager(self, kind: ObjectType, full: bool) -> Pager:
        """Return a pager with a copy of the cursor, so that a failed pass leaves the saved one
        alone.
        """
        saved = self._saved.cursors[kind]
        cursor = saved.restarted() if full else saved.model_copy()
        return Pager(self._client, cursor, revalidate=not full)

    def _sink(self, kind: ObjectType) -> Sink:
        take = partial(self._collector.add, kind, translate=getattr(self._translator, kind))
        allowance = self._collector.budget.allowance()
        return Sink(self._take_incident if kind is ObjectType.INCIDENT else take, allowance)

    def _take_incident(self, item: object) -> str:
        id = self._collector.add(ObjectType.INCIDENT, item, self._translator.incident)
        is_read = id in self._reading.listings[ObjectType.INCIDENT].records
        if is_read and self._translator.has_unreadable_resource(item):
            self._collector.note_unreadable_resource(id)
        return id

    def _sinks(self) -> Callable[[str], Sink]:
        """Return a function that makes a sink for an incident's events. All share one allowance."""
        is_full = self._collector.budget.allowance()

        def sink_of(incident: str) -> Sink:
            translate = partial(self._translator.event, incident=incident)
            return Sink(
                partial(self._collector.add, ObjectType.EVENT, translate=translate), is_full
            )

        return sink_of

    def _stamps(self, kind: ObjectType, skip: Container[str] = ()) -> Iterator[datetime | None]:
        records = self._reading.listings[kind].records
        return (record.source_last_modified for id, record in records.items() if id not in skip)

    def _finish(self, kind: ObjectType, pager: Pager, *, whole: bool) -> None:
        listing = self._reading.listings[kind]
        pager.cursor.advance(self._stamps(kind), self._client.began)
        pager.cursor.had_items |= bool(listing.records)
        self._saved.cursors[kind] = pager.cursor
        listing.complete = whole and not pager.may_be_capped
        listing.may_be_cut = whole and pager.may_be_capped

    def _resources(self) -> list[Resource]:
        return self._reading.listings[ObjectType.RESOURCE].of(Resource)
