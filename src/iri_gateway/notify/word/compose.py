"""Words the changes of one facility."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from typing import Any
from urllib.parse import urlencode

import orjson

from iri_gateway.availability.sentences import sentence
from iri_gateway.availability.spans import Cause, Verdict
from iri_gateway.availability.windows import worst
from iri_gateway.cache import bodies
from iri_gateway.cache.reading.planned_incidents import incident_body
from iri_gateway.cache.reading.reader import CacheReader
from iri_gateway.cache.state import FacilityState
from iri_gateway.model.records import Status
from iri_gateway.model.times import LATEST
from iri_gateway.notify.compare.changes import (
    Change,
    IncidentChange,
    MaintenanceChange,
    VerdictChange,
)
from iri_gateway.notify.compare.snapshots import Snapshot
from iri_gateway.notify.message import MessageType, Tone
from iri_gateway.notify.record import Occurrence
from iri_gateway.notify.word.text import Wording, cut, ending, listing, moment, period, stopped
from iri_gateway.verdicts.reasons import reason_fields

_LONGEST_FACILITY_NAME = 30  # else its id is shown
_LONGEST_QUOTE = 200
_LONGEST_NAME_IN_A_SUMMARY = 60
_NAMES_IN_A_TITLE = 2
_GROUPS_SHOWN = 3
_OF_AN_INCIDENT = (Cause.INCIDENT, Cause.FACILITY_INCIDENT, Cause.CURRENT_STATUS)
_TONES: dict[Verdict, Tone] = {Verdict.AVAILABLE: "success", Verdict.UNAVAILABLE: "failure"}
NEWS = {
    MessageType.ANNOUNCED: "announced",
    MessageType.CHANGED: "changed",
    MessageType.CANCELLED: "cancelled",
    MessageType.REMINDER: "reminder",
}


@dataclass(frozen=True)
class Draft:
    """The contents of a message."""

    wording: Wording
    tone: Tone
    url: str | None
    fields: dict[str, Any] = field(default_factory=dict)  # more of a webhook's `data`
    summary: str = ""  # its line in a message about many things, if that is not its whole text


@dataclass(frozen=True, eq=False)
class Composer:
    """Words one facility's changes for one receiver."""

    cache: CacheReader
    state: FacilityState
    snapshot: Snapshot
    watched: frozenset[str]
    public_url: str | None
    now: datetime  # in the zone in which times are written

    async def compose(self, changes: Sequence[Change]) -> Draft:
        """Word one change, several verdicts, or one piece of work. Raises CacheError."""
        if isinstance(first := changes[0], VerdictChange):
            return self._of_verdicts([c for c in changes if isinstance(c, VerdictChange)])
        if isinstance(first, MaintenanceChange):
            return await self._of_work([c for c in changes if isinstance(c, MaintenanceChange)])
        if isinstance(first, IncidentChange):
            return await self._of_incident(first)
        return self._of_health(first.type)

    async def _of_incident(self, change: IncidentChange) -> Draft:
        body = await self.cache.read(partial(incident_body, id=change.id))
        states = [self.snapshot.resources[id] for id in change.resources]
        by_verdict = defaultdict(list)
        for each in sorted(states, key=lambda each: -each.verdict.badness):
            by_verdict[each.verdict].append(each.resource.name)
        headline = "; ".join(_headline(names, verdict) for verdict, names in by_verdict.items())
        title = f"{self.facility}: incident {change.step}: {change.incident.name}"
        fields = {
            "incident": self._with_links(orjson.Fragment(body)) if body else {"id": change.id}
        }
        wording = Wording(title, headline and stopped(headline))
        return Draft(wording, "info", self.link({"incident": change.id}), fields)

    def _of_health(self, type: MessageType) -> Draft:
        error, last = self.state.last_error, self.state.last_success or self.now
        if type is MessageType.RECOVERED:
            line = f"Its data is fresh as of {moment(last, self.now)}."
            wording = Wording(f"{self.facility} is being read again", line)
            return Draft(wording, "success", self.link({}), {"last_error": error})
        wording = Wording(
            f"{self.facility} cannot be read, so its status is unknown",
            f"It was last read {moment(last, self.now)}.",
            error and stopped(f"Error: {error}"),
        )
        return Draft(wording, "warning", self.link({}), {"last_error": error})

    def _of_verdicts(self, changes: list[VerdictChange]) -> Draft:
        changes.sort(key=lambda c: (-c.after.verdict.badness, c.after.name.casefold(), c.id))
        by_verdict, by_details = defaultdict(list), defaultdict(list)
        for change in changes:
            by_verdict[change.after.verdict].append(change.after.name)
            details = self._details(change, is_alone=len(changes) == 1)
            by_details[change.after.verdict, details].append(change.after.name)
        headline = "; ".join(_headline(names, verdict) for verdict, names in by_verdict.items())
        groups = list(by_details.items())
        lines = [
            f"{listing(names)}: {verdict}. {details}"
            for (verdict, details), names in groups[:_GROUPS_SHOWN]
        ]
        if len(groups) == 1 and len(changes) <= _NAMES_IN_A_TITLE:
            lines = [details for _, details in by_details]
        if others := [name for _, names in groups[_GROUPS_SHOWN:] for name in names]:
            lines.append(f"Also changed: {listing(others)}.")
        return Draft(
            Wording(f"{self.facility}: {headline}", *lines),
            _TONES.get(worst(by_verdict), "warning"),
            self.link({"resource": changes[0].id} if len(changes) == 1 else {}),
            {"resources": self._with_links([_resource_fields(change) for change in changes])},
        )

    def _details(self, change: VerdictChange, *, is_alone: bool) -> str:
        """Say since when a verdict holds, until when, and why."""
        reason = next(iter(change.reasons), None)
        since = change.since
        if reason and reason.cause in _OF_AN_INCIDENT and reason.incident:
            is_its_effect = reason.incident.status is reason.status
            since = reason.incident.start if is_its_effect or not since else since
        times = [f"since {moment(since, self.now)}"] if since else []
        if reason and change.after.verdict is not Verdict.UNKNOWN:
            times.append(ending(reason.end, self.now))
        when = ", ".join(times)
        if reason:
            why = _why(change, is_alone)
        elif change.before is Verdict.AVAILABLE:
            why = "This corrects a message that may have reached you."
        else:
            why = f"Before that: {change.before}."
        return f"{when[0].upper()}{when[1:]}. {why}" if when else why

    async def _of_work(self, changes: list[MaintenanceChange]) -> Draft:
        """Word maintenances that have the same times and text."""
        change = min(changes, key=lambda each: each.first[0])
        id, first = change.first
        ids = self._ids(id)
        body = await self.cache.read(partial(incident_body, id=ids["id"]))
        forgotten = _forgotten(ids["id"], change)
        incident = self._with_links(orjson.Fragment(body)) if body else forgotten
        times, before = period(first.start, first.end, self.now), change.before
        if text := incident.get("unreadable_start"):
            times = f"from '{cut(text, 40)}' {ending(first.end, self.now)}"
        name = change.name if len(changes) == 1 else change.work.title or "several resources"
        effects = self._effects(changes)
        was = before and period(before.start, before.end, self.now)
        description = cut(incident.get("description") or "", _LONGEST_QUOTE)
        wording = Wording(
            f"{self.facility}: maintenance {NEWS[change.type]}: {name}",
            *(f"{effect} {times}." for effect in effects),
            "This adds resources to work that is already planned." if change.is_addition else None,
            f"It was {was}." if was and was != times else None,
            _recurrence(change),
            description if change.planned and description.rstrip(".") not in name else None,
        )
        fields: dict[str, Any] = {"incident": incident}
        if change.is_series:
            fields["occurrences"] = self._occurrences(change)
        if "announced_id" in ids:
            fields["announced_id"] = id
        summary = f"{self.facility}: {cut(name, _LONGEST_NAME_IN_A_SUMMARY)}, {times}."
        if names := [name for each in changes for name in self._resources_of(each.first[0])]:
            summary += f" Resources: {listing(names)}."
        return Draft(wording, "info", self.link({"incident": ids["id"]}), fields, summary)

    def _ids(self, announced: str) -> dict[str, str]:
        """Return an incident's present id, and the id that was announced if that is another."""
        current = self.snapshot.current_ids.get(announced)
        return {"id": current, "announced_id": announced} if current else {"id": announced}

    def _occurrences(self, change: MaintenanceChange) -> list[dict[str, Any]]:
        both = sorted((change.planned | change.cancelled).items(), key=lambda pair: pair[1].start)
        return [
            self._ids(id) | _times(each) | {"cancelled": id in change.cancelled}
            for id, each in both
        ]

    def _effects(self, changes: list[MaintenanceChange]) -> list[str]:
        """Say what the work does to which resources, once for each effect."""
        names = defaultdict[str, list[str]](list)
        for change in changes:
            effect = self._effect(*change.first) if change.planned else "no longer planned"
            names[effect] += self._resources_of(change.first[0])
        return [f"{listing(names[each]) or 'What you watch'}: {each}" for each in sorted(names)]

    def _effect(self, id: str, occurrence: Occurrence) -> str:
        if self.watched.isdisjoint(self.snapshot.blocking.get(id, ())):
            return "not affected by this work, which is"
        is_certain = self.snapshot.maintenance[id].resources & self.snapshot.resources.keys()
        if is_certain and occurrence.status in (Status.DOWN, Status.DEGRADED):
            return occurrence.status
        return "may be affected"

    def _resources_of(self, id: str) -> list[str]:
        incident = self.snapshot.maintenance.get(id)
        own = self.watched & (incident.resources if incident else frozenset())
        known = self.snapshot.resources
        return [known[resource].resource.name for resource in own if resource in known]

    @property
    def facility(self) -> str:
        """The name by which messages call the facility."""
        name = self.state.name
        return name if len(name) <= _LONGEST_FACILITY_NAME else self.state.id

    def link(self, focus: dict[str, str] | None) -> str | None:
        """Link to the dashboard, unless that needs a token. With no focus it shows everything."""
        if not self.public_url or self.state.member.restricted:
            return None
        query = "" if focus is None else f"?{urlencode({'facility': self.state.id} | focus)}"
        return f"{self.public_url}/{query}"

    def _with_links(self, value: object) -> Any:
        """Return a value as the API serves it. Without a public_url, its links are paths."""
        root, text = self.public_url or "", orjson.dumps(value, option=orjson.OPT_UTC_Z)
        return orjson.loads(bodies.with_addresses(text, root, f"{root}/api/v1"))


