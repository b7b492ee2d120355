"""Remembers the events that a log listed but that could not be read.

Where statuses come only from events, such an event may have been the bad news. So the resources
that it may concern are unknown until a later event tells their status.
"""

from collections.abc import Callable, Mapping
from datetime import datetime

from pydantic import BaseModel

from iri_gateway.model.reading import Listing
from iri_gateway.model.records import Event
from iri_gateway.model.times import LATEST

_MOST_KEPT = 1_000


class LostEvent(BaseModel):
    """The parts of a rejected event that could be read."""

    resource: str | None  # None: it may concern any
    at: datetime | None
    run: str | None = None  # only a later event of this run can outdate it
    first_seen: datetime = LATEST

    @property
    def since(self) -> datetime:
        """Return the latest time at which the event can have happened."""
        return min(self.at or LATEST, self.first_seen)


def still_lost(
    before: Mapping[str, LostEvent],
    found: Mapping[str, LostEvent],
    events: Listing,
    now: datetime,
    *,
    is_whole: bool,
    matters: Callable[[LostEvent], bool],
) -> dict[str, LostEvent]:
    """Return the lost events to remember after a read, which `found` some and has these `events`.

    One was mended or taken back if a whole read reaches back to its time, and does not reject it.
    """
    times = (event.occurred_at for event in events.of(Event))
    mended_from = min(times, default=LATEST) if is_whole and before else LATEST
    lost = {
        name: event
        for name, event in before.items()
        if name in found or not (name in events.records or event.since >= mended_from)
    }
    for name, event in found.items():
        event.first_seen = lost[name].first_seen if name in lost else now
        lost[name] = event
    # One that has no time of its own is kept while it is listed, or it would be new at each read.
    kept = [
        (name, event)
        for name, event in lost.items()
        if matters(event) or (event.at is None and (name in found or not is_whole))
    ]
    kept.sort(key=lambda pair: pair[1].since, reverse=True)
    if len(kept) > _MOST_KEPT:  # the first that does not fit stands for all the older ones
        name, event = kept[_MOST_KEPT]
        kept[_MOST_KEPT:] = [(name, LostEvent(resource=None, at=event.since))]
    return dict(kept)
