"""Random facilities go in, and every minute of the answers must be what the rules give.

Times are minutes from now. A failure prints its world; `-k` with its seed runs it again.
"""

from datetime import UTC, datetime, timedelta
from itertools import groupby
from pprint import pformat
from random import Random

import pytest

from support.clock import VirtualClock
from support.kinds import Statuspage
from support.oracle import (
    A_MINUTE_AGO,
    COMPONENT_STATUSES,
    NOW,
    STATUSES,
    UNREADABLE,
    WEEK,
    Event,
    Facility,
    Incident,
    Oracle,
    Resource,
    minutes_from,
    read_statuspage,
    worst_verdict,
)
from support.upstream import Upstream

WORLDS = [(kind, seed) for kind in ("iri", "statuspage") for seed in range(80)]

PRESENT, MIDNIGHT = datetime(2026, 3, 1, 23, 40, tzinfo=UTC), 20
FIRST, LAST = -40, 60  # nothing changes after LAST
POLLS = [-30, -20, -10, NOW]
MOMENTS = [*range(-35, 35, 5), A_MINUTE_AGO, 1]  # few, so that they often coincide
PAST = [minute for minute in MOMENTS if minute <= NOW]
LONG_AGO = [-2 * WEEK, -WEEK - 60, -WEEK - 1, -WEEK]
NAMES = ["cpu", "gpu", "disk", "tape"]
OFTEN_UP = ["up", "up", "up", *STATUSES]
MISHAPS = [None] * 8 + ["restart", "stale", "stale", "lacked once", "lacked twice", "new url"]


def time(minute):
    return PRESENT + timedelta(minutes=minute)


def text(minute):
    return minute if minute in (None, UNREADABLE) else time(minute).isoformat()


def minute_of(text):
    return minutes_from(PRESENT, text)


# Worlds


