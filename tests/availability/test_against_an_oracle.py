"""Random facilities go in, and every minute of the answers must be what the rules give.

Times are minutes from now. A failure prints its world; `-k` with its seed runs it again.
"""

from itertools import groupby
from pprint import pformat

import pytest

from support.clock import VirtualClock
from support.oracle import NOW, VERDICTS, minutes_from, worst_verdict
from support.oracle_worlds import FIRST, LAST, MOMENTS, NAMES, PAST, PRESENT, invent, text

SEEDS = {"iri": 80, "statuspage": 80, "osg": 15, "gocdb": 15, "access": 15, "ical": 12}
WORLDS = [(kind, seed) for kind, count in SEEDS.items() for seed in range(count)]

OF_LIVE_SOURCES = [*range(1, 9), "seen", "blindness", "overtaking", "completion"]
OF_FEDERATIONS = [7, 8, "30 days", "out of service"]
RULES = {
    "iri": [*OF_LIVE_SOURCES, "dating", "out of service"],
    "statuspage": [*OF_LIVE_SOURCES, "overrun"],
    **dict.fromkeys(["osg", "gocdb", "access"], OF_FEDERATIONS),
    "ical": [2, 8, "30 days"],
}


def minute_of(text):
    return minutes_from(PRESENT, text)


# What the oracle's minutes imply


def verdict_over(oracles, start, length, asked_from):
    minutes = range(start, start + max(length, 1))
    return worst_verdict(oracle.verdict(m, asked_from) for oracle in oracles for m in minutes)


def next_start(oracles, start, length, yes):
    starts = range(start, max(start, LAST) + 1)
    return next((m for m in starts if verdict_over(oracles, m, length, start) in yes), None)


def yes_ends(oracles, start, yes):
    return next(
        (m for m in range(start, LAST) if verdict_over(oracles, m, 1, start) not in yes), LAST
    )


def stretches(oracles, start, length, yes):
    runs = groupby(range(start, LAST), lambda m: verdict_over(oracles, m, 1, start) in yes)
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
    codes = ("open_incident", "facility_incident", "unreadable_incident", "overrun")
    # A federation puts the resource or the site before the name.
    return {(r["code"], r["incident_name"].split()[-1]) for r in reasons if r["code"] in codes}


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
            verdict = worst_verdict(reason["verdict"] for reason in reasons)
            assert verdict == oracle.verdict(minute, asked_from=FIRST), where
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
            verdict_over(judges, start, length, start),
            next_start(judges, start, length, yes),
        ), f"{found.get('source_id', list(oracles))}: {question}"
    assert answer["ok"] == (answer["verdict"] in yes), question

    length, search = max(length, 1), {"to": text(LAST), "allow_degraded": allow_degraded}
    answer = await ask(gateway, "/availability/windows", oracles, start, length, **search)
    windows = [(minute_of(w["start"]), minute_of(w["end"])) for w in answer["windows"]]
    assert windows == stretches(oracles.values(), start, length, yes), question


async def check_a_job(gateway, world, oracles, start):
    """One job, which needs a shared resource and all those of any one option."""
    choice, limits = world.random.choice, world.time_limits
    length, allow_degraded = choice([1, 5, 6, 12, 13]), choice([False, True])
    yes = {"available", "degraded"} if allow_degraded else {"available"}
    shared, options = choice([[], [], [choice(NAMES)]]), {x: world.some(NAMES, 2) for x in "ba"}
    expected, windows = [], []
    for label, own in options.items():
        judges = [oracles[name] for name in own + shared]
        fits = all(length <= limits.get(name, length) for name in own + shared)
        verdict = verdict_over(judges, start, length, start) if fits else "unavailable"
        soonest = next_start(judges, start, length, yes) if fits else None
        expected.append((label, verdict, verdict in yes, soonest, yes_ends(judges, start, yes)))
        windows += [(*w, label) for w in stretches(judges, start, length, yes) if fits]
    chosen = next((option for option in expected if option[2]), None)
    decisive = chosen or min(expected, key=lambda option: VERDICTS.index(option[1]))
    soonest = min((option[3] for option in expected if option[3] is not None), default=None)

    def outcome(found):
        until = minute_of(found["available_until"])
        until = LAST if until is None else min(until, LAST)
        return found["verdict"], found["ok"], minute_of(found["next_available"]), until

    question = {
        "option": [f"{label}:alpha/{name}" for label, own in options.items() for name in own],
        "resource": [f"alpha/{name}" for name in shared],
        "from": text(start),
        "walltime": f"{length}m",
        "allow_degraded": allow_degraded,
    }
    answer = await gateway.json("/availability", **question)
    assert [(each["label"], *outcome(each)) for each in answer["options"]] == expected, question
    assert outcome(answer) == (*decisive[1:3], soonest, decisive[4]), question
    assert answer["choice"] == (chosen and chosen[0]), question
    answer = await gateway.json("/availability/windows", to=text(LAST), **question)
    found = [(minute_of(w["start"]), minute_of(w["end"]), w["label"]) for w in answer["windows"]]
    assert found == sorted(windows, key=lambda window: window[0]), question


@pytest.mark.parametrize(("kind", "seed"), WORLDS)
async def test_the_gateway_agrees_with_the_oracle(gateway, clock, kind, seed):
    world = invent(kind, seed, clock)
    facility, choice = world.facility, world.random.choice
    print(f"Mishap: {world.mishap}", pformat(facility), sep="\n")
    await world.play(gateway)

    oracles = world.oracles()
    await check_every_minute(gateway, oracles)
    for start in (NOW, choice(PAST), choice(MOMENTS)):
        asked = {name: oracles[name] for name in world.some(NAMES, 3)}
        await check_a_question(gateway, asked, start, choice([0, 1, 5, 12]), choice([False, True]))
    for start in (NOW, choice([minute for minute in MOMENTS if minute > NOW])):
        await check_a_job(gateway, world, oracles, start)


@pytest.mark.parametrize(("kind", "rule"), [(k, rule) for k in RULES for rule in RULES[k]])
def test_each_rule_decides_a_verdict_in_some_world(kind, rule):
    def verdicts(oracles):
        return [o.verdict(minute, FIRST) for o in oracles.values() for minute in range(FIRST, LAST)]

    worlds = (invent(kind, seed, VirtualClock()) for seed in range(SEEDS[kind]))
    assert any(verdicts(w.oracles()) != verdicts(w.oracles(without=rule)) for w in worlds)
