"""Finds the names in `watch`, `depends_on` and `incidents_file` that match nothing."""

import asyncio
from collections.abc import Iterator
from contextlib import aclosing, closing
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from iri_gateway.availability.names import facility_in
from iri_gateway.cache.file import CacheFile
from iri_gateway.cache.reading.reader import CacheReader
from iri_gateway.cache.writing.writer import CacheWriter
from iri_gateway.cli import incident_names
from iri_gateway.clock import Clock
from iri_gateway.config.incidents import OperatorIncident
from iri_gateway.config.settings import Facility, Settings
from iri_gateway.model.reading import Listing, Reading
from iri_gateway.model.records import ObjectType
from iri_gateway.notify.compare.watch import names_by_facility, resolve
from iri_gateway.polling.supervisor import configure_cache
from iri_gateway.verdicts.dependencies import mistakes_in
from iri_gateway.verdicts.outlooks import Verdicts


class WatchProbe:
    """Loads resources and sites into a scratch cache, so that names mean what they will there."""

    def __init__(self, settings: Settings, incidents: list[OperatorIncident]) -> None:
        self._settings, self._incidents = settings, incidents
        self._watched = [
            (receiver.id, facility, names)
            for receiver in settings.notify
            for facility, names in names_by_facility(receiver, settings).items()
            if any("/" in name for name in names)
        ]
        self._needed = {id for _, id, _ in self._watched} | {
            id
            for facility in settings.facilities
            for names in facility.depends_on.values()
            for id in (facility.id, *map(facility_in, names))
        }
        self._needed.update(incident.facility for incident in incidents)
        self._readings: dict[str, Reading] = {}

    def take(self, facility: Facility, reading: Reading) -> None:
        if facility.id in self._needed:
            listings = reading.listings | {
                ObjectType.INCIDENT: Listing(),
                ObjectType.EVENT: Listing(),
            }
            self._readings[facility.id] = replace(reading, listings=listings, added={})

    async def mistakes(self) -> list[str]:
        """Return the names that match nothing, in the facilities that were read.

        Raises CacheError.
        """
        if not self._readings:
            return []
        with (
            TemporaryDirectory(prefix="iri-gateway-probe-") as folder,
            closing(CacheFile(Path(folder, "probe.db"))) as file,
        ):
            async with aclosing(CacheReader(file.path, Clock())) as cache:
                await self._load(file.path, cache)
                verdicts, now = Verdicts(cache), cache.clock.now()
                known = {id: await verdicts.names(cache.view, id, now) for id in self._readings}
                of_dependencies = await mistakes_in(cache.view, verdicts.names, now)
            found = [f"{id}: {mistake}" for id, mistake in of_dependencies]
            found += self._of_incidents(file.path)
        return found + [
            f"receiver {receiver} {mistake}"
            for receiver, id, names in self._watched
            if id in known
            for mistake in resolve(names, known[id]).mistakes
        ]

    def _of_incidents(self, path: Path) -> Iterator[str]:
        facilities = {facility.id: facility for facility in self._settings.facilities}
        for incident in self._incidents:
            if incident.facility in self._readings and (
                known := incident_names.names_in(path, facilities[incident.facility])
            ):
                for mistake in incident_names.mistakes_in(incident.resources, known):
                    yield f"incident {incident.id}: {mistake}"

    async def _load(self, path: Path, cache: CacheReader) -> None:
        async with aclosing(CacheWriter(path, cache.clock, cache.apply)) as writer:
            await configure_cache(writer, self._settings)
            stores = (writer.store(id, each, full=True) for id, each in self._readings.items())
            await asyncio.gather(*stores)
