"""Finds the reminders that are due before a facility's planned incidents."""

from collections.abc import Mapping
from datetime import datetime, timedelta

from iri_gateway.notify.changes import MaintenanceChange, Review
from iri_gateway.notify.maintenance import blocking, gist_of, occurrence_of
from iri_gateway.notify.message import MessageType
from iri_gateway.notify.observer import Snapshot
from iri_gateway.notify.told import Told, ToldMaintenance, ToldReminder, entries_of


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
