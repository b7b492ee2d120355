"""Compares an operator's incidents with what a receiver was last sent.

Each step is one message. A step that changes a watched verdict is sent as `status.changed`, and any
other as `incident.updated`. Neither is debounced, since an operator's step is deliberate.
"""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime

from iri_gateway.model.records import NAMES_FIELD, Incident
from iri_gateway.model.times import LATEST
from iri_gateway.notify.compare.changes import Diff, IncidentChange, VerdictChange
from iri_gateway.notify.compare.snapshots import Snapshot
from iri_gateway.notify.message import MessageType, digest
from iri_gateway.notify.record import Entry, SentIncident, SentVerdict, entries_of


def compare_incidents(
    diff: Diff,
    snapshot: Snapshot,
    watched: frozenset[str],
    sent: Mapping[str, Entry],
    now: datetime,
) -> None:
    """Add the incidents that were opened, updated or closed. Call it after comparing verdicts."""
    known, verdicts = entries_of(sent, SentIncident), entries_of(sent, SentVerdict)
    by_source_id = {each.resource.source_id: id for id, each in snapshot.resources.items()}
    for id in known.keys() - snapshot.operator_incidents.keys():
        diff.silent[f"incident:{id}"] = None  # it was left out, or purged
    for id, (incident, is_withdrawn) in snapshot.operator_incidents.items():
        subject, old = f"incident:{id}", known.get(id)
        is_open = incident.resolution.is_open and now < (incident.end or LATEST)
        new = SentIncident(facts=_facts(incident)) if is_open and not is_withdrawn else None
        if new == old:
            continue
        named = map(by_source_id.get, incident.resources)
        own = watched.intersection(named) if incident.resources else watched
        # An edit may have moved it away from what the receiver was told of.
        carriers = _changed_with_it(diff, id, own or watched, verdicts, is_open=bool(new and own))
        for carrier in carriers if own or old else ():
            diff.changes[carrier] = replace(diff.changes[carrier], is_debounced=False)
        if not own:
            diff.silent[subject] = None
        elif carriers or own.isdisjoint(verdicts):  # what is newly watched is no news
            diff.silent[subject] = new
        else:
            diff.changes[subject] = IncidentChange(
                type=MessageType.INCIDENT_UPDATED,
                fingerprint=new.facts if new else "closed",
                is_debounced=False,
                while_sending=SentIncident(facts=""),
                outcome=new,
                id=id,
                step="closed" if new is None else "updated" if old else "opened",
                incident=incident,
                resources=own if incident.resources else frozenset(),
            )


def _facts(incident: Incident) -> str:
    return digest([incident.description, incident.status, sorted(incident.extra[NAMES_FIELD])])


def _changed_with_it(
    diff: Diff,
    incident_id: str,
    resources: frozenset[str],
    verdicts: Mapping[str, SentVerdict],
    *,
    is_open: bool,
) -> list[str]:
    """Return the subjects whose `status.changed`, not yet worded, will tell of this step."""
    found = []
    for id in resources:
        change = diff.changes.get(subject := f"resource:{id}")
        if isinstance(change, VerdictChange) and not verdicts[id].in_doubt:
            is_cited = any(r.incident and r.incident.id == incident_id for r in change.reasons)
            if is_cited if is_open else change.after.verdict.badness < change.before.badness:
                found.append(subject)
    return found
