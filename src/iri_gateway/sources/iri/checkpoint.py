"""What the IRI source remembers between polls."""

from collections.abc import Iterable
from datetime import datetime, timedelta

from pydantic import BaseModel, Field

from iri_gateway.model.records import Kind, Record
from iri_gateway.model.times import EPOCH, MICROSECOND

PAGE_SIZE = 1000

# Servers save a batch under one timestamp, and commit up to 15 s after it.
_REWIND = timedelta(minutes=1)


class Cursor(BaseModel):
    """How far one list has been read, and how it likes to be asked."""

    newest: datetime | None = None  # the facility's own latest last_modified
    settled: bool = False  # a whole pass began long enough after `newest` to see all up to it
    had_items: bool = False
    takes_modified_since: bool = True
    limit: int = PAGE_SIZE

    @property
    def since(self) -> datetime | None:
        if self.newest is None or not self.takes_modified_since:
            return None
        return self.newest + MICROSECOND if self.settled else self.newest - _REWIND

    def advance(self, records: Iterable[Record], began: datetime) -> None:
        """Call only after a complete pass that began at `began`.

        A later stamp is future-dated, or belongs to a batch that the pass may have seen in part.
        """
        stamps = [self.newest, *(record.source_last_modified for record in records)]
        self.had_items |= len(stamps) > 1
        self.newest = max((s for s in stamps if s and EPOCH <= s <= began), default=None)
        self.settled = self.newest is not None and began - self.newest >= _REWIND

    def restarted(self) -> "Cursor":
        """For a full scan, which also finds out again what the server accepts."""
        return Cursor(had_items=self.had_items)


class IriCheckpoint(BaseModel):
    cursors: dict[Kind, Cursor] = Field(default_factory=lambda: {k: Cursor() for k in Kind})
    nested: bool = False  # events are listed only under their incident
    open_incidents: dict[str, datetime | None] = {}  # see nested.py
    site_ids: list[str] | None = None  # those that resources named when sites were last read
    unescaped_ids: set[str] = set()  # see Links
