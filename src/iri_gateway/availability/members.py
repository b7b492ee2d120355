"""Decides which resources a question means, and when they alone cannot answer it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from iri_gateway.availability.spans import Cause, Span
from iri_gateway.model.evidence import KnownResource
from iri_gateway.model.records import Status
from iri_gateway.model.times import EARLIEST, LATEST

_MISSED_FOR = timedelta(days=1)


def members(resources: Sequence[KnownResource], now: datetime) -> list[KnownResource]:
    """Return those of a facility's resources that a question can select, in whatever way.

    A resource that vanished still counts for a day, or its going would turn a no into a yes. It
    stops counting at once if a listed resource has taken over its name and group.
    """
    missing = [resource for resource in resources if resource.is_missing]
    if not missing:
        return list(resources)
    listed = {_label(resource) for resource in resources if not resource.is_missing}
    since = now - _MISSED_FOR
    gone = {r.id for r in missing if _label(r) in listed or (r.withdrawn_at or now) <= since}
    return [resource for resource in resources if resource.id not in gone]


def name_key(text: str | None) -> str:
    """Return a name in the form in which names are compared."""
    return (text or "").strip().casefold()


def _label(resource: KnownResource) -> tuple[str, str]:
    return name_key(resource.source_name or resource.name), name_key(resource.group)


@dataclass(frozen=True)
class TargetProblem:
    """A reason why a target is unknown, whatever is known of its resources."""

    cause: Cause
    facility: str | None
    message: str

    @property
    def span(self) -> Span:
        return Span(EARLIEST, LATEST, Status.UNKNOWN, self.cause)


@dataclass(frozen=True)
class Target:
    """The resources that one name means."""

    name: str | None  # None: the question has only filters
    resources: list[KnownResource]
    gaps: list[TargetProblem]


def target_of(
    name: str | None,
    resources: list[KnownResource],
    *,
    facility: str | None,
    pending: Iterable[str],
    is_stale: bool,
) -> Target:
    """Return a target that is unknown if it has no resources, or may have some that are unread.

    `facility` is the one in the name, and `pending` are the selected ones that were never read.
    """
    gaps = [
        TargetProblem(Cause.PENDING, id, f"{id} is pending: it has never been read successfully.")
        for id in pending
        if facility in (None, id)
    ]
    if not (gaps or resources):
        why = f", and {facility} is stale" if is_stale else ""
        gaps.append(TargetProblem(Cause.NO_MATCH, facility, f"No resource matches{why}."))
    return Target(name, resources, gaps)
