"""Handles /summary.txt, which is a few plain lines for a login message."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, tzinfo
from functools import partial

from iri_gateway.api.call import Answer, Call
from iri_gateway.api.routes.targets import outlooks_of, targets_of
from iri_gateway.availability.members import Target
from iri_gateway.availability.outlook import Outlook
from iri_gateway.availability.spans import Cause, Span, Verdict
from iri_gateway.cache.reading.resources import SiteLocation, places
from iri_gateway.model.durations import format_duration
from iri_gateway.model.evidence import KnownResource
from iri_gateway.model.times import LATEST
from iri_gateway.verdicts.reasons import summary_of, unless_open

MOST_LINES, LINE_LENGTH = 12, 80

_LOOKS_AHEAD = timedelta(days=7)
_LINES_KEPT_FOR_COMING = 4
_LONGEST_SUBJECT = 40
_WORDS = {Verdict.UNAVAILABLE: "Down", Verdict.UNKNOWN: "Unknown", Verdict.DEGRADED: "Degraded"}
_HEADERS = {"X-Content-Type-Options": "nosniff"}


@dataclass
class _Problem:
    """Resources that share a line, because they have the same trouble at the same times."""

    reason: Span
    start: datetime | None  # None: it is so now
    end: datetime | None
    site: str | None  # if they were taken together for being at one site
    resources: list[KnownResource] = field(default_factory=list)

    @property
    def subject(self) -> str:
        first, count = self.resources[0], len(self.resources)
        if count == 1:
            return _cut(f"{first.facility}/{first.name}", _LONGEST_SUBJECT)
        names = f"{first.facility}/{', '.join(sorted(r.name for r in self.resources[:20]))}"
        if len(names) <= _LONGEST_SUBJECT:
            return names
        place = "/".join(filter(None, [first.facility, self.site]))
        return f"{count:,} at {_cut(place, _LONGEST_SUBJECT - 8)}"

    def line(self, zone: tzinfo) -> str:
        when = f" until {_time(self.end, zone)}" if self.end else ""
        if self.start:
            length = f" for {_length(self.end - self.start)}" if self.end else ""
            when = f" from {_time(self.start, zone)}{length}"
        cause = self._cause(zone)
        return f"{_WORDS[self.reason.verdict]}{when}: {self.subject}{cause and f' - {cause}'}"

    def _cause(self, zone: tzinfo) -> str:
        reason = self.reason
        if reason.cause is Cause.STALE:  # the usual sentence has its time in UTC
            return reason.subject or f"not read since {_time(reason.start, zone)}"
        is_explained = reason.incident or reason.quote or reason.cause is not Cause.CURRENT_STATUS
        return summary_of(reason) if is_explained else ""


async def get_summary(call: Call) -> Answer:
    targets, zone = await targets_of(call), call.query.get("tz", UTC)
    problems = await _problems(call, targets)
    gaps = dict.fromkeys(
        f"Unknown: {target.name} - {message}" if target.name else f"Unknown: {message}"
        for target in targets
        for message in _gaps(target)
    )
    present = sorted(
        (problem for problem in problems if not problem.start),
        key=lambda p: (-p.reason.verdict.badness, -len(p.resources), p.subject),
    )
    coming = sorted((p for p in problems if p.start), key=lambda p: (p.start, p.subject))
    lines = [
        f"Status at {_time(call.now, zone)} ({zone})",
        *_fitted([*gaps, *(p.line(zone) for p in present)], [p.line(zone) for p in coming]),
    ]
    text = "".join(f"{_cut(_harmless(line), LINE_LENGTH)}\n" for line in lines)
    return Answer(text.encode(), call.version, _HEADERS)


def _gaps(target: Target) -> list[str]:
    """Return why a target is unknown, where none of its resources will have a line to say so."""
    if not target.gaps and all(resource.out_of_service for resource in target.resources):
        return ["It is out of service." if target.name else "All resources are out of service."]
    return [gap.message for gap in target.gaps]


async def _problems(call: Call, targets: list[Target]) -> list[_Problem]:
    now, states = call.now, call.selection.view.states
    sites = await call.cache.read(partial(places, facilities=call.selection.ids))
    found: dict[Hashable, _Problem] = {}

    def add(
        resource: KnownResource, span: Span, start: datetime | None, end: datetime | None
    ) -> None:
        site: str | None = None
        cause: Hashable = span.incident.id if span.incident else (span.cause, span.quote)
        if span.cause is Cause.DEPENDENCY or span.subject:  # the line names what it is about
            cause = cause, span.subject, span.origin and span.origin.name
        # A federation declares one downtime for each of a site's resources.
        if (
            span.cause is Cause.INCIDENT
            and states[resource.facility].member.traits.names_mean_places_first
        ):
            cause, site = resource.site_id, sites.get(resource.site_id, SiteLocation()).name
        key = resource.facility, span.verdict, cause, start, end
        found.setdefault(key, _Problem(span, start, end, site)).resources.append(resource)

    async for outlooks in outlooks_of(call, targets, now):
        for outlook in (each for each in outlooks if not each.resource.out_of_service):
            if reason := outlook.deciding_reason(now):
                add(outlook.resource, reason, None, outlook.back_at(now))
            for span in outlook.upcoming(now):
                if span.incident and span.start <= now + _LOOKS_AHEAD:
                    end = None if span.incident.end == LATEST else span.end
                    add(outlook.resource, span, span.start, end)
            if other := _next_without_incident(outlook, now):
                add(outlook.resource, other, other.start, unless_open(other.end))
    return list(found.values())


def _next_without_incident(outlook: Outlook, now: datetime) -> Span | None:
    """Return the first trouble ahead that has no incident to show, as when that cannot be read."""
    ahead = (
        span
        for span in outlook.reasons
        if not span.incident
        and now < span.start <= now + _LOOKS_AHEAD
        and span.root_cause is not Cause.BEYOND_FORECAST
    )
    return min(ahead, key=lambda span: span.start, default=None)


def _fitted(present: list[str], coming: list[str]) -> list[str]:
    """Return as many of the lines as fit below the heading, and a count of the others."""
    if not (present or coming):
        return [f"No problem is known, now or within {_LOOKS_AHEAD.days} days."]
    lines, room = [*(present or ["No problem is known now."]), *coming], MOST_LINES - 1
    if len(lines) <= room:
        return lines
    first = lines[: len(present) or 1][: room - 1 - min(len(coming), _LINES_KEPT_FOR_COMING)]
    later = coming[: room - 1 - len(first)]
    left_out = {"now": len(present) - len(first), "coming": len(coming) - len(later)}
    counts = (f"{count:,} more {when}" for when, count in left_out.items() if count > 0)
    return [*first, *later, f"Not shown: {' and '.join(counts)}."]


def _harmless(line: str) -> str:
    """Keep a facility's words from steering a terminal, or from running as an ERB template."""
    printable = "".join(character if character.isprintable() else " " for character in line)
    return " ".join(printable.split()).replace("<%", "< %")


def _cut(text: str, length: int) -> str:
    return text if len(text) <= length else f"{text[: length - 3]}..."


def _time(moment: datetime, zone: tzinfo) -> str:
    # A day's margin keeps a time at the end of the calendar from overflowing in the zone.
    return f"{min(moment, LATEST - timedelta(days=1)).astimezone(zone):%Y-%m-%d %H:%M}"


def _length(length: timedelta) -> str:
    """Format a length, rounded up to a minute so that an outage never seems shorter than it is."""
    return format_duration(length + -length % timedelta(minutes=1))
