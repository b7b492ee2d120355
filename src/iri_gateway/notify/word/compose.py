"""Makes a message of changes in one facility."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any
from urllib.parse import urlencode

import orjson

from iri_gateway.availability.sentences import sentence
from iri_gateway.availability.spans import Cause, Verdict
from iri_gateway.availability.windows import worst
from iri_gateway.cache import bodies
from iri_gateway.cache.reading.maintenance import incident_body
from iri_gateway.cache.reading.reader import CacheReader
from iri_gateway.cache.state import FacilityState
from iri_gateway.model.records import Status
from iri_gateway.model.times import LATEST
from iri_gateway.notify.compare.changes import Change, MaintenanceChange, VerdictChange
from iri_gateway.notify.compare.snapshots import Snapshot
from iri_gateway.notify.message import Message, MessageType, Tone
from iri_gateway.notify.record import Occurrence
from iri_gateway.notify.word.text import Wording, cut, ending, listing, moment, period, stopped
from iri_gateway.verdicts.reasons import reason_fields

_LONGEST_FACILITY_NAME = 30  # else its id is shown
_LONGEST_QUOTE = 200
_NAMES_IN_A_TITLE = 2
_GROUPS_SHOWN = 3
_OF_AN_INCIDENT = (Cause.INCIDENT, Cause.FACILITY_INCIDENT, Cause.CURRENT_STATUS)
_TONES: dict[Verdict, Tone] = {Verdict.AVAILABLE: "success", Verdict.UNAVAILABLE: "failure"}
_NEWS = {
    MessageType.ANNOUNCED: "announced",
    MessageType.CHANGED: "changed",
    MessageType.CANCELLED: "cancelled",
    MessageType.REMINDER: "reminder",
}


@dataclass(frozen=True)
class Composer:
    """Words one facility's changes for one receiver."""

    cache: CacheReader
    state: FacilityState
    snapshot: Snapshot
    watched: frozenset[str]
    public_url: str | None
    now: datetime

    async def compose(self, changes: Sequence[Change]) -> Message:
        """Make one message of changes that have the same type. Raises CacheError."""
        if isinstance(first := changes[0], VerdictChange):
            return self._of_verdicts([c for c in changes if isinstance(c, VerdictChange)])
        if isinstance(first, MaintenanceChange):
            return await self._of_maintenance(first)
        return self._of_health(first.type)

    def _of_health(self, type: MessageType) -> Message:
        error, last = self.state.last_error, self.state.last_success or self.now
        if type is MessageType.RECOVERED:
            line = f"Its data is fresh as of {moment(last, self.now)}."
            wording = Wording(f"{self._facility} is being read again", line)
            return self._message(type, wording, "success", last_error=error)
        wording = Wording(
            f"{self._facility} cannot be read, so its status is unknown",
            f"It was last read {moment(last, self.now)}.",
            error and stopped(f"Error: {error}"),
        )
        return self._message(type, wording, "warning", last_error=error)

    def _of_verdicts(self, changes: list[VerdictChange]) -> Message:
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
        return self._message(
            MessageType.STATUS_CHANGED,
            Wording(f"{self._facility}: {headline}", *lines),
            _TONES.get(worst(by_verdict), "warning"),
            {"resource": changes[0].id} if len(changes) == 1 else {},
            resources=self._with_links([_resource_fields(change) for change in changes]),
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

    async def _of_maintenance(self, change: MaintenanceChange) -> Message:
        affected = change.planned or change.cancelled
        id = min(affected, key=lambda id: (affected[id].start, id))
        first, body = affected[id], await self.cache.read(partial(incident_body, id=id))
        incident = self._with_links(orjson.Fragment(body)) if body else _forgotten(id, change)
        times, before = period(first.start, first.end, self.now), change.before
        if text := incident.get("unreadable_start"):
            times = f"from '{cut(text, 40)}' {ending(first.end, self.now)}"
        effect = "no longer planned" if not change.planned else self._effect(id, first)
        was = before and period(before.start, before.end, self.now)
        description = cut(incident.get("description") or "", _LONGEST_QUOTE)
        wording = Wording(
            f"{self._facility}: maintenance {_NEWS[change.type]}: {change.name}",
            f"{self._resources_of(id)}: {effect} {times}.",
            f"It was {was}." if was and was != times else None,
            _recurrence(change),
            description if change.planned and description.rstrip(".") not in change.name else None,
        )
        fields: dict[str, Any] = {"incident": incident}
        if change.is_series:
            fields["occurrences"] = _occurrences(change)
        return self._message(change.type, wording, "info", {"incident": id}, **fields)

    def _effect(self, id: str, occurrence: Occurrence) -> str:
        if self.watched.isdisjoint(self.snapshot.blocking.get(id, ())):
            return "not affected by this work, which is"
        is_certain = self.snapshot.maintenance[id].resources & self.snapshot.resources.keys()
        if is_certain and occurrence.status in (Status.DOWN, Status.DEGRADED):
            return occurrence.status
        return "may be affected"

    def _resources_of(self, id: str) -> str:
        incident = self.snapshot.maintenance.get(id)
        own = self.watched & (incident.resources if incident else frozenset())
        known = self.snapshot.resources
        names = [known[resource].resource.name for resource in own if resource in known]
        return listing(names) or "What you watch"

    @property
    def _facility(self) -> str:
        name = self.state.name
        return name if len(name) <= _LONGEST_FACILITY_NAME else self.state.id

    def _message(
        self,
        type: MessageType,
        wording: Wording,
        tone: Tone,
        focus: dict[str, str] | None = None,
        **fields: Any,
    ) -> Message:
        """Make a message that links to `focus` on the dashboard, unless that needs a token."""
        query = urlencode({"facility": self.state.id} | (focus or {}))
        is_shown = self.public_url and not self.state.member.restricted
        url = f"{self.public_url}/?{query}" if is_shown else None
        return Message.new(type, self.state.id, wording, self.now, url, tone, **fields)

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


def _occurrences(change: MaintenanceChange) -> list[dict[str, Any]]:
    both = sorted((change.planned | change.cancelled).items(), key=lambda pair: pair[1].start)
    return [_times(id, each) | {"cancelled": id in change.cancelled} for id, each in both]


def _forgotten(id: str, change: MaintenanceChange) -> dict[str, Any]:
    """Describe an incident that the cache has purged, from what was recorded of it."""
    occurrence = (change.planned | change.cancelled)[id]
    facts = {"name": change.name, "type": "planned", "resolution": "cancelled"}
    return _times(id, occurrence) | facts | {"status": occurrence.status}


def _times(id: str, occurrence: Occurrence) -> dict[str, Any]:
    end = None if occurrence.end == LATEST else occurrence.end
    return {"id": id, "start": occurrence.start, "end": end}
