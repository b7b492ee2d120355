"""Random facilities, each both as a simulated server and in the terms of the oracle.

Times are minutes from now.
"""

import asyncio
from datetime import UTC, datetime, timedelta
from random import Random

from iri_gateway.demo.simulators.federation import Host
from support.federations import NORTH
from support.kinds import KINDS, Statuspage
from support.oracle import (
    A_MINUTE_AGO,
    DAY,
    HOUR,
    NOW,
    STATUSES,
    UNREADABLE,
    WEEK,
    Event,
    Facility,
    Incident,
    Oracle,
    Resource,
)
from support.oracle_declared import DeclaredOracle
from support.oracle_statuspage import COMPONENT_STATUSES, read_statuspage
from support.upstream import Upstream

PRESENT, MIDNIGHT = datetime(2026, 3, 1, 23, 40, tzinfo=UTC), 20
FIRST, LAST = -40, 60  # nothing changes after LAST
POLLS, STALE_AFTER = [-30, -20, -10, NOW], 15
MOMENTS = [*range(-35, 35, 5), A_MINUTE_AGO, 1]  # few, so that they often coincide
PAST = [minute for minute in MOMENTS if minute <= NOW]
LONG_AGO = [-2 * WEEK, -WEEK - 60, -WEEK - 1, -WEEK]
A_SLIP_OF_THE_HAND = datetime(1926, 3, 1, tzinfo=UTC)  # a federation's unreadable start
NAMES = ["cpu", "gpu", "disk", "tape"]
OFTEN_UP = ["up", "up", "up", *STATUSES]
MISSED_POLLS = {"stale": [-10, NOW], "was stale": [-10]}
MISHAPS = (*[None] * 6, "restart", *MISSED_POLLS, *MISSED_POLLS)
LOSSES = ("lacked once", "lacked twice", "new url")  # of the resource `tape`


def time(minute):
    return PRESENT + timedelta(minutes=minute)


def text(minute):
    return minute if minute in (None, UNREADABLE) else time(minute).isoformat()


class World:
    """A simulated facility's answers over a few polls, with the same facts as the
    oracle's input.
    """

    judge, mishaps = Oracle, MISHAPS + LOSSES

    def __init__(self, kind, seed, clock):
        self.kind, self.random = kind, Random(seed)
        self.mishap = self.random.choice(self.mishaps)
        self.polls = [poll for poll in POLLS if poll not in MISSED_POLLS.get(self.mishap, [])]
        lacking = {"lacked once": 1, "new url": 1, "lacked twice": 2}.get(self.mishap, 0)
        self.lacking_tape = POLLS[len(POLLS) - lacking :]
        self.time_limits = {"gpu": 5, "disk": 12} if kind == "iri" else {}  # in minutes
        self.facility = self.invent(clock)
        self.facility.stale_after = STALE_AFTER
        if self.mishap == "new url":
            for resource in self.facility.resources:
                resource.moved_at = NOW
        self.facility.resources[-1].is_missing = self.mishap in ("lacked twice", "new url")

    def oracles(self, without=None):
        return {r.id: self.judge(self.facility, r, without) for r in self.facility.resources}

    def listed_at(self, poll):
        return NAMES[:-1] if poll in self.lacking_tape else NAMES

    def some(self, options, most):
        return self.random.sample(options, self.random.randint(1, most))

    def span(self):
        choice = self.random.choice
        start = choice([choice(MOMENTS)] * 4 + [choice(PAST)] * 4 + [choice(LONG_AGO)] * 3)
        later = max(start, -10) + choice([5, 10, 20, 30])
        end = choice([later] * 5 + [None] * 3 + [choice(MOMENTS), MIDNIGHT, start, UNREADABLE])
        # An unreadable start with an end just now says nothing of the last minute.
        return choice([start] * 6 + [UNREADABLE if end != NOW else start]), end

    def add_maintenance(self, facility):
        """In some worlds, the admin has written a maintenance into the facility's settings."""
        choice = self.random.choice
        # Its start would be news, which leaves a resource that the same poll lacks unknown.
        if choice([False, False, True]) and self.mishap != "lacked once":
            start, status = choice([*MOMENTS, -WEEK]), choice(["down", "degraded"])
            end = max(start, -30) + choice([5, 20])
            names = choice([self.some(NAMES, 2), self.some(NAMES, 2), None, ["stranger"]])
            entry = {"name": "added", "start": text(start), "end": text(end), "status": status}
            self.settings = self.settings | {"maintenance": [entry | {"resources": names}]}
            facility.incidents.append(
                Incident(
                    "added",
                    "planned",
                    "pending",
                    status,
                    start,
                    end,
                    start,
                    names or NAMES,
                    is_added=True,
                )
            )
        return facility

    async def play(self, gateway):
        timing = {"interval": "5m", "full_scan_interval": "5m", "stale_after": f"{STALE_AFTER}m"}
        gateway.attach(self.upstream, **self.settings | timing)
        gateway.clock.sleep = lambda _: asyncio.sleep(0)  # so that all happens on whole minutes
        for poll in self.polls:
            gateway.clock.time = time(poll)
            if self.mishap == "new url" and poll == NOW:
                gateway.router.route(host="moved.test").mock(side_effect=self.upstream.handle)
                gateway.facilities["alpha"]["url"] = self.upstream.url.replace("alpha", "moved")
                await gateway.apply()
            self.show(poll)
            await gateway.poll()
        gateway.clock.time = PRESENT
        if self.mishap == "restart":
            await gateway.restart()


