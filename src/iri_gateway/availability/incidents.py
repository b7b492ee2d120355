"""Works out the times between which a stored incident counts, and the effect that it has."""

from datetime import datetime

from iri_gateway.model.evidence import KnownIncident
from iri_gateway.model.kinds import Traits
from iri_gateway.model.records import (
    BORROWED_LENGTH,
    UNREADABLE_END,
    UNREADABLE_TYPE,
    Incident,
    IncidentType,
    Resolution,
    Status,
)
from iri_gateway.model.times import LATEST


def as_known(
    incident: Incident,
    traits: Traits,
    now: datetime,
    *,
    id: str = "",
    served_start: datetime | None = None,
    withdrawn_at: datetime | None = None,
    completed_by: datetime | None = None,
) -> KnownIncident:
    """Return the incident as verdicts see it. The keywords are what the cache knows of it."""
    start = incident.start or served_start or now
    # A start that the gateway filled in is never ahead, unless its clock was wrong at the time.
    if not (incident.start or incident.source_last_modified):
        start = min(start, now)
    ends = [incident.effective_end(traits, start), completed_by]
    if withdrawn_at:
        ends += withdrawn_at, now
    return KnownIncident(
        id=id,
        name=incident.name_to_lend or incident.source_id[:BORROWED_LENGTH],
        status=incident.status,
        type=incident.type,
        resolution=incident.resolution,
        start=start,
        end=min(filter(None, ends), default=LATEST),
        source_last_modified=incident.source_last_modified,
        unreadable_start=incident.unreadable_start,
        has_start=incident.start is not None,
        has_unreadable_end=bool(incident.extra.get(UNREADABLE_END)),
        has_unreadable_type=bool(incident.extra.get(UNREADABLE_TYPE)),
        added_by=incident.added_by,
        is_withdrawn=withdrawn_at is not None,
    )


def may_be_scheduled(incident: KnownIncident) -> bool:
    """Return whether an incident may be planned work with an end, though that cannot be read.

    Such work holds whatever its resources report, so a better report is no evidence for a yes.
    """
    if incident.has_unreadable_type:
        return incident.has_unreadable_end or incident.end < LATEST
    return incident.has_unreadable_end and incident.type is not IncidentType.UNPLANNED


def completed_by(incident: Incident, before: Incident | None, seen_at: datetime) -> datetime:
    """Return the time by which a completed incident is known to have been completed.

    That is its last edit, unless the facility has evidently not dated the edit that completed it.
    `before` is the copy that was read earlier, if there was one.
    """
    edited = incident.source_last_modified
    is_undated = before is not None and before.source_last_modified == edited
    if edited is None or is_undated or edited <= (incident.start or edited):
        return seen_at
    return min(edited, seen_at)


def expected_status(
    traits: Traits,
    type: IncidentType,
    status: Status,
    resolution: Resolution,
    *,
    has_begun: bool,
    is_added: bool,
) -> Status:
    """Return the status that an incident is expected to give its resources.

    Where an incident's status is only its present effect, planned work says `up` until it begins.
    Its effect is then unknown.
    """
    is_unstated = (
        traits.incidents_give_present_effect
        and not is_added
        and type is not IncidentType.UNPLANNED
        and status is Status.UP
        and resolution.is_open
        and (resolution is Resolution.PENDING or not has_begun)
    )
    return Status.UNKNOWN if is_unstated else status
