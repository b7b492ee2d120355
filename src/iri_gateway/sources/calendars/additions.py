"""Adds a facility's `calendar` and `maintenance` to what its own source has read."""

from collections.abc import Iterable

from iri_gateway.clock import Clock
from iri_gateway.config.settings import Facility
from iri_gateway.model.reading import Reading, ResourceName, Stored
from iri_gateway.model.records import AddedBy, ObjectType, Resource
from iri_gateway.sources.calendars.configured import ConfiguredMaintenance
from iri_gateway.sources.calendars.contents import Contents, ExpansionWindow
from iri_gateway.sources.calendars.feed import read_feed
from iri_gateway.sources.calendars.incidents import Translator
from iri_gateway.sources.calendars.names import ResourceMatcher
from iri_gateway.sources.http import limits
from iri_gateway.sources.http.client import Client
from iri_gateway.sources.http.errors import SourceError
from iri_gateway.sources.translation.budget import Budget


class Additions:
    """Adds one facility's incidents. Each poll matches them anew, since resources come and go."""

    def __init__(self, facility: Facility, clock: Clock, stored: Stored | None = None) -> None:
        self._facility, self._clock = facility, clock
        self._schedule = ConfiguredMaintenance(facility)
        self._feed = facility.calendar_feed
        self.client = Client(self._feed, clock, stored) if self._feed else None
        self._contents: Contents | None = None  # as last read
        self._is_news = False  # they were read in this poll
        self._error: str | None = None

    async def read_calendar(self, *, is_due: bool) -> None:
        """Read the calendar if it is due, if its last read failed, or if it was never read.

        It is due with each full scan, and when a resource is new or reports better.
        """
        self._is_news = False
        if not (self._feed and self.client) or self._is_asked_to_wait(self.client):
            return
        if is_due or self._error or self._contents is None:
            window = ExpansionWindow.around(self._clock.now(), self._feed.retention)
            try:
                async with self.client:
                    self._contents = await read_feed(self.client, self._feed, window, full=is_due)
                self._error, self._is_news = None, True
            except SourceError as failure:
                self._error = str(failure)

    @property
    def was_just_read(self) -> bool:
        """Return whether this poll has read the calendar, or has found it failing."""
        return self._is_news or self._error is not None

    def _is_asked_to_wait(self, client: Client) -> bool:
        left = (client.retry_at - self._clock.now()).total_seconds() if client.retry_at else 0
        return bool(self._error) and 0 < left <= limits.RETRY_AFTER_SECONDS

    async def add_to(self, reading: Reading, stored: Iterable[ResourceName] = ()) -> None:
        """Add the incidents to a reading.

        `stored` has the cache's resources, since a poll need not list any.
        """
        resources = {each.source_id: each for each in stored}
        for new in reading.listings[ObjectType.RESOURCE].of(Resource):
            resources[new.source_id] = ResourceName.of(new)
        names = ResourceMatcher(self._facility.adjustments.under_both_names(resources.values()))
        now = self._clock.now()
        if self._facility.maintenance:
            reading.added[AddedBy.MAINTENANCE] = await self._schedule.listing(names, now)
            if resources or not reading.errors:
                reading.unmatched += self._schedule.unmatched(names)
        if self.client and self._contents is not None:
            scrubbed = self.client.credentials.scrubbed
            translator = Translator(self._facility, names, scrubbed, AddedBy.CALENDAR)
            try:
                listing = await translator.listing(
                    self._contents, self.client.stored, now, Budget()
                )
                listing.complete = self._is_news
                reading.added[AddedBy.CALENDAR] = listing
            except SourceError as failure:
                self._error = str(failure)
        reading.calendar_error = self._error and f"calendar: {self._error}"
