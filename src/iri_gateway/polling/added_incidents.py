"""Stores a changed `maintenance`, or a removed `calendar`, without waiting for a poll."""

import asyncio
from collections.abc import Iterable
from functools import partial

from iri_gateway.cache.writing.polls import store_additions
from iri_gateway.cache.writing.stored_context import facilities_with, stored_context_of
from iri_gateway.cache.writing.writer import CacheWriter
from iri_gateway.config.settings import Facility
from iri_gateway.model.reading import Listing, Reading
from iri_gateway.model.records import AddedBy
from iri_gateway.polling.adjusting import adjust
from iri_gateway.sources.calendars.configured import ConfiguredMaintenance
from iri_gateway.sources.calendars.names import ResourceMatcher


async def apply_maintenance(cache: CacheWriter, facilities: Iterable[Facility]) -> None:
    """Store the added incidents of facilities that are not being polled, all in one commit.

    Raises CacheError.
    """
    committer, writes = cache.committer, []
    having = {by: await facilities_with(committer, by) for by in AddedBy}
    for facility in facilities:
        now = committer.steady_clock.now()
        reading = Reading({}, now)
        added = reading.added
        if facility.maintenance or facility.id in having[AddedBy.MAINTENANCE]:
            context = await stored_context_of(committer, facility.id)
            names = ResourceMatcher(facility.adjustments.under_both_names(context.resources))
            added[AddedBy.MAINTENANCE] = await ConfiguredMaintenance(facility).listing(names, now)
            await adjust(reading, facility, context)
        if not facility.calendar and facility.id in having[AddedBy.CALENDAR]:
            added[AddedBy.CALENDAR] = Listing(complete=True)
        if added:
            writes.append(partial(store_additions, facility=facility.id, reading=reading))
    await asyncio.gather(*map(committer.commit, writes))
