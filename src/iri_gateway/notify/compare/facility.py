"""Compares a facility's snapshot with what one receiver was last sent."""

from collections.abc import Mapping
from datetime import datetime

from iri_gateway.availability.spans import Cause, Span, Verdict
from iri_gateway.config.receivers import Receiver
from iri_gateway.notify.compare.changes import Change, Diff, VerdictChange
from iri_gateway.notify.compare.incidents import compare_incidents
from iri_gateway.notify.compare.maintenance import (
    compare_maintenance,
    compare_reminders,
    dropped,
    gained,
    mark_additions,
    readjusted,
)
from iri_gateway.notify.compare.snapshots import WITHDRAWN, ResourceState, Snapshot
from iri_gateway.notify.compare.watch import Watched
from iri_gateway.notify.message import MessageType, digest
from iri_gateway.notify.record import (
    Edits,
    Entry,
    Scope,
    SentHealth,
    SentVerdict,
    entries_of,
)

_TOPIC_OF = {
    "facility": "facility",
    "resource": "status",
    "incident": "status",
    "maintenance": "maintenance",
    "reminder": "maintenance",
}


def compare_facility(
    receiver: Receiver,
    names: tuple[str, ...],
    watched: Watched,
    snapshot: Snapshot,
    sent: Mapping[str, Entry],
    now: datetime,
) -> Diff:
    """Return every difference in the receiver's topics. `sent` has its entries by subject."""
    diff = Diff(silent=_follow_the_settings(receiver, names, watched, snapshot, sent))
    stored, merged = sent, {**sent, **diff.silent}
    sent = {subject: entry for subject, entry in merged.items() if entry}
    resources, verdicts = watched.resources, entries_of(sent, SentVerdict)
    if watched.mistakes:  # a resource that was renamed must not just fall silent
        resources = resources.union(verdicts)
    if "facility" in receiver.topics:
        _compare_health(diff, snapshot, entries_of(sent, SentHealth).get(""))
    if "status" in receiver.topics:
        hides_unknown = snapshot.is_restoring or (snapshot.is_stale and "facility" in sent)
        _compare_verdicts(diff, snapshot, resources, verdicts, hides_unknown)
        compare_incidents(diff, snapshot, resources, sent, now)
    if "maintenance" in receiver.topics:
        compare_maintenance(diff, snapshot, resources, sent, now)
        if receiver.to:
            mark_additions(diff, snapshot, sent)
        compare_reminders(diff, snapshot, resources, sent, receiver.remind, now)
    diff.silent = {s: entry for s, entry in diff.silent.items() if entry != stored.get(s)}
    return diff


def _follow_the_settings(
    receiver: Receiver,
    names: tuple[str, ...],
    watched: Watched,
    snapshot: Snapshot,
    sent: Mapping[str, Entry],
) -> Edits:
    """Return the edits that absorb a first load or a reload, neither of which sends a message."""
    edits: Edits = {
        subject: None
        for subject, entry in sent.items()
        if entry.kind in _TOPIC_OF and _TOPIC_OF[entry.kind] not in receiver.topics
    }
    if "facility" in receiver.topics and "facility" not in sent:
        edits["facility"] = SentHealth(is_stale=snapshot.is_stale)
    old = entries_of(sent, Scope).get("") or Scope()
    has_maintenance = "maintenance" in receiver.topics
    listed = (id for id, each in snapshot.resources.items() if not each.resource.withdrawn_at)
    source, resources = (
        snapshot.source,
        watched.resources.intersection(listed if has_maintenance else ()),
    )
    if old.names != names:
        unwatched = entries_of(sent, SentVerdict).keys() - watched.resources
        edits |= dict.fromkeys(f"resource:{id}" for id in unwatched)
        edits |= dropped(snapshot, old.resources, resources)
    if (old.names, old.source, old.has_maintenance) != (names, source, has_maintenance):
        edits |= gained(snapshot, old.resources, resources, sent)
    if old.source != source:
        edits |= readjusted(snapshot, resources, sent)
    if old.source != source and not snapshot.is_scanned:  # the scan may find more resources
        source, resources = "", old.resources & resources if old.names else resources
    new = Scope(names=names, source=source, has_maintenance=has_maintenance, resources=resources)
    return edits | {"scope": new}


def _compare_health(diff: Diff, snapshot: Snapshot, sent: SentHealth | None) -> None:
    if sent and (sent.in_doubt or sent.is_stale != snapshot.is_stale):
        diff.changes["facility"] = Change(
            type=MessageType.STALE if snapshot.is_stale else MessageType.RECOVERED,
            fingerprint=digest(snapshot.is_stale),
            is_debounced=not sent.in_doubt,
            while_sending=sent.model_copy(update={"in_doubt": True}),
            outcome=SentHealth(is_stale=snapshot.is_stale),
        )


def _compare_verdicts(
    diff: Diff,
    snapshot: Snapshot,
    watched: frozenset[str],
    sent: Mapping[str, SentVerdict],
    hides_unknown: bool,
) -> None:
    for id in watched.union(sent):
        subject, current, old = f"resource:{id}", snapshot.resources.get(id), sent.get(id)
        if current and id not in watched and not current.resource.is_missing:
            diff.silent[subject] = None  # it has left the group or site
        elif id in snapshot.left_out and not (current and (old or snapshot.is_scanned)):
            diff.silent[subject] = None  # it is left out, or is back and has not been read yet
        elif (
            current
            and current.verdict is Verdict.UNKNOWN
            and (hides_unknown or _is_being_read(snapshot, current))
        ):
            diff.withheld.add(subject)
        elif old is None:
            diff.silent[subject] = _entry(current) if current else None
        elif old.in_doubt or old.verdict is not (current.verdict if current else Verdict.UNKNOWN):
            diff.changes[subject] = _verdict_change(id, old, current)
        elif current is None:
            diff.silent[subject] = None


def _is_being_read(snapshot: Snapshot, current: ResourceState) -> bool:
    """Whether the resource is unknown only until a poll that is under way has been stored."""
    causes = {span.root_cause for span in current.reasons if span.verdict is Verdict.UNKNOWN}
    is_readjusted = bool(snapshot.left_out) and not snapshot.is_scanned  # which is no news
    return causes == {Cause.UNREAD_INCIDENTS} and (is_readjusted or not snapshot.is_failing)


def _verdict_change(id: str, old: SentVerdict, current: ResourceState | None) -> VerdictChange:
    """Describe a changed verdict. `current` is None if the cache has forgotten the resource."""
    forgotten = SentVerdict(verdict=Verdict.UNKNOWN, source_id=old.source_id, name=old.name)
    new, reasons = (_entry(current), current.reasons) if current else (forgotten, [WITHDRAWN])
    return VerdictChange(
        type=MessageType.STATUS_CHANGED,
        fingerprint=digest([new.verdict, *map(_identity, reasons)]),
        is_debounced=not old.in_doubt,
        while_sending=old.model_copy(update={"in_doubt": True}),
        outcome=new,
        id=id,
        before=old.verdict,
        after=new,
        reasons=reasons,
        since=current.since if current else None,
    )


def _entry(current: ResourceState) -> SentVerdict:
    resource = current.resource
    return SentVerdict(verdict=current.verdict, source_id=resource.source_id, name=resource.name)


def _identity(reason: Span) -> object:
    """Return what identifies a reason. Its start is left out, since it may move with time."""
    return reason.cause, reason.status, reason.end, reason.incident and reason.incident.id
