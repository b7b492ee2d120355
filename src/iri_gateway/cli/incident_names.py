"""Checks the names of an operator's incident, for `incident open` and `check --probe`."""

import asyncio
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import aclosing, closing, suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from iri_gateway.availability.names import NoSuchName
from iri_gateway.cache.errors import CacheError
from iri_gateway.cache.file import CacheFile, connect_reader, read_states
from iri_gateway.cache.reading.operator_incidents import OperatorNames
from iri_gateway.cache.writing.stored_context import StoredContext
from iri_gateway.cache.writing.writer import CacheWriter
from iri_gateway.clock import Clock
from iri_gateway.config.settings import Facility, Settings
from iri_gateway.model.reading import Listing, Reading
from iri_gateway.model.records import ObjectType
from iri_gateway.polling.adjusting import adjust
from iri_gateway.polling.supervisor import configure_cache
from iri_gateway.sources.http.client import Client
from iri_gateway.sources.kinds.registry import read_facility

_PATIENCE_SECONDS = 15  # the operator is in the middle of an outage


def known_names(settings: Settings, facility: Facility, names: list[str]) -> OperatorNames | None:
    """Return what these names are to be checked against, or None if nothing is known.

    The gateway's cache comes first, because the facility is often down when an incident is opened.
    The facility itself is asked if the cache lacks a name, since the cache may be old.
    """
    if not facility.enabled:
        return None
    cached = names_in(settings.cache_file, facility)
    if cached and not any(mistakes_in(names, cached)):
        return cached
    return asyncio.run(_read_names(settings, facility)) or cached


def mistakes_in(names: Iterable[str], known: OperatorNames) -> Iterator[str]:
    for name in names:
        try:
            if not known.resolve(name) & known.served:
                yield f"'{name}' is left out by include or exclude."
        except NoSuchName as error:
            yield str(error)


async def _names_in_reading(
    settings: Settings, facility: Facility, reading: Reading
) -> OperatorNames | None:
    """Load the resources into a scratch cache, so that names mean what they will there."""
    listings = reading.listings | {ObjectType.INCIDENT: Listing(), ObjectType.EVENT: Listing()}
    with (
        TemporaryDirectory(prefix="iri-gateway-names-") as folder,
        closing(CacheFile(Path(folder, "names.db"))) as file,
    ):
        async with aclosing(CacheWriter(file.path, Clock(), lambda update: None)) as writer:
            await configure_cache(writer, settings, unchanged={f.id for f in settings.facilities})
            await writer.store(
                facility.id, replace(reading, listings=listings, added={}), full=True
            )
        return names_in(file.path, facility)


async def _read_names(settings: Settings, facility: Facility) -> OperatorNames | None:
    client = Client(facility, Clock())
    client.wants_history = False
    try:
        async with asyncio.timeout(_PATIENCE_SECONDS):
            reading = await read_facility(client, facility, {}, full=True)
    except TimeoutError:
        return None
    await adjust(reading, facility, StoredContext())
    return await _names_in_reading(settings, facility, reading) if reading.has_the_present else None


def names_in(cache_file: Path, facility: Facility) -> OperatorNames | None:
    """Load a facility's names from a cache. Return None if it has none, or cannot be opened."""
    with (
        suppress(CacheError, sqlite3.Error),
        closing(connect_reader(cache_file.absolute())) as db,
    ):
        state = read_states(db)[1].get(facility.id)
        if state and state.tallies[ObjectType.RESOURCE].count:
            member = state.member.model_copy(update={"adjustments": facility.adjustments})
            return OperatorNames(db, member, Clock().now())
    return None
