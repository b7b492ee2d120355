"""Recognises a maintenance that comes back under a new id.

Some calendars give every entry a new UID on each download. A copy has the same times, text and
resources as a maintenance that the receiver knows. It is compared under the id by which the
receiver first heard of it, so it is no news.
"""

from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import replace

from iri_gateway.cache.reading.planned_incidents import PlannedIncident
from iri_gateway.notify.compare.maintenance import occurrence_of
from iri_gateway.notify.compare.snapshots import Snapshot
from iri_gateway.notify.record import Entry, Occurrence, SentMaintenance, entries_of


def under_announced_ids(snapshot: Snapshot, sent: Mapping[str, Entry]) -> Snapshot:
    """Return the snapshot as one receiver knows it: each maintenance once, under its first id."""
    entries = entries_of(sent, SentMaintenance)
    known = {id for each in entries.values() for id in (*each.occurrences, *each.ids.values())}
    alike = defaultdict[Hashable, list[PlannedIncident]](list)
    for incident in sorted(map(snapshot.maintenance.__getitem__, snapshot.blocking), key=_rank):
        alike[_identity(occurrence_of(incident), incident)].append(incident)
    hidden = {
        each.id
        for best, *others in alike.values()
        for each in others
        if each.is_unlisted and not best.is_unlisted and each.id not in known
    }
    current_ids, series_keys, duplicates = {}, {}, set()
    for key, entry in entries.items():
        for id, occurrence in entry.occurrences.items():
            last_id = id if _is_listed(snapshot, id) else entry.ids.get(id, id)
            last = snapshot.maintenance.get(last_id)
            same = alike.get(_identity(occurrence, last), []) if last else []
            copies = [each for each in same if each.id not in known]
            known.update(each.id for each in copies)
            hidden.update(each.id for each in copies)
            current_ids[id] = last_id
            if copies and not _is_listed(snapshot, last_id):
                current_ids[id] = copies[0].id
            elif same and last and last.is_withdrawn:
                duplicates.add(id)
            hidden.update((id, last_id, entry.ids.get(id, id)))
            for each in filter(None, (last, *copies)):
                if each.series and entry.is_series:
                    series_keys[each.series] = key

    blocking = {id: own for id, own in snapshot.blocking.items() if id not in hidden}
    maintenance = dict(snapshot.maintenance)
    for id, current in current_ids.items():
        if current in snapshot.blocking:
            blocking[id] = snapshot.blocking[current]
        if current != id:
            maintenance.pop(id, None)
            if current in snapshot.maintenance:
                maintenance[id] = replace(snapshot.maintenance[current], id=id)
    return replace(
        snapshot,
        blocking=blocking,
        maintenance=maintenance,
        current_ids={id: current for id, current in current_ids.items() if current != id},
        series_keys=series_keys,
        duplicates=duplicates,
    )


def _identity(occurrence: Occurrence, incident: PlannedIncident) -> Hashable:
    """Return what copies share. Times come from `occurrence`, since a withdrawal edits the end."""
    times = occurrence.start, occurrence.end
    return times, occurrence.resources, incident.text, bool(incident.series)


def _rank(incident: PlannedIncident) -> tuple[bool, str]:
    return incident.is_unlisted, incident.id


def _is_listed(snapshot: Snapshot, id: str) -> bool:
    return id in snapshot.blocking and not snapshot.maintenance[id].is_unlisted
