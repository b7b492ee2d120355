"""The rules for verdicts, read naively: one resource and one minute at a time.

It shares no code with the gateway. Times are minutes from now.
"""

from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from itertools import pairwise
from math import inf

NOW, A_MINUTE_AGO, HOUR, DAY, WEEK = 0, -1, 60, 24 * 60, 7 * 24 * 60
UNREADABLE = "soon"

STATUSES = ["up", "degraded", "unknown", "down"]  # the worst last
VERDICTS = ["available", "degraded", "unknown", "unavailable"]


def worst(statuses):
    return max(statuses, key=STATUSES.index, default="up")


def worst_verdict(verdicts):
    return max(verdicts, key=VERDICTS.index, default="available")


def is_better(status, than):
    return STATUSES.index(status) < STATUSES.index(than)


def minutes_from(now, text):
    if text in (None, UNREADABLE):
        return text
    return (datetime.fromisoformat(text) - now) / timedelta(minutes=1)


# What a facility tells


@dataclass
class Event:
    at: float
    status: str
    incident: str | None = None


@dataclass
class Resource:
    id: str
    reads: dict[float, str]  # its status at each poll that listed it, in order
    events: list[Event] = field(default_factory=list)
    is_missing: bool = False  # from two reads in a row, or from all since the url changed
    moved_at: float = -inf  # what was read at an earlier url is another server's word
    is_out_of_service: bool = False

    @property
    def status(self):
        return self.reads[max(self.reads)]

    @property
    def changes(self):
        """A first read is no change, nor is a return from unknown to the status before."""
        known = [read for read in self.seen if read.status != "unknown"]
        return [new for old, new in pairwise(known) if new.status != old.status]

    @property
    def seen(self):
        """What the gateway itself saw at the present url, in order."""
        reads = self.reads | ({NOW: "unknown"} if self.is_missing else {})
        return [Event(at, status) for at, status in reads.items() if at >= self.moved_at]


@dataclass
class Incident:
    id: str
    type: str
    resolution: str
    status: str
    start: float | str
    stated_end: float | str | None
    modified: float
    names: list[str]
    is_added: bool = False  # by the facility's `maintenance`
    completed_in_poll: float | None = None  # earlier polls found it open; None if none did
    modified_while_open: float | None = None

    @property
    def end(self):
        is_completed, end = self.resolution == "completed", self.stated_end
        no_end = self.modified if is_completed else inf
        if end in (None, UNREADABLE):
            return no_end
        if self.start == UNREADABLE:
            return end
        return no_end if end < self.start or (end == self.start and not is_completed) else end

    @property
    def is_closed(self):
        return self.resolution in ("cancelled", "completed")

    @property
    def is_running(self):
        return not self.is_closed and self.start != UNREADABLE and self.start <= NOW < self.end

    @property
    def has_lost_its_end(self):
        """It is planned work, and its end is no time or is before its start."""
        if self.type == "unplanned" or self.stated_end is None:
            return False
        return self.stated_end == UNREADABLE or self.stated_end < self.start

    @property
    def is_forgotten(self):
        if not self.is_running or self.end < inf:
            return False
        return max(self.start, self.modified) < -(30 * DAY if self.has_lost_its_end else WEEK)


@dataclass
class Facility:
    kind: str
    resources: list[Resource]
    incidents: list[Incident]
    polls: list[float]  # the successful ones
    stale_after: float = inf

    def was_stale(self, minute):
        """Once the wait for a poll has grown too long, the whole of that wait counts."""
        last = max((poll for poll in self.polls if poll <= minute), default=-inf)
        following = min((poll for poll in self.polls if poll > minute), default=NOW)
        return following - last > self.stale_after

    @property
    def stale_since(self):
        return self.polls[-1] if self.was_stale(NOW) else inf

    def completed_by(self, incident):
        """The time by which a completed incident is known to have been completed."""
        seen = self.polls[0] if incident.completed_in_poll is None else incident.completed_in_poll
        is_dated = incident.start < incident.modified != incident.modified_while_open
        return min(incident.modified, seen) if is_dated else seen

    def concerned_by(self, incident):
        """One that lists no resource concerns those of its events."""
        if incident.names:
            return [r for r in self.resources if r.id in incident.names]
        return [r for r in self.resources if any(e.incident == incident.id for e in r.events)]


# What the rules make of it


@dataclass
class Effect:
    status: str = "up"
    start: float = A_MINUTE_AGO
    end: float = inf
    reason: str | None = None
    note: str | None = None

    def covers(self, minute):
        return self.start <= minute < self.end


