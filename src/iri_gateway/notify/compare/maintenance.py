"""Compares a facility's planned incidents with what a receiver was last sent, and finds reminders.

A recurring series is one subject, so that an edit of it is one message. An incident that does
not recur is treated as a series of one.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import datetime, timedelta

from iri_gateway.cache.reading.planned_incidents import PlannedIncident
from iri_gateway.model.records import Resolution
from iri_gateway.notify.compare.changes import Diff, MaintenanceChange, Work, first_of
from iri_gateway.notify.compare.snapshots import Snapshot
from iri_gateway.notify.message import MessageType, digest
from iri_gateway.notify.record import (
    Edits,
    Entry,
    Occurrence,
    SentMaintenance,
    SentReminder,
    entries_of,
)

Occurrences = dict[str, Occurrence]

# A series may have no occurrence in sight for a while, and is still not new when the next comes.
_SERIES_REMEMBERED_FOR = timedelta(days=400)


def blocking(snapshot: Snapshot, resources: frozenset[str]) -> Iterator[PlannedIncident]:
    """Yield the maintenances that block or degrade any of these resources, and have not ended."""
    for id, blocked in snapshot.blocking.items():
        if not resources.isdisjoint(blocked):
            yield snapshot.maintenance[id]


def occurrence_of(incident: PlannedIncident) -> Occurrence:
    resources = digest(sorted(incident.resources))
    return Occurrence(
        start=incident.start, end=incident.end, status=incident.status, resources=resources
    )


def gained(
    snapshot: Snapshot, before: frozenset[str], after: frozenset[str], sent: Mapping[str, Entry]
) -> Edits:
    """Record the maintenances of newly watched resources as known, so that none is announced."""
    known = _by_series(snapshot, before).keys() | entries_of(sent, SentMaintenance).keys()
    present = _by_series(snapshot, after)
    return {f"maintenance:{key}": present[key] for key in present.keys() - known}


def dropped(snapshot: Snapshot, before: frozenset[str], after: frozenset[str]) -> Edits:
    """Forget the maintenances of resources that are no longer watched, without a cancellation."""
    keys = _by_series(snapshot, before).keys() - _by_series(snapshot, after).keys()
    return {f"maintenance:{key}": None for key in keys}


def readjusted(snapshot: Snapshot, resources: frozenset[str], sent: Mapping[str, Entry]) -> Edits:
    """Record what a change of `include`, `exclude` or `ignore_incidents` added or removed."""
    known, present = entries_of(sent, SentMaintenance), _by_series(snapshot, resources)
    removed = snapshot.left_out.difference(snapshot.maintenance)
    edits: Edits = {}
    for key, entry in (present | known).items():
        before = known[key].occurrences if key in known else {}
        current = present[key].occurrences if key in present else {}
        after = {id: each for id, each in current.items() if id in snapshot.left_out}
        after |= {
            id: each
            for id, each in before.items()
            if snapshot.current_ids.get(id, id) not in removed
        }
        if after != before:
            changed = entry.model_copy(update={"occurrences": after})
            edits[f"maintenance:{key}"] = changed if after else None
    return edits


def compare_maintenance(
    diff: Diff,
    snapshot: Snapshot,
    resources: frozenset[str],
    sent: Mapping[str, Entry],
    now: datetime,
) -> None:
    """Add the maintenances that were announced, changed or cancelled to the diff."""
    known, present = entries_of(sent, SentMaintenance), _by_series(snapshot, resources)
    for key in known.keys() | present.keys():
        subject, old, new = f"maintenance:{key}", known.get(key), present.get(key)
        if old and not new and _is_out_of_sight(snapshot, old):
            diff.silent[subject] = None
        elif new and not (old and old.is_announced):
            cancelled = _Comparison(snapshot, old, new, now).cancelled if old else {}
            diff.changes[subject] = _announcement(
                snapshot, new, cancelled, is_retry=old is not None
            )
        elif old:
            comparison = _Comparison(snapshot, old, new, now)
            if change := comparison.change():
                diff.changes[subject] = change
            elif (entry := comparison.entry()) != old:
                diff.silent[subject] = entry
            for occurrence in old.occurrences.values():
                if now < occurrence.end:
                    diff.expires(occurrence.end)


def mark_additions(diff: Diff, snapshot: Snapshot, sent: Mapping[str, Entry]) -> None:
    """Turn the announcement of known work on more resources into a change of that work."""
    known = {
        _work_of(snapshot, entry.name, entry.occurrences)
        for entry in entries_of(sent, SentMaintenance).values()
        if entry.is_announced and entry.occurrences.keys() & snapshot.blocking.keys()
    }
    for subject, change in diff.changes.items():
        is_announcement = change.type is MessageType.ANNOUNCED
        if is_announcement and isinstance(change, MaintenanceChange) and change.work in known:
            diff.changes[subject] = replace(change, type=MessageType.CHANGED, is_addition=True)


def _work_of(snapshot: Snapshot, name: str, occurrences: Occurrences) -> Work:
    id, first = first_of(occurrences)
    if (incident := snapshot.maintenance.get(id)) is None:
        return Work(first.start, first.end, name, "")
    title, description = incident.text
    for resource in incident.resources & snapshot.resources.keys():
        own = snapshot.resources[resource].resource.name
        title = "" if title == own else title.removeprefix(f"{own}: ")
    return Work(first.start, first.end, title, description)


def _is_out_of_sight(snapshot: Snapshot, old: SentMaintenance) -> bool:
    """Whether a maintenance vanished with its resources because `sites` or `url` changed."""
    if old.source == snapshot.source:
        return False
    incidents = [snapshot.maintenance[id] for id in old.occurrences if id in snapshot.maintenance]
    ids = {id for incident in incidents for id in incident.resources} & snapshot.resources.keys()
    return bool(ids) and all(snapshot.resources[id].resource.is_missing for id in ids)


def _by_series(snapshot: Snapshot, resources: frozenset[str]) -> dict[str, SentMaintenance]:
    series = defaultdict(list)
    for incident in sorted(blocking(snapshot, resources), key=lambda each: (each.start, each.id)):
        key = incident.series and snapshot.series_keys.get(incident.series, digest(incident.series))
        series[key or incident.id].append(incident)
    return {
        key: SentMaintenance(
            name=incidents[0].name,
            is_series=bool(incidents[0].series),
            source=snapshot.source,
            occurrences={incident.id: occurrence_of(incident) for incident in incidents},
            horizon=incidents[-1].start,
            ids=_new_ids(snapshot, (incident.id for incident in incidents)),
        )
        for key, incidents in series.items()
    }


def _new_ids(snapshot: Snapshot, ids: Iterable[str]) -> dict[str, str]:
    return {id: snapshot.current_ids[id] for id in ids if id in snapshot.current_ids}


def _announcement(
    snapshot: Snapshot, new: SentMaintenance, cancelled: Occurrences, *, is_retry: bool
) -> MaintenanceChange:
    """Announce a maintenance. `cancelled` has dates from a failed attempt that may have arrived."""
    named = new.occurrences | cancelled
    while_sending = {"is_announced": False, "occurrences": named, "in_doubt": tuple(named)}
    return MaintenanceChange(
        type=MessageType.ANNOUNCED,
        fingerprint=_fingerprint([MessageType.ANNOUNCED, *sorted(cancelled)], new.occurrences),
        is_debounced=not is_retry,
        while_sending=new.model_copy(update=while_sending),
        outcome=new,
        name=new.name,
        work=_work_of(snapshot, new.name, new.occurrences),
        is_series=new.is_series,
        planned=new.occurrences,
        cancelled=cancelled,
    )


def _fingerprint(news: object, planned: Occurrences) -> str:
    return digest([news, *([id, planned[id].model_dump()] for id in sorted(planned))])


class _Comparison:
    """Compares one series as it was last sent with the same series now."""

    def __init__(
        self, snapshot: Snapshot, old: SentMaintenance, new: SentMaintenance | None, now: datetime
    ) -> None:
        self._snapshot, self._old, self._new, self._now = snapshot, old, new, now
        self._kept = dict(new.occurrences if new else {})
        self._changed: Occurrences = {}
        self.cancelled: Occurrences = {}
        for id, before in old.occurrences.items():
            if id in snapshot.undated and before.start <= now:  # then it has not moved
                before = before.model_copy(update={"start": snapshot.maintenance[id].start})
            self._compare(id, before, snapshot.maintenance.get(id))
        # What comes into sight at the horizon is no news, unless it stands in for the last one.
        lost_the_last = any(each.start == old.horizon for each in self.cancelled.values())
        for id, added in self._kept.items():
            if id not in old.occurrences and (added.start <= old.horizon or lost_the_last):
                self._changed[id] = added

    def _compare(self, id: str, before: Occurrence, incident: PlannedIncident | None) -> None:
        if id in self._kept:
            after = self._kept[id]
        elif id in self._snapshot.duplicates:
            return
        elif not incident or incident.is_withdrawn or incident.resolution is Resolution.CANCELLED:
            if self._now < before.end:
                self.cancelled[id] = before
            return
        elif incident.resolution.is_open and self._now < incident.end:
            after = occurrence_of(incident)  # it no longer blocks what the receiver watches
        else:
            return
        if after != before or id in self._old.in_doubt:
            self._changed[id] = after
        else:
            self._kept[id] = after

    def entry(self) -> SentMaintenance | None:
        """Return the entry to record once the receiver is up to date."""
        old, latest = self._old, self._new or self._old
        horizon = max(old.horizon, latest.horizon)
        is_dormant = old.is_series and old.is_announced and not self.cancelled
        if self._kept or (is_dormant and self._now - _SERIES_REMEMBERED_FOR < horizon):
            return SentMaintenance(
                name=latest.name,
                is_series=old.is_series,
                source=old.source,
                occurrences=self._kept,
                horizon=horizon,
                ids=_new_ids(self._snapshot, self._kept),
            )
        return None

    def change(self) -> MaintenanceChange | None:
        old, changed, cancelled = self._old, self._changed, self.cancelled
        if not (changed or cancelled):
            return None
        type = MessageType.CHANGED if changed else MessageType.CANCELLED
        while_sending = {
            "occurrences": changed | old.occurrences,
            "in_doubt": (*changed, *cancelled),
        }
        first = min(changed, key=lambda id: changed[id].start, default="")
        return MaintenanceChange(
            type=type,
            fingerprint=_fingerprint([type, *sorted(cancelled)], changed),
            is_debounced=not old.in_doubt,
            while_sending=old.model_copy(update=while_sending),
            outcome=self.entry(),
            name=(self._new or old).name,
            work=_work_of(self._snapshot, old.name, changed or cancelled),
            is_series=old.is_series,
            planned=changed,
            cancelled=cancelled,
            before=old.occurrences.get(first),
        )


def compare_reminders(
    diff: Diff,
    snapshot: Snapshot,
    resources: frozenset[str],
    sent: Mapping[str, Entry],
    leads: list[timedelta],
    now: datetime,
) -> None:
    """Add the reminders that are due to the diff. `leads` is the receiver's `remind`."""
    known = entries_of(sent, SentReminder)
    ahead = {i.id: i for i in blocking(snapshot, resources) if leads and now < i.start}
    # A maintenance that is gone may return before its cancellation is sent.
    announced = {
        id for each in entries_of(sent, SentMaintenance).values() for id in each.occurrences
    }
    for id in known.keys() - ahead.keys():
        if id not in announced or known[id].start <= now:
            diff.silent[f"reminder:{id}"] = None

    for id, incident in ahead.items():
        subject, old = f"reminder:{id}", known.get(id)
        times = [incident.start - lead for lead in leads]
        diff.expires(min(moment for moment in (*times, incident.start) if now < moment))
        up_to_date = SentReminder(start=incident.start, done_until=now)
        if old is None or old.start != incident.start:
            diff.silent[subject] = up_to_date
        elif due := [moment for moment in times if old.done_until < moment <= now]:
            planned = {id: occurrence_of(incident)}
            diff.changes[subject] = MaintenanceChange(
                type=MessageType.REMINDER,
                fingerprint=_fingerprint(max(due), planned),
                is_debounced=False,
                while_sending=old,  # it stays due until it has arrived
                outcome=up_to_date,
                name=incident.name,
                work=_work_of(snapshot, incident.name, planned),
                is_series=False,
                planned=planned,
            )
