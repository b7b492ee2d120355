"""Keeps one loop running for each configured facility, and the cache in step with the clock."""

import asyncio
import logging
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import partial
from hashlib import sha256
from typing import NoReturn

from iri_gateway.cache.errors import CacheError
from iri_gateway.cache.state import Identity, Member
from iri_gateway.cache.writing.writer import CacheWriter
from iri_gateway.clock import Clock
from iri_gateway.config.settings import Facility, Settings
from iri_gateway.model.polls import PollResult
from iri_gateway.polling.added_incidents import apply_maintenance
from iri_gateway.polling.operator_incidents import OperatorIncidents
from iri_gateway.polling.poller import Poller
from iri_gateway.polling.scan_slots import ScanSlots

log = logging.getLogger(__name__)

_TICK_SECONDS = 0.25
_INCIDENTS_FILE_SECONDS = 0.5
_FIRST_LOAD_SECONDS = 8.75  # a tick and a commit later, it is 10


async def configure_cache(
    cache: CacheWriter, settings: Settings, unchanged: Collection[str] = ()
) -> None:
    identity = Identity(
        name=settings.name,
        public_url=settings.public_url,
        grants=settings.grants,
        token_marks=settings.token_marks,
    )
    await cache.configure(identity, [_member(facility) for facility in settings.facilities])
    changed = (f for f in settings.facilities if f.enabled and f.id not in unchanged)
    await apply_maintenance(cache, changed)


def _member(facility: Facility) -> Member:
    return Member(
        id=facility.id,
        name=facility.name,
        kind=facility.kind,
        address=facility.address,
        path_mark=_path_mark(facility),
        calendar_mark=_calendar_mark(facility),
        interpretation=_interpretation(facility),
        enabled=facility.enabled,
        restricted=not facility.is_public,
        redacted=facility.is_public and facility.source_kind.redacts,
        stale_after=facility.freshness,
        retention=facility.retention,
        adjustments=facility.adjustments,
        declared_only=bool(facility.declared_only),
        depends_on=tuple((key, tuple(names)) for key, names in facility.depends_on.items()),
    )


def _path_mark(facility: Facility) -> str:
    if facility.path:
        return sha256(bytes(facility.path)).hexdigest()[:8]
    return sha256(facility.url.raw_path).hexdigest()[:8] if facility.secret_path else ""


def _calendar_mark(facility: Facility) -> str:
    return sha256(str(facility.calendar).encode()).hexdigest()[:8] if facility.calendar else ""


def _interpretation(facility: Facility) -> str:
    """Return a text of the settings on which a checkpoint depends.

    Newer keys are included only where they are set, so that stored checkpoints stay valid.
    """
    status_map = sorted((word, status.value) for word, status in facility.status_map.items())
    reach = facility.retention if facility.source_kind.reads_back_to_retention else None
    later = facility.sites, facility.resources, reach
    return repr((facility.timezone.key, status_map, *filter(None, later)))


class Supervisor:
    """Starts and stops pollers as the settings change, and does the cache's upkeep."""

    def __init__(
        self,
        settings: Settings,
        cache: CacheWriter,
        clock: Clock,
        on_poll: Callable[[PollResult], None],
    ) -> None:
        self.settings = settings  # replace it, and the next tick applies it
        self._applied: Settings | None = None
        self._cache, self._clock, self._on_poll = cache, clock, on_poll
        self._slots = ScanSlots()
        self._loops: dict[str, tuple[Facility, asyncio.Task[NoReturn]]] = {}

    async def start(self) -> None:
        """Apply the configuration before the first request, unless the cache cannot be written."""
        self._first_load_ends = time.monotonic() + _FIRST_LOAD_SECONDS
        self._incidents = OperatorIncidents(self._cache, partial(log.warning, "%s"))
        await self._incidents.read(self.settings)
        with suppress(CacheError):
            await self._apply(self.settings)

    async def run(self) -> None:
        async with asyncio.TaskGroup() as group:
            group.create_task(self._follow_the_incidents_file())
            await self._follow_the_settings()

    async def _follow_the_incidents_file(self) -> NoReturn:
        while True:
            await asyncio.sleep(_INCIDENTS_FILE_SECONDS)
            await self._incidents.read(self.settings)
            if self._applied:
                with suppress(CacheError):  # as below
                    await self._incidents.store(self._applied)

    async def _follow_the_settings(self) -> NoReturn:
        while True:
            with suppress(CacheError):  # the cache has logged it; the next tick tries again
                if self._applied is not self.settings:
                    await self._apply(self.settings)
                if time.monotonic() >= self._first_load_ends or not self._loops:
                    await self._cache.end_first_load()
                await self._keep_up()
            await asyncio.sleep(_TICK_SECONDS)

    async def stop(self) -> None:
        await self._stop(list(self._loops))
        self._applied = None

    async def lead(self) -> None:
        """Start, run and finally stop, for a replica while it holds the lock."""
        try:
            await self.start()
            await self.run()
        finally:
            await self.stop()

    async def _keep_up(self) -> None:
        stale_by_clock = self._cache.view.stale_by_clock
        await self._cache.keep_up()
        for id in sorted(stale_by_clock):
            if not self._cache.view.states[id].fresh:
                log.warning("stale: its resources are now unknown", extra={"facility": id})

    async def _apply(self, settings: Settings) -> None:
        wanted = {facility.id: facility for facility in settings.facilities if facility.enabled}
        ended = [id for id, (facility, _) in self._loops.items() if wanted.get(id) != facility]
        await self._stop(ended)
        await configure_cache(self._cache, settings, unchanged=self._loops)
        await self._incidents.store(settings)
        new = {id: facility for id, facility in wanted.items() if id not in self._loops}
        for id, facility in new.items():
            poller = Poller(facility, self._cache, self._clock, self._on_poll, self._slots)
            self._loops[id] = facility, asyncio.create_task(poller.run(len(new)), name=f"poll {id}")
        self._applied = settings

    async def _stop(self, ids: Collection[str]) -> None:
        tasks = [self._loops.pop(id)[1] for id in ids]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