class IriWorld(World):
    def invent(self, clock):
        self.upstream, self.settings = Upstream("alpha", clock), {}
        incidents = [self.incident(f"i{n}") for n in range(self.random.randint(2, 5))]
        for incident in incidents:
            if incident.resolution == "completed" and self.random.choice([False, True]):
                incident.completed_in_poll = POLLS[1]
                incident.modified_while_open = self.random.choice([incident.modified, FIRST])
        resources = [self.resource(name, incidents) for name in NAMES]
        return self.add_maintenance(Facility("iri", resources, incidents, self.polls))

    def incident(self, id):
        choice = self.random.choice
        start, end = self.span()
        is_old = start in LONG_AGO
        return Incident(
            id,
            choice(["unplanned", "unplanned", "unplanned", "planned", "planned", "reservation"]),
            choice(["unresolved"] * 4 + ["pending", "completed"] * 2 + ["extended", "cancelled"]),
            choice(["down", "down", "degraded", *STATUSES]),
            start,
            choice([end, None]) if is_old else end,
            choice([*LONG_AGO, start, -15] if is_old else PAST),
            choice([self.some(NAMES, 3)] * 8 + [[], ["stranger"], ["stranger", "cpu"]]),
        )

    def resource(self, id, incidents):
        choice = self.random.choice
        usual = choice(OFTEN_UP)
        reads = {
            p: choice([usual, choice(OFTEN_UP)]) for p in self.polls if id in self.listed_at(p)
        }
        if self.mishap == "lacked once" and NOW in reads:  # news would leave `tape` unknown
            reads[NOW] = reads[POLLS[-2]]
        causes = [None] + [i.id for i in incidents if id in i.names or not i.names]
        events = [
            Event(choice([FIRST, *PAST, *PAST, 10]), choice(OFTEN_UP), choice(causes))
            for _ in range(self.random.randint(0, 4))
        ]
        return Resource(id, reads, events, is_out_of_service=choice([False] * 11 + [True]))

    def show(self, poll):
        self.upstream.resources.clear()
        for resource in self.facility.resources:
            if poll in resource.reads:
                self.upstream.resource(
                    resource.id,
                    current_status=resource.reads[poll],
                    out_of_service=resource.is_out_of_service,
                    max_walltime=60 * self.time_limits.get(resource.id, 0) or None,
                )
            for n, event in enumerate(resource.events):
                reported = {"status": event.status, "occurred_at": text(event.at)}
                reported["last_modified"] = text(FIRST)
                self.upstream.event(f"{resource.id}-{n}", resource.id, event.incident, **reported)
        for incident in (i for i in self.facility.incidents if not i.is_added):
            is_still_open = poll < (incident.completed_in_poll or FIRST)
            end = text(incident.stated_end)
            if incident.stated_end == MIDNIGHT:
                end = Random(incident.id).choice(["2026-03-01", "2026-03-01T24:00:00Z"])
            self.upstream.incident(
                incident.id,
                incident.names,
                name=incident.id,
                type=incident.type,
                resolution="unresolved" if is_still_open else incident.resolution,
                status=incident.status,
                start=text(incident.start),
                end=end,
                last_modified=text(
                    incident.modified_while_open if is_still_open else incident.modified
                ),
            )


