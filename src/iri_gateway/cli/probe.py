"""Reads each facility once, without a cache, and says what it found."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass

from iri_gateway.cache.writing.stored_context import StoredContext
from iri_gateway.cli.autodetect import advise
from iri_gateway.cli.understood import understood
from iri_gateway.clock import Clock
from iri_gateway.config.settings import Facility
from iri_gateway.model.reading import Reading
from iri_gateway.model.records import Incident, ObjectType
from iri_gateway.polling.adjusting import adjust
from iri_gateway.sources.calendars.additions import Additions
from iri_gateway.sources.http.client import Client
from iri_gateway.sources.kinds.registry import read_facility, unreadable_start

_AT_ONCE = 16
_STARTS_SHOWN = 5

OnRead = Callable[[Facility, Reading], None]


@dataclass(frozen=True)
class Finding:
    """What reading one facility showed."""

    ok: bool
    text: str


async def probe(facilities: list[Facility], on_read: OnRead | None = None) -> list[Finding]:
    """Read each facility, and return the findings. `on_read` gets each reading that succeeded."""
    slots = asyncio.Semaphore(_AT_ONCE)

    async def in_turn(facility: Facility) -> Finding:
        async with slots:
            return await _probe(facility, on_read)

    return await asyncio.gather(*map(in_turn, facilities))


async def _probe(facility: Facility, on_read: OnRead | None) -> Finding:
    if not facility.enabled:
        return Finding(True, f"{facility.id}: disabled, so not read")
    client = Client(facility, Clock())
    reading = await read_facility(client, facility, {}, full=True)
    additions = Additions(facility, client.clock)
    await additions.read_calendar(is_due=True)
    await additions.add_to(reading)
    await adjust(reading, facility, StoredContext())
    warnings = "".join(f"\n  {warning}" for warning in reading.warnings + reading.unmatched)
    if reading.calendar_error and not reading.errors:
        return Finding(False, f"{facility.id}: failed: {reading.calendar_error}{warnings}")
    if reading.error:
        place = facility.path or facility.address
        failure = f"{facility.id}: failed at {place}: {reading.error}{warnings}"
        advice = None if reading.retry_at or warnings else await advise(facility, Clock())
        return Finding(False, f"{failure}\n  {advice}" if advice else failure)
    listings = [(kind.plural, reading.listings[kind]) for kind in reversed(ObjectType)]
    listings += [(f"{by} incidents", listing) for by, listing in reading.added.items()]
    text = ", ".join(f"{what} {len(listing.records):,}" for what, listing in listings)
    for what, listing in listings:
        if listing.rejected:
            reasons = "; ".join(sorted(set(listing.rejected.values())))
            text += f"; rejected {what} {len(listing.rejected):,} ({reasons})"
    undated = [i for i in reading.listings[ObjectType.INCIDENT].of(Incident) if i.unreadable_start]
    text += "".join(f"\n  {unreadable_start(i, client)}" for i in undated[:_STARTS_SHOWN])
    if facility.source_kind.is_document:
        text += "".join(f"\n  {line}" for line in (*understood(reading), *reading.remarks))
    if on_read:
        on_read(facility, reading)
    outcome = "read, but a name matches nothing" if reading.unmatched else "ok"
    return Finding(not reading.unmatched, f"{facility.id}: {outcome}: {text}{warnings}")