def _headline(names: list[str], verdict: Verdict) -> str:
    who = listing(names) if len(names) <= _NAMES_IN_A_TITLE else f"{len(names):,} resources"
    return f"{who} {'is' if len(names) == 1 else 'are'} {verdict}"


def _why(change: VerdictChange, is_alone: bool) -> str:
    """Give the reason for a verdict.

    An event's words may hold the expected end. They are left out when many resources change
    together, because they would give each resource a line of its own.
    """
    reason = change.reasons[0]
    name = reason.incident.name if reason.incident else None
    if reason.cause is Cause.FACILITY_INCIDENT:
        return stopped(f"An incident names no resource: {name}")
    if reason.cause not in _OF_AN_INCIDENT:
        return sentence(reason)
    own = change.after.name  # of which an incident's name is often made
    texts = [name.removeprefix(f"{own}: ")] if name and name != own else []
    if is_alone or not texts:
        texts += (each.quote for each in change.reasons if each.quote and each.quote not in texts)
    if texts:
        return f"Reason: {' '.join(stopped(cut(text, _LONGEST_QUOTE)) for text in texts)}"
    return "Its facility gives no reason."


def _resource_fields(change: VerdictChange) -> dict[str, Any]:
    return {
        "id": change.id,
        "source_id": change.after.source_id,
        "name": change.after.name,
        "from": change.before,
        "to": change.after.verdict,
        "reasons": [reason_fields(reason) for reason in change.reasons],
    }


def _recurrence(change: MaintenanceChange) -> str | None:
    if not change.is_series:
        return None
    if change.type is MessageType.ANNOUNCED:
        return "It recurs, and its later dates will not be announced."
    counts = {"new or changed": len(change.planned), "cancelled": len(change.cancelled)}
    dates = ", ".join(f"{count:,} {what}" for what, count in counts.items() if count)
    return f"It recurs. Of its dates: {dates}."


def _forgotten(id: str, change: MaintenanceChange) -> dict[str, Any]:
    """Describe an incident that the cache has purged, from what was recorded of it."""
    occurrence = change.first[1]
    facts = {"name": change.name, "type": "planned", "resolution": "cancelled"}
    return {"id": id} | _times(occurrence) | facts | {"status": occurrence.status}


def _times(occurrence: Occurrence) -> dict[str, Any]:
    end = None if occurrence.end == LATEST else occurrence.end
    return {"start": occurrence.start, "end": end}