class StatuspageWorld(World):
    def invent(self, clock):
        page = self.upstream = Statuspage("alpha", clock)
        self.settings, built = page.settings, time(-2 * WEEK)
        page.add_component("storage", "storage", built, group=True, components=NAMES[2:])
        for name in NAMES:
            page.add_component(name, name, built, group_id="storage" if name in NAMES[2:] else None)
        for _ in range(self.random.randint(1, 4)):
            self.random.choice(
                [self.outage, self.maintenance] * 2 + [self.forgotten, self.overrun]
            )()
        for name in NAMES:
            page.set_status(name, self.component_status(), built)
        self.components = dict(page.components)
        everything = {
            "components": list(page.components.values()),
            "incidents": page.incidents,
            "scheduled_maintenances": page.maintenances,
        }
        facility = read_statuspage(everything, PRESENT, self.polls)
        for poll in self.lacking_tape:
            del facility.resources[-1].reads[poll]
        return self.add_maintenance(facility)

    def component_status(self):
        return self.random.choice(["operational"] * 9 + list(COMPONENT_STATUSES))

    def outage(self):
        choice = self.random.choice
        start = choice(choice([PAST, LONG_AGO]))
        impact = choice(["none", "minor", "major", "critical"])
        item = self.upstream.open_incident("", impact, time(start))
        self.tell(item, start, ["investigating", "monitoring", "resolved"])

    def forgotten(self):
        start = self.random.choice(LONG_AGO)
        self.tell(self.upstream.open_incident("", "major", time(start)), start, ["investigating"])

    def maintenance(self):
        choice = self.random.choice
        start, end = self.span()
        item = self.upstream.schedule("", time(-2 * WEEK), PRESENT, PRESENT)
        item |= {"scheduled_for": text(start), "scheduled_until": text(end)}
        item["impact"] = choice(["maintenance"] * 4 + ["none", "minor"])
        self.tell(item, choice([FIRST, -2 * WEEK]), ["scheduled", "in_progress", "completed"])

    def overrun(self):
        """It is in progress after its end, and about as old as an overrun can be."""
        choice, lapse = self.random.choice, -12 * HOUR
        end = choice([-DAY, lapse, lapse + 1, -15])
        item = self.upstream.schedule(
            "", time(-2 * WEEK), time(choice([-2 * DAY, -2 * WEEK])), time(end)
        )
        item["impact"] = choice(["maintenance"] * 4 + ["none", "minor"])
        self.tell(item, choice([-2 * DAY, lapse, lapse + 1]), ["in_progress"])

    def tell(self, item, first, stages):
        """Takes the item through the first of its stages, an update for each."""
        choice = self.random.choice
        names = choice([self.some(NAMES, 2)] * 5 + [[], ["storage"], ["stranger"]])
        item["name"] = item["id"]
        later = [minute for minute in PAST if minute > first]
        times = sorted([first, *self.random.sample(later, min(2, len(later)))])
        for at, stage in zip(times, stages[: choice([1, 1, 2, 3])], strict=False):
            shown = {name: self.component_status() for name in names if name in NAMES}
            self.upstream.update(item, stage, time(at), "News", choice([shown, {}]))
        components = self.upstream.components
        item["components"] = [components.get(name, {"id": name, "name": name}) for name in names]

    def show(self, poll):
        self.upstream.components = {
            id: self.components[id] for id in ["storage", *self.listed_at(poll)]
        }


