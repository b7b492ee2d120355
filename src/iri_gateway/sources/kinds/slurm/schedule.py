"""Follows maintenance reservations from poll to poll, and makes their incidents.

Slurm gives a reservation no id and keeps no history, so both come from the checkpoint. A source id
has the name and the start that was first seen, so a moved reservation keeps its incident.
A new `timezone` or `status_map` resets the checkpoint, and a moved one then becomes a new incident.

A reservation that degrades no partition gets no incident. An occurrence that `scontrol` skips is
cancelled.
"""

from collections.abc import AsyncIterator, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime, tzinfo
from itertools import islice, takewhile

from pydantic import BaseModel

from iri_gateway.config.settings import Facility
from iri_gateway.model.caveats import Caveat, CaveatType
from iri_gateway.model.records import Incident, IncidentType, Resolution, Status
from iri_gateway.model.times import LATEST, format_time
from iri_gateway.sources.kinds.slurm.partitions import Partition, statuses_without
from iri_gateway.sources.kinds.slurm.recurrence import Occurrence, Repeat, forecast_end, occurrences
from iri_gateway.sources.kinds.slurm.reservations import Reservation
from iri_gateway.sources.translation.collector import yielding
from iri_gateway.sources.translation.downtimes import by_the_clock, split

MOST_OCCURRENCES = 10_000
MOST_LINKS = 200_000  # from an occurrence to a partition

_RAREST_FIRST = (Repeat.WEEKLY, Repeat.WEEKEND, Repeat.WEEKDAY, Repeat.DAILY, Repeat.HOURLY)


class SavedReservation(BaseModel):
    """A maintenance reservation as the checkpoint keeps it.

    It has enough to make the incidents again once the reservation is gone.
    """

    name: str
    current: Occurrence
    repeat: Repeat | None
    count: int  # of the occurrences that are served, from the current one on
    statuses: dict[str, Status]  # of the partitions that are not up during it

    def occurrences(self, zone: tzinfo) -> Iterator[Occurrence]:
        return islice(occurrences(self.current, self.repeat, zone), self.count)

    def first_unserved(self, zone: tzinfo) -> Occurrence | None:
        return next(islice(occurrences(self.current, self.repeat, zone), self.count, None), None)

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
class ReservationSchedule:
    """Holds one poll's maintenance and the last poll's, each by its reservation's key."""

    facility: Facility
    now: datetime
    before: Mapping[str, SavedReservation]

    def __post_init__(self) -> None:
        self.listed: dict[str, SavedReservation] = {}
        self.is_cut = False  # some series stops short of the end of the forecast

    async def follow(self, reservations: list[Reservation], partitions: list[Partition]) -> None:
        """Record this poll's reservations, with the names and ids that they had in the
        last poll.
        """
        names = {each.name for each in self.before.values()}
        unreadable = {each.name for each in partitions if not each.is_readable}
        async for reservation in yielding(each for each in reservations if not each.floats):
            known = self.before.get(reservation.key)
            statuses = statuses_without(reservation.nodes, partitions, self.facility)
            if known:
                statuses |= {p: status for p, status in known.statuses.items() if p in unreadable}
            name = known.name if known else reservation.name
            if not known and name in names:  # two that differed only by their users
                name += f"_{reservation.key[:6]}"
            names.add(name)
            original_start = known and self._original_start(reservation, known)
            current = Occurrence(
                original_start or reservation.start, reservation.start, reservation.end
            )
            self.listed[reservation.key] = SavedReservation(
                name=name, current=current, repeat=reservation.repeat, count=1, statuses=statuses
            )
        await self._expand([each for each in self.listed.values() if each.repeat and each.statuses])

    def keep(self, keys: Collection[str]) -> None:
        """Keep these reservations as they were, because they are listed but cannot be read."""
        self.listed = {key: self.before[key] for key in keys if key in self.before} | self.listed

    async def incidents(self, source_uri: str) -> AsyncIterator[Incident]:
        """Yield the incidents of listed reservations, and close those that have just gone."""
        zone, served = self.facility.timezone, set()
        listed = (each.incidents(zone, source_uri) for each in self.listed.values())
        async for incident in yielding(incident for some in listed for incident in some):
            served.add(incident.source_id)
            yield by_the_clock(incident, self.now)
        changed = (each for key, each in self.before.items() if each != self.listed.get(key))
        async for incident in yielding(i for c in changed for i in c.incidents(zone, source_uri)):
            if incident.source_id not in served:
                yield self._closed(incident)

    async def caveats(self, partitions: list[Partition]) -> AsyncIterator[tuple[str, Caveat]]:
        """Yield where the forecast ends, by reservation key."""
        until = forecast_end(self.now)
        unlisted = {each.name for each in partitions if each.nodes and not each.listed}
        async for key, each in yielding(self.listed.items()):
            if each.statuses and (unserved := each.first_unserved(self.facility.timezone)):
                start, names = min(unserved.start, until), tuple(each.statuses)
                yield key, Caveat(CaveatType.BEYOND_FORECAST, start, LATEST, names, each.name)
            # A partition is expected back when its maintenance ends, but not without any node.
            # Drained nodes do not change that expectation, as long as Slurm lists them.
            _, start, end = each.current
            names = tuple(name for name in each.statuses if name in unlisted)
            if names and end and start <= self.now < end:
                yield key, Caveat(CaveatType.BEYOND_FORECAST, end, LATEST, names)

    async def _expand(self, series: list[SavedReservation]) -> None:
        """Decide how many occurrences of each series to serve, within the limits.

        The rarest series go first, and leave what they do not need to the others.
        """
        series.sort(key=lambda each: _RAREST_FIRST.index(each.repeat))
        spare, spare_links, until = MOST_OCCURRENCES, MOST_LINKS, forecast_end(self.now)
        async for number, each in yielding(enumerate(series)):
            share = min(spare, spare_links // len(each.statuses)) // (len(series) - number)
            most = max(share, 1)
            coming = occurrences(each.current, each.repeat, self.facility.timezone)
            within = takewhile(lambda occurrence: occurrence.start < until, coming)
            wanted = sum(1 for _ in islice(within, most + 1))
            self.is_cut |= wanted > most
            each.count = min(wanted, most) or 1
            spare, spare_links = spare - each.count, spare_links - each.count * len(each.statuses)

    def _original_start(self, reservation: Reservation, known: SavedReservation) -> datetime | None:
        """Return the original start of the occurrence that Slurm now shows.

        That is an occurrence that we foresaw at this time, or else the next one, which has been
        moved.
        """
        moved = None
        for occurrence in known.occurrences(self.facility.timezone):
            if occurrence.start == reservation.start:
                return occurrence.original_start
            if moved is None and self.now < (occurrence.end or LATEST):
                moved = occurrence.original_start
            if moved and occurrence.start > reservation.start:
                break
        return moved

    def _closed(self, incident: Incident) -> Incident:
        """Cancel an incident whose reservation has gone, or complete it if it had begun."""
        if incident.start and self.now <= incident.start:
            return replace(incident, resolution=Resolution.CANCELLED)
        end = min(incident.end or LATEST, self.now)
        return replace(incident, resolution=Resolution.COMPLETED, end=end)
