"""Compares a facility's snapshot with what one receiver was told."""

from collections.abc import Mapping
from datetime import datetime

from iri_gateway.availability.spans import Cause, Span, Verdict
from iri_gateway.config.receivers import Receiver
from iri_gateway.notify.compare.changes import Change, Review, VerdictChange
from iri_gateway.notify.compare.maintenance import (
    dropped,
    gained,
    review_maintenance,
    review_reminders,
)
from iri_gateway.notify.compare.snapshots import WITHDRAWN, Snapshot, Standing
from iri_gateway.notify.compare.watch import Watched
from iri_gateway.notify.message import MessageType, digest
from iri_gateway.notify.record import (
    Edits,
    Scope,
    Told,
    ToldHealth,
    ToldVerdict,
    entries_of,
)

_TOPIC_OF = {
    "facility": "facility",
    "resource": "status",
    "maintenance": "maintenance",
    "reminder": "maintenance",
}


def review_facility(
    receiver: Receiver,
    names: tuple[str, ...],
    watched: Watched,
    snapshot: Snapshot,
    told: Mapping[str, Told],
    now: datetime,
) -> Review:
    review = Review(silent=_follow_the_settings(receiver, names, watched, snapshot, told))
    stored, merged = told, {**told, **review.silent}
    told = {subject: entry for subject, entry in merged.items() if entry}
    resources, verdicts = watched.resources, entries_of(told, ToldVerdict)
    if watched.mistakes:  # a resource that was renamed must not just fall silent
        resources = resources.union(verdicts)
    if "facility" in receiver.topics:
        _review_health(review, snapshot, entries_of(told, ToldHealth).get(""))
    if "status" in receiver.topics:
        hides_unknown = snapshot.is_restoring or (snapshot.is_stale and "facility" in told)
        _review_verdicts(review, snapshot, resources, verdicts, hides_unknown)
    if "maintenance" in receiver.topics:
        review_maintenance(review, snapshot, resources, told, now)
        review_reminders(review, snapshot, resources, told, receiver.remind, now)
    review.silent = {s: entry for s, entry in review.silent.items() if entry != stored.get(s)}
    return review


def _follow_the_settings(
    receiver: Receiver,
    names: tuple[str, ...],
    watched: Watched,
    snapshot: Snapshot,
    told: Mapping[str, Told],
) -> Edits:
    """A first look, and whatever a reload adds or takes away, is no news."""
    edits: Edits = {
        subject: None
        for subject, entry in told.items()
        if entry.kind in _TOPIC_OF and _TOPIC_OF[entry.kind] not in receiver.topics
    }
    if "facility" in receiver.topics and "facility" not in told:
        edits["facility"] = ToldHealth(is_stale=snapshot.is_stale)
    old = entries_of(told, Scope).get("") or Scope()
    has_maintenance = "maintenance" in receiver.topics
    listed = (id for id, each in snapshot.standings.items() if not each.resource.withdrawn_at)
    source, resources = (
        snapshot.source,
        watched.resources.intersection(listed if has_maintenance else ()),
    )
    if old.names != names:
        unwatched = entries_of(told, ToldVerdict).keys() - watched.resources
        edits |= dict.fromkeys(f"resource:{id}" for id in unwatched)
        edits |= dropped(snapshot, old.resources, resources)
    if (old.names, old.source, old.has_maintenance) != (names, source, has_maintenance):
        edits |= gained(snapshot, old.resources, resources, told)
    if old.source != source and not snapshot.is_scanned:  # so it may gain more
        source, resources = old.source, old.resources & resources if old.names else resources
    new = Scope(names=names, source=source, has_maintenance=has_maintenance, resources=resources)
    return edits | {"scope": new}


def _review_health(review: Review, snapshot: Snapshot, told: ToldHealth | None) -> None:
    if told and (told.in_doubt or told.is_stale != snapshot.is_stale):
        review.changes["facility"] = Change(
            type=MessageType.STALE if snapshot.is_stale else MessageType.RECOVERED,
            gist=digest(snapshot.is_stale),
            must_settle=not told.in_doubt,
            doubt=told.model_copy(update={"in_doubt": True}),
            outcome=ToldHealth(is_stale=snapshot.is_stale),
        )


def _review_verdicts(
    review: Review,
    snapshot: Snapshot,
    watched: frozenset[str],
    told: Mapping[str, ToldVerdict],
    hides_unknown: bool,
) -> None:
    for id in watched.union(told):
        subject, standing, old = f"resource:{id}", snapshot.standings.get(id), told.get(id)
        if standing and id not in watched and not standing.resource.is_missing:
            review.silent[subject] = None  # it has left the group or site
        elif (
            standing
            and standing.verdict is Verdict.UNKNOWN
            and (hides_unknown or _is_being_read(snapshot, standing))
        ):
            review.withheld.add(subject)
        elif old is None:
            review.silent[subject] = _entry(standing) if standing else None
        elif old.in_doubt or old.verdict is not (standing.verdict if standing else Verdict.UNKNOWN):
            review.changes[subject] = _verdict_change(id, old, standing)
        elif standing is None:
            review.silent[subject] = None


def _is_being_read(snapshot: Snapshot, standing: Standing) -> bool:
    """Whether the resource is unknown only until a poll that is under way has been stored."""
    causes = {span.cause for span in standing.reasons if span.verdict is Verdict.UNKNOWN}
    return causes == {Cause.UNREAD_INCIDENTS} and not snapshot.is_failing


def _verdict_change(id: str, old: ToldVerdict, standing: Standing | None) -> VerdictChange:
    """Without a standing, the cache has forgotten the resource."""
    forgotten = ToldVerdict(verdict=Verdict.UNKNOWN, source_id=old.source_id, name=old.name)
    new, reasons = (_entry(standing), standing.reasons) if standing else (forgotten, [WITHDRAWN])
    return VerdictChange(
        type=MessageType.STATUS_CHANGED,
        gist=digest([new.verdict, *map(_gist, reasons)]),
        must_settle=not old.in_doubt,
        doubt=old.model_copy(update={"in_doubt": True}),
        outcome=new,
        id=id,
        before=old.verdict,
        after=new,
        reasons=reasons,
        since=standing.since if standing else None,
    )


def _entry(standing: Standing) -> ToldVerdict:
    resource = standing.resource
    return ToldVerdict(verdict=standing.verdict, source_id=resource.source_id, name=resource.name)


def _gist(reason: Span) -> object:
    """Not its start, which may be whenever it was looked at."""
    return reason.cause, reason.status, reason.end, reason.incident and reason.incident.id
