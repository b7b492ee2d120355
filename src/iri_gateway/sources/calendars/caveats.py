"""Limits the number of a calendar's caveats, while they still cover the same times."""

from collections import defaultdict
from dataclasses import replace
from datetime import UTC, datetime, time, timedelta

from iri_gateway.model.caveats import Caveat
from iri_gateway.sources.calendars import limits


def bounded(found: list[tuple[str, Caveat]], now: datetime) -> dict[str, list[Caveat]]:
    """Group caveats by source id. Beyond the limit, those farthest from today are joined."""
    today = datetime.combine(now.astimezone(UTC), time(), UTC)  # so that polls agree all day

    def distance(caveat: Caveat) -> timedelta:
        return max(caveat.start - today, today - caveat.end)

    if len(found) > limits.CAVEATS:
        found = sorted(found, key=lambda pair: distance(pair[1]))
        found, rest = found[: limits.CAVEATS - 2], found[limits.CAVEATS - 2 :]
        past = [pair for pair in rest if pair[1].end <= today]
        coming = [pair for pair in rest if pair[1].end > today]
        found += [_joined(pairs) for pairs in (past, coming) if pairs]
    by_id = defaultdict(list)
    for id, caveat in found:
        by_id[id].append(caveat)
    return dict(by_id)


def _joined(pairs: list[tuple[str, Caveat]]) -> tuple[str, Caveat]:
    """Return one caveat that covers all their times and resources, under the first's id."""
    id, first = pairs[0]
    caveats = [caveat for _, caveat in pairs]
    named = {caveat.resources for caveat in caveats}
    return id, replace(
        first,
        start=min(caveat.start for caveat in caveats),
        end=max(caveat.end for caveat in caveats),
        resources=() if () in named else tuple(sorted(set[str]().union(*named))),
        subject=first.subject if all(c.subject == first.subject for c in caveats) else None,
    )
