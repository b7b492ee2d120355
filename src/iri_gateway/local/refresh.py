"""Makes the cache, and reads facilities into it. It is imported only when there is such work."""

import asyncio
from contextlib import aclosing, closing

from iri_gateway.cache.errors import DAMAGED, CacheError
from iri_gateway.cache.file import CacheFile
from iri_gateway.clock import Clock
from iri_gateway.config.settings import Facility, Settings
from iri_gateway.local.locks import locked
from iri_gateway.local.needs import Needs
from iri_gateway.local.store import Store, lacks_history
from iri_gateway.local.writer import SharedWriter
from iri_gateway.polling.operator_incidents import OperatorIncidents
from iri_gateway.polling.poller import Poller
from iri_gateway.polling.scan_slots import SCANS_AT_ONCE, ScanSlots
from iri_gateway.polling.supervisor import configure_cache


async def prepare(store: Store, settings: Settings, clock: Clock) -> None:
    """Make the cache, unless another command just has. A damaged one is replaced."""
    async with locked(store.write_lock):
        try:
            _create(store)
        except CacheError as error:
            if not str(error).endswith(DAMAGED):
                raise
            store.remove_database()
            _create(store)
    async with aclosing(SharedWriter(store, settings, clock)) as writer:
        # Each poll adds its facility's `maintenance`, so none is expanded in vain here.
        await configure_cache(writer, settings, unchanged={f.id for f in settings.facilities})
        await writer.end_first_load()


def _create(store: Store) -> None:
    if not store.database.exists():
        store.database.touch(0o600)
    with closing(CacheFile(store.database)):
        pass


async def read_facilities(
    due: list[Facility], needs: Needs, store: Store, settings: Settings, clock: Clock
) -> None:
    """Read these facilities side by side, or wait for the commands that are reading them."""
    places = asyncio.Semaphore(SCANS_AT_ONCE)  # each holds open files, and a reading in memory

    async def read(facility: Facility) -> None:
        async with places, locked(store.read_lock(facility)):
            await writer.catch_up()
            if not store.is_due(facility, writer.view, needs, clock.now()):
                return
            state = writer.view.states[facility.id]
            scan = needs.history and lacks_history(state, facility, clock.now())
            poller = Poller(facility, writer, clock, lambda poll: None, ScanSlots())
            await poller.poll_once(with_history=needs.history, scan=scan)
            store.note_attempt(facility, writer.view, needs, clock.now())
            if writer.view.write_error:
                raise CacheError(writer.view.write_error)

    async with aclosing(SharedWriter(store, settings, clock)) as writer:
        # One failure must not cut the other reads short, or they would not count as attempts.
        outcomes = await asyncio.gather(*map(read, due), return_exceptions=True)
    for failure in filter(None, outcomes):
        raise failure


async def store_incidents(mark: str, store: Store, settings: Settings, clock: Clock) -> list[str]:
    """Store `incidents_file`, unless another command just has. Return any warnings about it."""
    warnings: list[str] = []
    async with locked(store.incidents_lock):
        if store.has_incidents(mark):
            return []
        async with aclosing(SharedWriter(store, settings, clock)) as writer:
            await writer.catch_up()
            incidents = OperatorIncidents(writer, warnings.append)
            await incidents.read(settings)
            await incidents.store(settings)
        store.incidents_lock.write_text(mark if incidents.is_readable else "")
    return warnings
