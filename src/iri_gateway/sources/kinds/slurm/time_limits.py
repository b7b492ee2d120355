"""Turns floating maintenance into time limits.

A TIME_FLOAT reservation always starts the same time from now. It never begins, but a job that
would reach into it cannot start.
"""

from collections.abc import Mapping
from datetime import datetime, timedelta

from pydantic import BaseModel

from iri_gateway.model.caveats import Caveat, CaveatType
from iri_gateway.sources.kinds.slurm.partitions import Partition
from iri_gateway.sources.kinds.slurm.reservations import Reservation
from iri_gateway.sources.translation.collector import yielding

_MINUTE = timedelta(minutes=1)
# A distance near half a minute would otherwise round up in one poll and down in the next.
_UNCHANGED_WITHIN = timedelta(seconds=40)


class TimeLimit(BaseModel):
    """The longest job that a floating reservation lets start on some partitions."""

    name: str
    length: timedelta
    partitions: tuple[str, ...]

    def caveat(self) -> Caveat:
        return Caveat(
            CaveatType.TIME_LIMIT, resources=self.partitions, subject=self.name, limit=self.length
        )


async def find_time_limits(
    maintenance: list[Reservation],
    partitions: list[Partition],
    read_at: datetime,
    before: Mapping[str, TimeLimit],
) -> dict[str, TimeLimit]:
    """Return the limits by reservation key.

    A partition gets its limit from the nearest reservation that, with all nearer ones, covers it.
    """
    limits, nodes, unlimited = {}, 0, partitions
    floating = sorted((each for each in maintenance if each.floats), key=lambda each: each.start)
    async for reservation in yielding(floating):
        nodes |= reservation.nodes
        if covered := tuple(each.name for each in unlimited if each.is_covered_by(nodes)):
            unlimited = [each for each in unlimited if not each.is_covered_by(nodes)]
            length = _rounded(reservation.start - read_at, before.get(reservation.key))
            limits[reservation.key] = TimeLimit(
                name=reservation.name, length=length, partitions=covered
            )
    return limits


def longest_job(partition: Partition, limits: Mapping[str, TimeLimit]) -> int | None:
    """Return the shorter of its MaxTime and its floating limit, in seconds."""
    lengths = [limit.length for limit in limits.values() if partition.name in limit.partitions]
    if partition.max_time is not None:
        lengths.append(partition.max_time)
    return int(min(lengths).total_seconds()) if lengths else None


def _rounded(distance: timedelta, before: TimeLimit | None) -> timedelta:
    if before and abs(distance - before.length) < _UNCHANGED_WITHIN:
        return before.length
    return max(round(distance / _MINUTE), 0) * _MINUTE
