"""Follows maintenance reservations from poll to poll, and makes their incidents.

Slurm gives a reservation no id and keeps no history, so both come from the checkpoint.
"""

from collections.abc import AsyncIterator, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, tzinfo
from itertools import islice, takewhile

from pydantic import BaseModel

from iri_gateway.config.settings import Facility
from iri_gateway.model.records import Incident, IncidentType, Resolution, Status
from iri_gateway.model.times import LATEST, format_time
from iri_gateway.sources.kinds.slurm.partitions import Partition
from iri_gateway.sources.kinds.slurm.recurrence import Occurrence, Repeat, occurrences
from iri_gateway.sources.kinds.slurm.reservations import Reservation
from iri_gateway.sources.translation.collector import yielding
from iri_gateway.sources.translation.downtimes import by_the_clock, split

HORIZON = timedelta(days=90)
MOST_OCCURRENCES = 10_000
MOST_LINKS = 200_000  # from an occurrence to a partition


class Maintenance(BaseModel):
    """What is remembered of a reservation: enough to make its incidents again once it is gone."""

    name: str
    current: Occurrence
    repeat: Repeat | None
    count: int  # of the occurrences that are served, from the current one on
    statuses: dict[str, Status]  # of the partitions that it degrades or takes down

    def occurrences(self, zone: tzinfo) -> Iterator[Occurrence]:
        return islice(occurrences(self.current, self.repeat, zone), self.count)

    def incidents(self, zone: tzinfo, source_uri: str) -> Iterator[Incident]:
        for occurrence in self.occurrences(zone) if self.statuses else ():
            downtime = Incident(
                source_id=f"{self.name}:{format_time(occurrence.original_start)}",
                source_uri=source_uri,
                name=self.name,
                description="A maintenance reservation in Slurm.",
                status=Status.DOWN,
                type=IncidentType.PLANNED,
                resolution=Resolution.PENDING,
                start=occurrence.start,
                end=occurrence.end,
                extra={"series": self.name} if self.repeat else {},
            )
            yield from split(downtime, self.statuses)


@dataclass
class Schedule:
    """One poll's maintenance, by each reservation's key, beside that of the last poll."""

    facility: Facility
    now: datetime
    before: Mapping[str, Maintenance]

    def __post_init__(self) -> None:
        self.listed: dict[str, Maintenance] = {}
        self.is_cut = False  # some series stops short of the horizon

    async def follow(self, reservations: list[Reservation], partitions: list[Partition]) -> None:
        fixed = [reservation for reservation in reservations if not reservation.floats]
        series = sum(1 for reservation in fixed if reservation.repeat) or 1
        names = {each.name for each in self.before.values()}
        async for reservation in yielding(fixed):
            known, statuses = self.before.get(reservation.key), self._hit(reservation, partitions)
            name = known.name if known else reservation.name
            if not known and name in names:  # two that differed only by their users
                name += f"_{reservation.key[:6]}"
            names.add(name)
            original_start = known and self._original_start(reservation, known)
            current = Occurrence(
                original_start or reservation.start, reservation.start, reservation.end
            )
            most = min(MOST_OCCURRENCES, MOST_LINKS // (len(statuses) or 1)) // series or 1
            self.listed[reservation.key] = Maintenance(
                name=name,
                current=current,
                repeat=reservation.repeat,
                count=self._count(current, reservation.repeat, most) if statuses else 1,
                statuses=statuses,
            )

    def keep(self, keys: Collection[str]) -> None:
        """These are listed but cannot be read, so they stay as they were."""
        self.listed = {key: self.before[key] for key in keys if key in self.before} | self.listed

    async def incidents(self, source_uri: str) -> AsyncIterator[Incident]:
        """Those that are listed, and, this once, those that have just gone."""
        zone, served = self.facility.timezone, set()
        listed = (each.incidents(zone, source_uri) for each in self.listed.values())
        async for incident in yielding(incident for some in listed for incident in some):
            served.add(incident.source_id)
            yield by_the_clock(incident, self.now)
        changed = (each for key, each in self.before.items() if each != self.listed.get(key))
        async for incident in yielding(i for c in changed for i in c.incidents(zone, source_uri)):
            if incident.source_id not in served:
                yield self._closed(incident)

    def _hit(self, reservation: Reservation, partitions: list[Partition]) -> dict[str, Status]:
        touched = (each for each in partitions if each.nodes & reservation.nodes)
        statuses = {p.name: p.status_without(reservation.nodes, self.facility) for p in touched}
        return {name: status for name, status in statuses.items() if status is not Status.UP}

    def _original_start(self, reservation: Reservation, known: Maintenance) -> datetime | None:
        """Of the occurrence that Slurm now shows: a foreseen one, or else the next one, moved."""
        moved = None
        for occurrence in known.occurrences(self.facility.timezone):
            if occurrence.start == reservation.start:
                return occurrence.original_start
            if moved is None and self.now < (occurrence.end or LATEST):
                moved = occurrence.original_start
            if moved and occurrence.start > reservation.start:
                break
        return moved

    def _count(self, current: Occurrence, repeat: Repeat | None, most: int) -> int:
        coming = occurrences(current, repeat, self.facility.timezone)
        within = takewhile(lambda occurrence: occurrence.start < self.now + HORIZON, coming)
        count = sum(1 for _ in islice(within, most + 1))
        self.is_cut |= count > most
        return min(count, most) or 1

    def _closed(self, incident: Incident) -> Incident:
        if incident.start and self.now <= incident.start:
            return replace(incident, resolution=Resolution.CANCELLED)
        end = min(incident.end or LATEST, self.now)
        return replace(incident, resolution=Resolution.COMPLETED, end=end)
