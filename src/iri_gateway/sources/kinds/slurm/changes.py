"""Tracks a partition's changes of status. Slurm records none, so they are dated by our polls."""

from datetime import datetime

from pydantic import BaseModel

from iri_gateway.model.records import Event, Incident, Status
from iri_gateway.model.times import format_time


class PartitionChange(BaseModel):
    """A partition's latest change of status.

    Every poll lists its event again, so the event outlasts the retention.
    """

    status: Status
    at: datetime
    why: str
    incident: str | None = None  # the maintenance that it began or ended

    def after(self, last: "PartitionChange | None", running: list[Incident]) -> "PartitionChange":
        """Return `last` if the status is unchanged, or else this change, linked to its incident."""
        if last and last.status is self.status:
            return last
        causes = (each.source_id for each in running if each.status is self.status)
        ended = last.incident if last and self.status is Status.UP else None
        return self.model_copy(update={"incident": next(causes, ended)})

    def event(self, partition: str, source_uri: str) -> Event:
        return Event(
            source_id=f"{partition}:{format_time(self.at)}:{self.status}",
            source_uri=source_uri,
            description=self.why,
            status=self.status,
            occurred_at=self.at,
            resource=partition,
            incident=self.incident,
        )
