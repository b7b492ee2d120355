"""Random clusters go in, and every minute of the answers must be what the rules give.

Times are minutes from the poll. A failure prints its cluster; `-k` with its seed runs it again.
"""

from datetime import datetime, timedelta
from pprint import pformat
from random import Random

import pytest

from support.slurm import NEW, OLD, at, hosts, iso
from support.slurm_oracle import (
    DAY,
    FORECAST_END,
    VERDICTS,
    WEEK,
    Cluster,
    Oracle,
    Reservation,
    worst,
)

SEEDS = range(60)
NODES = hosts(1, 14)
PARTITIONS = {"all": set(NODES), "left": set(NODES[:2]), "right": set(NODES[-3:])}
STATES = {"idle": ["IDLE"], "drained": ["IDLE", "DRAIN"], "future": ["FUTURE"]}
# Each is checked for LENGTH minutes.
STARTS = [0, DAY, 6 * DAY, 15 * WEEK, 30 * WEEK + 3 * DAY, 52 * WEEK, FORECAST_END - 60]
LENGTH = 120


def invent(seed):
    random = Random(seed)
    choice = random.choice
    nodes = {node: choice(["idle"] * 12 + ["drained", "future"]) for node in NODES}
    nodes |= dict.fromkeys(choice([[], [], NODES[-2:], NODES[-3:]]), "future")
    reservations = []
    for _ in range(random.randint(1, 4)):
        some = choice([*PARTITIONS.values(), set(random.sample(NODES, random.randint(1, 12)))])
        each = Reservation(
            start=choice([-5, 0, 10, 30, 45, 90]),
            length=choice([10, 20, 25]),
            nodes=some,
            users=choice(["root", "alice", "alice,root"]),
            has_maint_flag=choice([True, False]),
        )
        match choice(["once", "once", "once", "series", "series", "floats", "floats"]):
            case "series":  # not hourly, whose thousands of occurrences would make this slow
                each.repeat = choice(["WEEKLY", "WEEKLY", "WEEKEND", "WEEKDAY", "DAILY"])
            case "floats":
                each.floats, each.start = True, abs(each.start)
        each.is_garbled = each.start > 0 and not each.floats and random.random() < 0.2
        reservations.append(each)
    closed = {name for name in PARTITIONS if random.random() < 0.05}
    return Cluster(choice([True, False]), nodes, PARTITIONS, closed, reservations)


def build(slurm, cluster):
    slurm.versions = [OLD if cluster.is_old else NEW]
    slurm.nodes = {node: STATES[state] for node, state in cluster.nodes.items()}
    slurm.partitions = {name: sorted(nodes) for name, nodes in cluster.partitions.items()}
    slurm.partition_states = {n: "DOWN" if n in cluster.closed else "UP" for n in PARTITIONS}
    for number, each in enumerate(cluster.reservations):
        flags = {"MAINT": each.has_maint_flag, "TIME_FLOAT": each.floats, each.repeat: each.repeat}
        times = at(minutes=each.start), at(minutes=each.start + each.length)
        made = slurm.reserve(f"r{number}", *times, sorted(each.nodes), filter(flags.get, flags))
        made.fields = {"users": each.users, "accounts": "", "groups": ""}
        if each.is_garbled:
            made.fields["node_list"] = "n[01-"


def minute_of(text):
    return (datetime.fromisoformat(text) - at()) / timedelta(minutes=1)


def covering(told, minute):
    return [
        each
        for each in told
        if (not each["start"] or minute_of(each["start"]) <= minute)
        and (not each["end"] or minute < minute_of(each["end"]))
    ]


@pytest.mark.parametrize("seed", SEEDS)
async def test_the_gateway_agrees_with_the_oracle(gateway, attach, seed):
    async def ask(start, length):
        period = {"from": iso(minutes=start), "to": iso(minutes=start + length)}
        answer = await gateway.json("/availability", resource="alpha", **period)
        assert len(answer["resources"]) == len(oracles)
        return [(found, oracles[found["source_id"]]) for found in answer["resources"]]

    cluster = invent(seed)
    print(pformat(cluster))
    build(attach("slurm"), cluster)
    await gateway.poll()
    oracles = {name: Oracle(cluster, name) for name in PARTITIONS}

    for start in STARTS:
        for found, oracle in await ask(start, LENGTH):
            reasons = [each for each in found["reasons"] if each["code"] != "time_limit"]
            notes = [each for each in found["notes"] if each["code"] == "reserved"]
            for minute in range(start, start + LENGTH):
                where = f"{oracle.name} in minute {minute}"
                verdict = worst(each["verdict"] for each in covering(reasons, minute))
                assert verdict == oracle.verdict(minute), where
                if minute < 52 * WEEK:  # the notes of a series stop with the forecast
                    assert bool(covering(notes, minute)) == oracle.is_reserved(minute), where

    for length in (5, 10, 11, 45, 100):
        for found, oracle in await ask(0, length):
            verdict = worst(oracle.verdict(minute) for minute in range(length))
            expected = "unavailable" if oracle.is_too_long(length) else verdict
            assert found["verdict"] == expected, f"{oracle.name} for {length} minutes"


def test_the_clusters_have_every_verdict_and_every_kind_of_reservation():
    clusters = [invent(seed) for seed in SEEDS]
    oracles = [Oracle(cluster, name) for cluster in clusters for name in PARTITIONS]
    for minute in (0, 35, FORECAST_END):
        assert {oracle.verdict(minute) for oracle in oracles} == set(VERDICTS)
    assert {oracle.is_too_long(11) for oracle in oracles} == {True, False}
    assert {oracle.is_reserved(35) for oracle in oracles} == {True, False}
    assert any(oracle.garbled for oracle in oracles)
    assert len({each.repeat for oracle in oracles for each in oracle.fixed}) == 5
