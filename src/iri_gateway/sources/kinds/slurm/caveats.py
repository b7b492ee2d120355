"""Makes caveats for reservations that are not incidents: rejected ones, and those for users."""

from collections.abc import AsyncIterator, Iterator
from datetime import UTC, datetime, time, tzinfo
from itertools import islice

from iri_gateway.config.settings import Facility
from iri_gateway.model.caveats import Caveat, CaveatType
from iri_gateway.model.times import LATEST
from iri_gateway.sources.kinds.slurm.partitions import Partition, statuses_without
from iri_gateway.sources.kinds.slurm.recurrence import Occurrence, forecast_end, occurrences
from iri_gateway.sources.kinds.slurm.reservations import Rejected, Reservation
from iri_gateway.sources.translation.collector import yielding

# Beyond this, a rejected series makes its partitions unknown for good, and `reserved` notes stop.
MOST_SPANS = 1_000  # of each type, shared among the reservations; each gets at least one


async def of_rejected(
    rejected: list[Rejected], partitions: list[Partition], facility: Facility, now: datetime
) -> AsyncIterator[tuple[str, Caveat]]:
    """Yield a caveat for each time that a rejected reservation may be in force.

    The last caveat of a series that is cut short has no end.
    """
    async for each in yielding(rejected):
        names: tuple[str, ...] = ()  # all of them
        if each.nodes is not None:
            names = tuple(statuses_without(each.nodes, partitions, facility))
            if not names:
                continue
        most, until = MOST_SPANS // len(rejected), forecast_end(now)
        for number, (start, end) in enumerate(_spans(each, facility.timezone, now)):
            is_last = bool(number) and (number >= most or start >= until)
            span = (min(start, until), LATEST) if is_last else (start, end)
            yield each.key, Caveat(CaveatType.UNREADABLE_INCIDENT, *span, names)
            if is_last:
                break


async def of_reserved(
    reservations: list[Reservation], partitions: list[Partition], zone: tzinfo, now: datetime
) -> AsyncIterator[tuple[str, Caveat]]:
    """Yield a note for each occurrence that covers a whole partition.

    It has no subject, because a reservation is often named after its users. A note never says
    no, so a series of them simply stops at the end of the forecast.
    """
    covering = [
        (each, names)
        async for each in yielding(reservations)
        if (names := tuple(p.name for p in partitions if p.is_covered_by(each.nodes)))
    ]
    until, most = forecast_end(now), MOST_SPANS // (len(covering) or 1) or 1
    for each, names in covering[:MOST_SPANS]:
        for number, (start, end) in enumerate(islice(_spans(each, zone, now), most)):
            if number and start >= until:
                break
            yield each.key, Caveat(CaveatType.RESERVED, start, end, names)


def _spans(
    each: Reservation | Rejected, zone: tzinfo, now: datetime
) -> Iterator[tuple[datetime, datetime]]:
    if each.floats:  # its own times would change the caveat in every poll
        yield datetime.combine(now.astimezone(UTC), time(), UTC), LATEST
        return
    first = Occurrence(each.start, each.start, each.end)
    for _, start, end in occurrences(first, each.repeat, zone):
        yield start, end or LATEST
