"""Defines what the IRI source remembers between polls."""

from datetime import datetime

from pydantic import BaseModel, Field

from iri_gateway.model.records import ObjectType
from iri_gateway.sources.translation.watermark import Watermark

PAGE_SIZES = (1000, 100, 10)


class Bookmark(BaseModel):
    """Where a pass over a list goes on, after it filled a poll."""

    offset: int
    began: datetime  # of the poll that read its first part
    first_item: str  # a digest, which shows a server that ignores `offset`


class Cursor(Watermark):
    """How far one list has been read, and which parameters the server accepts for it."""

    had_items: bool = False  # in a pass that reached the end
    takes_modified_since: bool = True
    limit: int = PAGE_SIZES[0]
    scan: Bookmark | None = None  # in the whole list
    news: Bookmark | None = None  # in what was modified from `since` on
    oversized: bool = False  # the last scan did not fit in one poll

    @property
    def since(self) -> datetime | None:
        return super().since if self.takes_modified_since else None

    def restarted(self) -> "Cursor":
        """Return a cursor for a full scan, which also finds out again what the server accepts."""
        return Cursor(had_items=self.had_items)


class IriCheckpoint(BaseModel):
    """The saved state. Older checkpoints must load, so a new field needs a default."""

    cursors: dict[ObjectType, Cursor] = Field(
        default_factory=lambda: {k: Cursor() for k in ObjectType}
    )
    resources_timed_out: bool = False  # on the last poll
    nested: bool = False  # events are listed only under their incident
    open_incidents: dict[str, datetime | None] = {}  # see nested.py
    owed_incidents: dict[str, Bookmark | None] = {}  # their nested events did not fit in a poll
    events_since: datetime | None = None  # set while older events are unread; see recent.py
    site_ids: list[str] | None = None  # those that resources named when sites were last read
    unescaped_ids: list[str] = []  # see Links
    filters: tuple[tuple[str, ...], ...] = ()  # the settings that left things out of the last poll

    def note_filters(self, filters: tuple[tuple[str, ...], ...]) -> None:
        """Start the scans again if what earlier polls left out may now be needed.

        A list of incidents that spans several polls then counts as unread until its scan ends.
        """
        if self.filters and self.filters != filters:
            self.cursors[ObjectType.EVENT].scan = None
            if self.cursors[ObjectType.INCIDENT].oversized:
                self.cursors[ObjectType.INCIDENT] = Cursor(oversized=True)
        self.filters = filters
