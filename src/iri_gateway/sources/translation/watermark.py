"""Tracks how far a list has been read, by the facility's own timestamps."""

from collections.abc import Iterable
from datetime import datetime, timedelta

from pydantic import BaseModel

from iri_gateway.model.times import EPOCH, MICROSECOND

# Servers save a batch under one timestamp, and commit up to 15 s after it.
_REWIND = timedelta(minutes=1)


class Watermark(BaseModel):
    """The newest timestamp read. It rewinds a little until late commits have had their time."""

    newest: datetime | None = None
    settled: bool = False  # a whole pass began long enough after `newest` to see all up to it

    @property
    def since(self) -> datetime | None:
        """Return the time from which to ask. Anything not yet read is stamped then or later."""
        if self.newest is None:
            return None
        return self.newest + MICROSECOND if self.settled else self.newest - _REWIND

    def advance(self, read: Iterable[datetime | None], began: datetime) -> None:
        """Move up to the newest stamp that was read, after a complete pass that began at `began`.

        A stamp after `began` is ignored: it is future-dated, or belongs to a batch that the pass
        may have seen only in part.
        """
        stamps = [self.newest, *read]
        self.newest = max((s for s in stamps if s and EPOCH <= s <= began), default=None)
        self.settled = self.newest is not None and began - self.newest >= _REWIND