class DeclaredWorld(World):
    """A source that only declares downtime, and tells the same at every poll."""

    judge = DeclaredOracle

    def downtimes(self, statuses, *, most_names):
        choice, downtimes = self.random.choice, []
        for number in range(self.random.randint(2, 6)):
            start = choice([choice(MOMENTS)] * 6 + [-WEEK, choice(MOMENTS) - 30 * DAY])
            later = max(start, FIRST) + choice([5, 10, 20])
            end = choice([later] * 4 + [choice(MOMENTS), start, None])
            if start < -WEEK:
                end = choice([end, None, None])
            names = self.some(NAMES, most_names)
            downtimes.append(
                Incident(
                    f"d{number}", "planned", "pending", choice(statuses), start, end, FIRST, names
                )
            )
        return downtimes


class FederationWorld(DeclaredWorld):
    mishaps = (*MISHAPS, "lacked twice")

    def invent(self, clock):
        choice, server = self.random.choice, KINDS[self.kind]("alpha", clock)
        self.upstream, self.settings = server, server.settings | {"status_map": {"notice": "up"}}
        words = {
            "down": server.outage,
            "degraded": server.partial,
            "up": "notice",
            "unknown": "odd",
        }
        resources = [Resource(n, {}, is_out_of_service=choice([False] * 5 + [True])) for n in NAMES]
        downtimes = self.downtimes(
            ["down", "degraded", *STATUSES], most_names=1 if self.kind == "osg" else 3
        )
        for downtime in downtimes:
            if self.lacking_tape:  # some servers drop a downtime together with its host
                downtime.names = [name for name in downtime.names if name != "tape"] or ["cpu"]
            if self.kind == "access" and choice([False] * 3 + [True]):
                downtime.names = []
            elif choice([False] * 7 + [True]):
                downtime.start = UNREADABLE
            start = A_SLIP_OF_THE_HAND if downtime.start == UNREADABLE else time(downtime.start)
            end = None if downtime.stated_end is None else time(downtime.stated_end)
            server.declare(downtime.names, start, end, words[downtime.status], downtime.id)
        return Facility(self.kind, resources, downtimes, self.polls)

    def show(self, poll):
        self.upstream.hosts = {
            r.id: Host(r.id, r.id, NORTH, self.upstream.compute, in_service=not r.is_out_of_service)
            for r in self.facility.resources
            if r.id in self.listed_at(poll)
        }


class CalendarWorld(DeclaredWorld):
    mishaps = MISHAPS

    def invent(self, clock):
        self.upstream = KINDS["ical"]("alpha", clock)
        self.settings = self.upstream.settings | {"resources": NAMES}
        impacts = {"down": "OUTAGE", "degraded": "DEGRADED", "up": "NO-IMPACT"}
        downtimes = self.downtimes(["down", *impacts], most_names=3)
        for downtime in downtimes:
            if downtime.stated_end is None:  # a calendar says so by an end before the start
                downtime.stated_end = downtime.start - 1
            downtime.resolution = self.random.choice(["pending"] * 4 + ["cancelled"])
            self.upstream.add_entry(
                f"Work on {' and '.join(downtime.names)}",
                time(downtime.start),
                time(downtime.stated_end),
                status="CANCELLED" if downtime.resolution == "cancelled" else "CONFIRMED",
                x_maintnote_impact=impacts[downtime.status],
            )
        return Facility("ical", [Resource(name, {}) for name in NAMES], downtimes, self.polls)

    def show(self, poll):
        """Its resources come from the settings."""


def invent(kind, seed, clock):
    worlds = {"iri": IriWorld, "statuspage": StatuspageWorld, "ical": CalendarWorld}
    return worlds.get(kind, FederationWorld)(kind, seed, clock)