class World:
    """What a simulated facility tells over a few polls, and the same as the oracle's `facility`."""

    def __init__(self, seed, clock):
        self.random = Random(seed)
        self.mishap = self.random.choice(MISHAPS)
        self.polls = POLLS[:-1] if self.mishap == "stale" else POLLS
        lacking = {"lacked once": 1, "new url": 1, "lacked twice": 2}.get(self.mishap, 0)
        self.lacking_tape = POLLS[len(POLLS) - lacking :]
        self.facility = self.invent(clock)
        if self.mishap == "stale":
            self.facility.stale_since = self.polls[-1]
        if self.mishap == "new url":
            for resource in self.facility.resources:
                resource.moved_at = NOW
        self.facility.resources[-1].is_missing = self.mishap in ("lacked twice", "new url")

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

    async def play(self, gateway):
        gateway.attach(self.upstream, **self.settings, full_scan_interval="5m")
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
        return Facility("iri", [self.resource(name, incidents) for name in NAMES], incidents)

    def incident(self, id):
        choice = self.random.choice
        start, end = self.span()
        is_old = start in LONG_AGO
        return Incident(
            id,
            choice(["unplanned", "unplanned", "unplanned", "planned", "planned", "reservation"]),
            choice(
                ["unresolved"] * 4 + ["pending", "pending", "extended", "completed", "cancelled"]
            ),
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
        causes = [None] + [i.id for i in incidents if id in i.names or not i.names]
        events = [
            Event(choice([FIRST, *PAST, *PAST, 10]), choice(OFTEN_UP), choice(causes))
            for _ in range(self.random.randint(0, 4))
        ]
        return Resource(id, reads, events)

    def show(self, poll):
        self.upstream.resources.clear()
        for resource in self.facility.resources:
            if poll in resource.reads:
                self.upstream.resource(resource.id, current_status=resource.reads[poll])
            for n, event in enumerate(resource.events):
                told = {"status": event.status, "occurred_at": text(event.at)}
                self.upstream.event(f"{resource.id}-{n}", resource.id, event.incident, **told)
        for incident in self.facility.incidents:
            end = text(incident.stated_end)
            if incident.stated_end == MIDNIGHT:
                end = Random(incident.id).choice(["2026-03-01", "2026-03-01T24:00:00Z"])
            self.upstream.incident(
                incident.id,
                incident.names,
                name=incident.id,
                type=incident.type,
                resolution=incident.resolution,
                status=incident.status,
                start=text(incident.start),
                end=end,
                last_modified=text(incident.modified),
            )


class StatuspageWorld(World):
    def invent(self, clock):
        page = self.upstream = Statuspage("alpha", clock)
        self.settings, built = page.settings, time(-2 * WEEK)
        page.add_component("storage", "storage", built, group=True, components=NAMES[2:])
        for name in NAMES:
            page.add_component(name, name, built, group_id="storage" if name in NAMES[2:] else None)
        for _ in range(self.random.randint(1, 4)):
            self.random.choice([self.outage, self.maintenance] * 2 + [self.forgotten])()
        for name in NAMES:
            page.set_status(name, self.component_status(), built)
        self.components = dict(page.components)
        everything = {
            "components": list(page.components.values()),
            "incidents": page.incidents,
            "scheduled_maintenances": page.maintenances,
        }
        return read_statuspage(everything, PRESENT)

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


def invent(kind, seed, clock):
    return {"iri": IriWorld, "statuspage": StatuspageWorld}[kind](seed, clock)


# What the oracle's minutes imply


def verdict_over(oracles, start, length):
    minutes = range(start, start + max(length, 1))
    return worst_verdict(oracle.verdict(minute) for oracle in oracles for minute in minutes)


def next_start(oracles, start, length, yes):
    starts = range(start, max(start, LAST) + 1)
    return next((m for m in starts if verdict_over(oracles, m, length) in yes), None)


def stretches(oracles, start, length, yes):
    runs = groupby(range(start, LAST), lambda minute: verdict_over(oracles, minute, 1) in yes)
    free = [list(minutes) for is_free, minutes in runs if is_free]
    return [(minutes[0], minutes[-1] + 1) for minutes in free if len(minutes) >= length]


# What the gateway says


def covering(reasons, minute):
    return [
        reason
        for reason in reasons
        if (not reason["start"] or minute_of(reason["start"]) <= minute)
        and (not reason["end"] or minute < minute_of(reason["end"]))
    ]


def about_incidents(reasons):
    codes = ("open_incident", "facility_incident", "unreadable_incident")
    return {(r["code"], r["incident_name"]) for r in reasons if r["code"] in codes}


async def ask(gateway, path, names, start, length, **params):
    period = {"from": text(start)} | ({"duration": f"{length}m"} if length else {})
    return await gateway.json(path, resource=[f"alpha/{n}" for n in names], **period, **params)


async def check_every_minute(gateway, oracles):
    answer = await ask(gateway, "/availability", oracles, FIRST, LAST - FIRST)
    assert sorted(found["source_id"] for found in answer["resources"]) == sorted(oracles)
    for found in answer["resources"]:
        oracle = oracles[found["source_id"]]
        assert {note["verdict"] for note in found["notes"]} <= {"available"}
        for minute in range(FIRST, LAST):
            where = f"{found['source_id']} in minute {minute}"
            reasons, notes = covering(found["reasons"], minute), covering(found["notes"], minute)
            assert worst_verdict(r["verdict"] for r in reasons) == oracle.verdict(minute), where
            if minute >= NOW:
                assert about_incidents(reasons) == oracle.reasons(minute), where
                assert about_incidents(notes) == oracle.notes(minute), where


async def check_a_question(gateway, oracles, start, length, allow_degraded):
    yes = {"available", "degraded"} if allow_degraded else {"available"}
    question = f"{length} minutes from {start}, where {yes} will do"
    answer = await ask(
        gateway, "/availability", oracles, start, length, allow_degraded=allow_degraded
    )
    judged = [(found, [oracles[found["source_id"]]]) for found in answer["resources"]]
    for found, judges in [*judged, (answer, oracles.values())]:
        assert (found["verdict"], minute_of(found["next_available"])) == (
            verdict_over(judges, start, length),
            next_start(judges, start, length, yes),
        ), f"{found.get('source_id', list(oracles))}: {question}"
    assert answer["ok"] == (answer["verdict"] in yes), question

    length, search = max(length, 1), {"to": text(LAST), "allow_degraded": allow_degraded}
    answer = await ask(gateway, "/availability/windows", oracles, start, length, **search)
    windows = [(minute_of(w["start"]), minute_of(w["end"])) for w in answer["windows"]]
    assert windows == stretches(oracles.values(), start, length, yes), question


@pytest.mark.parametrize(("kind", "seed"), WORLDS)
async def test_the_gateway_agrees_with_the_oracle(gateway, clock, kind, seed):
    world = invent(kind, seed, clock)
    facility, choice = world.facility, world.random.choice
    print(f"Mishap: {world.mishap}", pformat(facility), sep="\n")
    await world.play(gateway)

    oracles = {resource.id: Oracle(facility, resource) for resource in facility.resources}
    await check_every_minute(gateway, oracles)
    for start in (NOW, choice(PAST), choice(MOMENTS)):
        asked = {name: oracles[name] for name in world.some(NAMES, 3)}
        await check_a_question(gateway, asked, start, choice([0, 1, 5, 12]), choice([False, True]))


@pytest.mark.parametrize("kind", ["iri", "statuspage"])
@pytest.mark.parametrize("rule", range(1, 9))
def test_each_rule_decides_a_verdict_in_some_world(kind, rule):
    def verdicts(facility, resource, **options):
        oracle = Oracle(facility, resource, **options)
        return [oracle.verdict(minute) for minute in range(NOW, LAST)]

    facilities = (invent(*w, VirtualClock()).facility for w in WORLDS if w[0] == kind)
    assert any(
        verdicts(facility, resource) != verdicts(facility, resource, without=rule)
        for facility in facilities
        for resource in facility.resources
    )