class Oracle:
    """Judges one resource. Leaving a rule out, with `without`, shows what that rule decides."""

    def __init__(self, facility, resource, without=None):
        self.facility, self.resource, self.without = facility, resource, without
        self.own = [i for i in facility.incidents if resource in facility.concerned_by(i)]
        self.of_incidents = {i.id: self.effect_of(i) for i in facility.incidents}
        self.effects = [self.first_of({1: self.rule_1}), self.first_of({8: self.rule_8})]
        self.effects += self.of_incidents.values()
        self.effects.append(self.first_of({"out of service": self.out_of_service}))

    def verdict(self, minute, asked_from=NOW):
        """A question from over a minute ago has the rules of the past right up to now."""
        if minute < NOW and asked_from < A_MINUTE_AGO:
            status = self.status_in_the_past(minute)
        else:
            status = worst(effect.status for effect in self.effects if effect.covers(minute))
        return VERDICTS[STATUSES.index(status)]

    def notes(self, minute):
        return {(e.note, id) for id, e in self.of_incidents.items() if e.note and e.covers(minute)}

    def reasons(self, minute):
        """Those that have a code of their own."""
        effects = self.of_incidents.items()
        return {(e.reason, id) for id, e in effects if e.reason and e.covers(minute)}

    def effect_of(self, incident):
        rules = {2: self.rule_2, "overrun": self.overrun, 7: self.rule_7, 6: self.rule_6}
        if incident in self.own:
            rules |= {5: self.rule_5, 3: self.rule_3, 4: self.rule_4}
        elif self.facility.concerned_by(incident):
            return Effect()
        if self.without == 2:
            incident = replace(incident, resolution="unresolved")
        return self.first_of(rules, incident)

    def first_of(self, rules, *arguments):
        fitting = (rule(*arguments) for number, rule in rules.items() if number != self.without)
        return next(filter(None, fitting), Effect())

    def rule_1(self):
        """Its current status, until the last running incident that explains it ends."""
        status = self.resource.status
        if self.rule_8() and self.without != 8:
            return None  # it has no current status
        explaining = [i for i in self.own if i.is_running and i.status in (status, "down")]
        if status in ("degraded", "down") and explaining:
            return Effect(status, end=max(incident.end for incident in explaining))
        return Effect(status)

    def rule_2(self, incident):
        """A cancelled or completed incident affects nothing, whatever its end."""
        return Effect() if incident.is_closed else None

    def rule_3(self, incident):
        """What is scheduled holds for its span, even while the resource reports up."""
        if incident.start == UNREADABLE:
            return None
        is_ahead, is_planned = incident.start > NOW, incident.type in ("planned", "reservation")
        is_yet_to_tell = is_planned and (is_ahead or incident.resolution == "pending")
        if not (is_ahead or incident.is_running):
            return None
        if self.facility.kind == "iri" and incident.status == "up" and is_yet_to_tell:
            return Effect("unknown", incident.start, incident.end)
        if is_ahead or (is_planned and incident.end < inf):
            return Effect(incident.status, incident.start, incident.end)
        return None

    def rule_4(self, incident):
        """Any other running incident gives the status last reported, or else its own."""
        if not incident.is_running:
            return None
        status = self.last_reported(incident) or incident.status
        note = "open_incident" if is_better(status, than=incident.status) else None
        if note and incident.has_lost_its_end:  # with its end, rule 3 would hold
            return Effect("unknown", incident.start, incident.end, reason="unreadable_incident")
        return Effect(status, incident.start, incident.end, note=note)

    def rule_5(self, incident):
        """An incident left open for over a week is only a note, while the resource reports up."""
        if incident.is_forgotten and self.resource.status == "up":
            return Effect(note="open_incident")
        return None

    def rule_6(self, incident):
        """An incident that concerns no resource puts them all in doubt, or is a note."""
        if incident.start == UNREADABLE or self.facility.concerned_by(incident):
            return None
        as_in_3 = self.rule_3(incident)
        if not (as_in_3 or incident.is_running):
            return Effect()  # it is over
        if (as_in_3 or incident).status == "up":
            return Effect()
        if self.is_only_a_note(incident):
            return Effect("up", incident.start, incident.end, note="facility_incident")
        return Effect("unknown", incident.start, incident.end, reason="facility_incident")

    def rule_7(self, incident):
        """An incident whose start cannot be read leaves a doubt until its end."""
        if incident.start == UNREADABLE:
            return Effect("unknown", end=incident.end, reason="unreadable_incident")
        return None

    def rule_8(self):
        """What the gateway cannot see is unknown."""
        is_unseen = self.facility.stale_since <= NOW or self.resource.is_missing
        return Effect("unknown") if is_unseen else None

    def overrun(self, incident):
        """A maintenance that is in progress after its end leaves a doubt, which in time lapses."""
        is_in_progress = (incident.type, incident.resolution) == ("planned", "unresolved")
        if self.facility.kind != "statuspage" or incident.is_added or not is_in_progress:
            return None
        if incident.status == "up" or (incident not in self.own and self.is_only_a_note(incident)):
            return None
        if incident.end <= NOW < max(incident.end, incident.modified) + 12 * HOUR:
            return Effect("unknown", incident.end, reason="overrun")
        return None

    def out_of_service(self):
        """A resource that is out of service is at best unknown."""
        return Effect("unknown") if self.resource.is_out_of_service else None

    def is_only_a_note(self, incident):
        """Of an incident that concerns no resource."""
        is_long_maintenance = (
            self.facility.kind == "statuspage"
            and not incident.is_added
            and incident.type == "planned"
            and incident.start != UNREADABLE
            and incident.start + WEEK < incident.end < inf
        )
        return incident.status == "degraded" or self.rule_5(incident) or is_long_maintenance

    def last_reported(self, incident):
        if self.facility.kind == "iri":
            reports = self.reports(incident)
            return reports[max(reports)] if reports else None
        named = self.facility.concerned_by(incident)
        shown = [r.status for r in named if not r.is_missing]
        shown += [e.status for r in named for e in r.events if e.incident == incident.id]
        is_unexplained = incident.status == "down" and set(shown) <= {"up"}
        return "unknown" if is_unexplained else self.resource.status

    def reports(self, incident):
        """The status reported at each instant, from the incident's start until now."""
        events = [
            event
            for event in self.resource.events
            if event.incident in (incident.id, None)
            and event.at <= NOW
            and (event.at > incident.start or (event.at == incident.start and event.status != "up"))
        ]
        seen = {c.at: c.status for c in self.resource.changes if c.at > incident.start}
        return seen | worst_at_each_instant(events)

    def status_in_the_past(self, minute):
        """The worst of its event, what the gateway saw, and each incident as it was dated."""
        known = [self.reported_at(minute), self.seen_at(minute)]
        statuses = list(filter(None, known)) or ["unknown"]
        if minute >= self.facility.stale_since:
            statuses.append("unknown")
        statuses += [i.status for i in self.own if self.counted_at(i, minute)]
        statuses += [e.status for e in self.effects if e.reason == "overrun" and e.covers(minute)]
        return worst(statuses)

    def reported_at(self, minute):
        """An event holds until the next, or until the gateway comes to see another known status."""
        events = worst_at_each_instant([e for e in self.resource.events if e.at <= minute])
        if not events:
            return None
        at, status = max(events.items())
        is_overtaken = any(
            at < new.at <= minute and new.status not in (old.status, status, "unknown")
            for old, new in pairwise([Event(-inf, None), *self.resource.seen])
        )
        return None if is_overtaken and self.without != "overtaking" else status

    def seen_at(self, minute):
        """The status at the last read. An event between two reads that differ dates the change."""
        before = [read for read in self.resource.seen if read.at <= minute]
        after = [read for read in self.resource.seen if read.at > minute]
        if not before or self.without == "seen":
            return None
        if self.facility.was_stale(minute) and self.without != "blindness":
            return None
        is_changing = after and after[0].status != before[-1].status
        is_dated = is_changing and any(before[-1].at < e.at <= minute for e in self.resource.events)
        return None if is_dated and self.without != "dating" else before[-1].status

    def counted_at(self, incident, minute):
        if incident.resolution == "cancelled" or incident.start == UNREADABLE:
            return False
        is_completed = incident.resolution == "completed" and self.without != "completion"
        has_an_end = incident.end == incident.stated_end  # else it ended at its last edit
        if is_completed and has_an_end and minute >= self.facility.completed_by(incident):
            return False
        reports = [status for at, status in self.reports(incident).items() if at <= minute]
        has_stopped = incident.type == "unplanned" and any(
            is_better(status, than=incident.status) for status in reports
        )
        return incident.start <= minute < incident.end and not has_stopped


def worst_at_each_instant(events):
    return {e.at: worst(other.status for other in events if other.at == e.at) for e in events}
