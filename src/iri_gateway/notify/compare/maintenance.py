"""Compares a facility's planned incidents with what a receiver was told.

A recurring series is one subject, so that an edit of it is one message. An incident that does
not recur is treated as a series of one.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta

from iri_gateway.cache.reading.maintenance import Maintenance
from iri_gateway.model.records import Resolution
from iri_gateway.notify.compare.changes import MaintenanceChange, Review
from iri_gateway.notify.compare.snapshots import Snapshot
from iri_gateway.notify.message import MessageType, digest
from iri_gateway.notify.record import (
    Edits,
    Occurrence,
    Told,
    ToldMaintenance,
    ToldReminder,
    entries_of,
)

Occurrences = dict[str, Occurrence]

# A series may have no occurrence in sight for a while, and is still not new when the next comes.
_SERIES_REMEMBERED_FOR = timedelta(days=400)


def blocking(snapshot: Snapshot, resources: frozenset[str]) -> Iterator[Maintenance]:
    """What blocks or degrades any of these resources, and has not ended."""
    for id, blocked in snapshot.blocking.items():
        if not resources.isdisjoint(blocked):
            yield snapshot.maintenance[id]


def occurrence_of(incident: Maintenance) -> Occurrence:
    resources = digest(sorted(incident.resources))
    return Occurrence(
        start=incident.start, end=incident.end, status=incident.status, resources=resources
    )


def gained(
    snapshot: Snapshot, before: frozenset[str], after: frozenset[str], told: Mapping[str, Told]
) -> Edits:
    """For a receiver that watched the resources `before`, and now watches those `after`."""
    known = _by_series(snapshot, before).keys() | entries_of(told, ToldMaintenance).keys()
    present = _by_series(snapshot, after)
    return {f"maintenance:{key}": present[key] for key in present.keys() - known}


def dropped(snapshot: Snapshot, before: frozenset[str], after: frozenset[str]) -> Edits:
    keys = _by_series(snapshot, before).keys() - _by_series(snapshot, after).keys()
    return {f"maintenance:{key}": None for key in keys}


def review_maintenance(
    review: Review,
    snapshot: Snapshot,
    resources: frozenset[str],
    told: Mapping[str, Told],
    now: datetime,
) -> None:
    known, present = entries_of(told, ToldMaintenance), _by_series(snapshot, resources)
    for key in known.keys() | present.keys():
        subject, old, new = f"maintenance:{key}", known.get(key), present.get(key)
        if old and not new and _is_out_of_sight(snapshot, old):
            review.silent[subject] = None
        elif new and not (old and old.is_announced):
            cancelled = _Comparison(snapshot, old, new, now).cancelled if old else {}
            review.changes[subject] = _announcement(new, cancelled, is_retry=old is not None)
        elif old:
            comparison = _Comparison(snapshot, old, new, now)
            if change := comparison.change():
                review.changes[subject] = change
            elif (entry := comparison.entry()) != old:
                review.silent[subject] = entry
            for occurrence in old.occurrences.values():
                if now < occurrence.end:
                    review.expires(occurrence.end)


def _is_out_of_sight(snapshot: Snapshot, old: ToldMaintenance) -> bool:
    """Whether it went with its resources, since other `sites` or another `url` are read now."""
    if old.source == snapshot.source:
        return False
    incidents = [snapshot.maintenance[id] for id in old.occurrences if id in snapshot.maintenance]
    ids = {id for incident in incidents for id in incident.resources} & snapshot.standings.keys()
    return bool(ids) and all(snapshot.standings[id].resource.is_missing for id in ids)


def _by_series(snapshot: Snapshot, resources: frozenset[str]) -> dict[str, ToldMaintenance]:
    series = defaultdict(list)
    for incident in sorted(blocking(snapshot, resources), key=lambda each: (each.start, each.id)):
        series[digest(incident.series) if incident.series else incident.id].append(incident)
    return {
        key: ToldMaintenance(
            name=incidents[0].name,
            is_series=bool(incidents[0].series),
            source=snapshot.source,
            occurrences={incident.id: occurrence_of(incident) for incident in incidents},
            horizon=incidents[-1].start,
        )
        for key, incidents in series.items()
    }


def _announcement(
    new: ToldMaintenance, cancelled: Occurrences, *, is_retry: bool
) -> MaintenanceChange:
    """`cancelled` were in an earlier attempt, which may have arrived."""
    named = new.occurrences | cancelled
    doubt = {"is_announced": False, "occurrences": named, "in_doubt": tuple(named)}
    return MaintenanceChange(
        type=MessageType.ANNOUNCED,
        gist=gist_of([MessageType.ANNOUNCED, *sorted(cancelled)], new.occurrences),
        must_settle=not is_retry,
        doubt=new.model_copy(update=doubt),
        outcome=new,
        name=new.name,
        is_series=new.is_series,
        planned=new.occurrences,
        cancelled=cancelled,
    )


def gist_of(news: object, planned: Occurrences) -> str:
    return digest([news, *([id, planned[id].model_dump()] for id in sorted(planned))])


class _Comparison:
    """One series of which the receiver has heard, then and now."""

    def __init__(
        self, snapshot: Snapshot, old: ToldMaintenance, new: ToldMaintenance | None, now: datetime
    ) -> None:
        self._old, self._new, self._now = old, new, now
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

    def _compare(self, id: str, before: Occurrence, incident: Maintenance | None) -> None:
        if id in self._kept:
            after = self._kept[id]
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

    def entry(self) -> ToldMaintenance | None:
        """What the receiver knows once it is up to date."""
        old, latest = self._old, self._new or self._old
        horizon = max(old.horizon, latest.horizon)
        is_dormant = old.is_series and old.is_announced and not self.cancelled
        if self._kept or (is_dormant and self._now - _SERIES_REMEMBERED_FOR < horizon):
            return ToldMaintenance(
                name=latest.name,
                is_series=old.is_series,
                source=old.source,
                occurrences=self._kept,
                horizon=horizon,
            )
        return None

    def change(self) -> MaintenanceChange | None:
        old, changed, cancelled = self._old, self._changed, self.cancelled
        if not (changed or cancelled):
            return None
        type = MessageType.CHANGED if changed else MessageType.CANCELLED
        doubt = {"occurrences": changed | old.occurrences, "in_doubt": (*changed, *cancelled)}
        first = min(changed, key=lambda id: changed[id].start, default="")
        return MaintenanceChange(
            type=type,
            gist=gist_of([type, *sorted(cancelled)], changed),
            must_settle=not old.in_doubt,
            doubt=old.model_copy(update=doubt),
            outcome=self.entry(),
            name=(self._new or old).name,
            is_series=old.is_series,
            planned=changed,
            cancelled=cancelled,
            before=old.occurrences.get(first),
        )


def review_reminders(
    review: Review,
    snapshot: Snapshot,
    resources: frozenset[str],
    told: Mapping[str, Told],
    leads: list[timedelta],
    now: datetime,
) -> None:
    known = entries_of(told, ToldReminder)
    ahead = {i.id: i for i in blocking(snapshot, resources) if leads and now < i.start}
    # One that is gone may yet return before its cancellation has settled.
    heard_of = {
        id for each in entries_of(told, ToldMaintenance).values() for id in each.occurrences
    }
    for id in known.keys() - ahead.keys():
        if id not in heard_of or known[id].start <= now:
            review.silent[f"reminder:{id}"] = None

    for id, incident in ahead.items():
        subject, old = f"reminder:{id}", known.get(id)
        times = [incident.start - lead for lead in leads]
        review.expires(min(moment for moment in (*times, incident.start) if now < moment))
        up_to_date = ToldReminder(start=incident.start, done_until=now)
        if old is None or old.start != incident.start:
            review.silent[subject] = up_to_date
        elif due := [moment for moment in times if old.done_until < moment <= now]:
            planned = {id: occurrence_of(incident)}
            review.changes[subject] = MaintenanceChange(
                type=MessageType.REMINDER,
                gist=gist_of(max(due), planned),
                must_settle=False,
                doubt=old,  # it stays due until it has arrived
                outcome=up_to_date,
                name=incident.name,
                is_series=False,
                planned=planned,
            )
