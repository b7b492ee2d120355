"""Defines what one poll of a page remembers for the next, since a page shows only the present."""

from datetime import datetime

from pydantic import BaseModel

from iri_gateway.model.caveats import Caveat
from iri_gateway.model.records import Status


class SeenResource(BaseModel):
    """A resource at its last read. It is kept through one read that lacks it."""

    name: str
    group: str | None = None
    status: Status
    since: datetime
    has_event: bool = False  # its change to this status has an event of ours
    is_lacking: bool = False


class Saved(BaseModel):
    """The checkpoint. All keys are source ids."""

    resources: dict[str, SeenResource] = {}
    # The open incidents, each with the time of the read that first lacked it, if one has.
    open: dict[str, datetime | None] = {}
    resolved_at: dict[str, datetime] = {}  # where that was seen, for incidents that are listed
    caveats: dict[
        str, list[Caveat]
    ] = {}  # the caveats of the incidents that the last read rejected
    expiries: list[Caveat] = []  # when the statuses of the last read turn stale
