"""Keeps the cache in step with `incidents_file`, whether or not the facilities can be read."""

import asyncio
from collections import defaultdict
from collections.abc import Callable
from datetime import datetime
from functools import partial
from pathlib import Path

from iri_gateway.cache.writing import operator_incidents
from iri_gateway.cache.writing.stored_context import facilities_with
from iri_gateway.cache.writing.writer import CacheWriter
from iri_gateway.config.incidents import OperatorIncident, parse, read_text, unknown_facility
from iri_gateway.config.mistakes import ConfigError, Mistake
from iri_gateway.config.settings import Settings
from iri_gateway.model.records import (
    BORROWED_LENGTH,
    NAMES_FIELD,
    AddedBy,
    Incident,
    IncidentType,
    ObjectType,
    Resolution,
    Status,
)

_SETTLE_SECONDS = 0.3
_READ_SECONDS = 5


class OperatorIncidents:
    """Reads the file, and stores its last readable content.

    `warn` is called once for each trouble.
    """

    def __init__(self, cache: CacheWriter, warn: Callable[[str], None]) -> None:
        self.is_readable = False  # whether the file could be used when it was last read
        self._cache, self._warn = cache, warn
        self._parsed: tuple[str, Settings] | None = None  # the last text, good or broken
        self._entries: list[OperatorIncident] | None = None  # of the last good text
        self._reading: asyncio.Future[str] | None = None
        self._stored: object = None
        self._storing = asyncio.Lock()
        self._warned: dict[str, list[str]] = {}

    async def read(self, settings: Settings) -> None:
        """Take in the file if it has changed. One that cannot be used changes nothing."""
        if (path := settings.incidents_file) is None:
            self._entries = self._parsed = None
            return
        try:
            text = await self._text_of(path)
            if self._parsed and self._parsed[0] == text and self._parsed[1] is settings:
                return
            await asyncio.sleep(_SETTLE_SECONDS)
            if text != await self._text_of(path):  # an editor may have written only half of it
                return
        except ConfigError as error:
            self._parsed = None
            self._refuse(error)
            return
        self._parsed = text, settings
        try:
            self._entries = await asyncio.to_thread(parse, path, text, settings)
        except ConfigError as error:
            self._refuse(error)
        else:
            self.is_readable = True
            self._report("file", [])

    async def store(self, settings: Settings) -> None:
        """Store the file's incidents, once the cache has these settings. Raises CacheError."""
        async with self._storing:
            entries, now = self._entries, self._cache.committer.steady_clock.now()
            still_open = [entry for entry in entries or () if entry.is_open(now)]
            states = self._cache.view.visible
            # The names are reported anew when the resources change.
            changes = [
                states[entry.facility].tallies[ObjectType.RESOURCE].changed_at
                for entry in still_open
                if entry.facility in states
            ]
            if (version := (entries, still_open, changes, settings)) == self._stored:
                return
            having = await facilities_with(self._cache.committer, AddedBy.OPERATOR)
            if entries is not None:
                await self._store(entries, settings, having, now)
            elif having and settings.incidents_file is None:
                cause = "incidents_file is not set, so any incident that it opened stays open"
                self._report("names", [f"{cause}; name a file with 'incidents: []' to close them"])
            self._stored = version

    async def _store(
        self, entries: list[OperatorIncident], settings: Settings, having: set[str], now: datetime
    ) -> None:
        states, mistakes, undecided = self._cache.view.visible, [], set[str]()
        by_facility = defaultdict[str, list[Incident]](list)
        for entry in entries:
            if entry.facility in states:
                address = states[entry.facility].member.address
                by_facility[entry.facility].append(_as_incident(entry, address, now))
            elif entry.is_open(now) and (cause := unknown_facility(entry, settings)):
                undecided.add(_source_id(entry))  # a slip in an edit must not close it
                mistakes.append(f"incident {_source_id(entry)}: {cause}")
        writes = [
            partial(
                operator_incidents.store,
                facility=id,
                incidents=by_facility[id],
                undecided=undecided,
            )
            for id in sorted(states.keys() & {*having, *by_facility})
        ]
        for unmatched in await asyncio.gather(*map(self._cache.committer.commit, writes)):
            mistakes += (f"incident {each} Its facility is unknown for now." for each in unmatched)
        self._report("names", mistakes)

    async def _text_of(self, path: Path) -> str:
        """Read the file on a thread.

        A network file system that hangs holds only that one thread.
        """
        reading = self._reading or asyncio.ensure_future(asyncio.to_thread(read_text, path))
        self._reading = reading
        await asyncio.wait([reading], timeout=_READ_SECONDS)
        if not reading.done():
            raise ConfigError(path, [Mistake(None, "cannot be read: it does not answer")])
        self._reading = None
        return reading.result()

    def _refuse(self, error: ConfigError) -> None:
        self.is_readable = False
        lines = str(error).splitlines()
        self._report("file", [f"the incidents stay as they were: {line}" for line in lines])

    def _report(self, about: str, warnings: list[str]) -> None:
        for warning in warnings:
            if warning not in self._warned.get(about, ()):
                self._warn(warning)
        self._warned[about] = warnings


def _source_id(entry: OperatorIncident) -> str:
    return f"{AddedBy.OPERATOR}:{entry.id}"


def _as_incident(entry: OperatorIncident, address: str, now: datetime) -> Incident:
    """Turn an entry into an incident. The cache fills in its resources, and any missing time."""
    end = None if entry.closed is True else entry.closed
    return Incident(
        source_id=_source_id(entry),
        source_uri=address,
        source_last_modified=entry.updated,
        name=" ".join(entry.message.split())[:BORROWED_LENGTH],
        description=entry.message,
        status=Status(entry.status),
        type=IncidentType.UNPLANNED,
        resolution=Resolution.UNRESOLVED if entry.is_open(now) else Resolution.COMPLETED,
        start=entry.opened,
        end=end,
        added_by=AddedBy.OPERATOR,
        extra={NAMES_FIELD: entry.resources},
    )
