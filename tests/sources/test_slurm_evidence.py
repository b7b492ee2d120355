"""A Slurm partition is available only if all that could say no was read and understood."""

from datetime import timedelta

import orjson
import pytest

from iri_gateway.demo.simulators.base import json_reply
from iri_gateway.model.polls import Outcome
from support.slurm import BOTH_SHAPES, NEW, OLD, at, hosts, iso, max_walltimes

YES = ("available", set())
FORECAST_END = iso(days=366, hours=12)  # a midnight
FLOATING = ["MAINT", "TIME_FLOAT"]
CLOUD = ["IDLE", "CLOUD", "POWERED_DOWN"]


@pytest.fixture
def slurm(request, attach):
    slurm = attach("slurm", stale_after="365d")
    slurm.versions = [getattr(request, "param", NEW)]
    return slurm


@pytest.fixture
def ask(gateway):
    async def ask(partition="batch", **question):
        answer = await gateway.json("/availability", resource=f"alpha/{partition}", **question)
        return answer["resources"][0]

    return ask


@pytest.fixture
def why(ask):
    """The verdict, and the codes of its reasons."""

    async def why(partition="batch", **question):
        found = await ask(partition, **question)
        return found["verdict"], {reason["code"] for reason in found["reasons"]}

    return why


@pytest.fixture
def spans(ask):
    """The start and end of each reason or note with this code, in the next two years."""

    async def spans(code, partition="batch"):
        found = await ask(partition, duration="730d")
        told = found["reasons"] + found["notes"]
        return [(each["start"], each["end"]) for each in told if each["code"] == code]

    return spans


@pytest.fixture
def warning(gateway):
    async def warning():
        return (await gateway.state()).get("warning") or ""

    return warning


def spoil(slurm, name, change):
    """From now on, `change` edits the items of this list before they are sent."""

    def fault(request):
        if request.url.path.endswith(name):
            answer = orjson.loads(slurm.answer(request.url.path, request.headers, b"").body)
            change(answer[name])
            return json_reply(answer)
        return None

    slurm.fault = fault


# The end of the forecast


@BOTH_SHAPES
async def test_a_ten_day_job_has_no_window_between_weekly_maintenances(gateway, slurm, ask, why):
    slurm.reserve("patch", at(days=1), at(days=1, hours=8), flags=["MAINT", "WEEKLY"])
    await gateway.poll()
    found = await ask(duration="10d")
    assert (found["verdict"], found["next_available"]) == ("unavailable", None)
    answer = await gateway.json("/availability/windows", resource="alpha/batch", duration="10d")
    assert answer["windows"] == []
    assert await why(from_=iso(weeks=14, days=1, hours=1)) == ("unavailable", {"incident"})
    assert await why(from_=iso(weeks=50, days=2), duration="5d") == YES
    assert await why(from_=iso(weeks=60)) == ("unknown", {"beyond_forecast"})


async def test_the_forecast_ends_only_where_a_series_applies_and_moves_once_a_day(
    gateway, clock, slurm, spans
):
    slurm.reserve("patch", at(days=3), at(days=3, hours=8), ["n22"], ["MAINT", "WEEKLY"])
    slurm.reserve("small", at(days=3), at(days=3, hours=8), ["n01"], ["MAINT", "WEEKLY"])
    for clock.time in (at(), at(hours=11)):
        await gateway.poll()
        assert await spans("beyond_forecast", "gpu") == [(FORECAST_END, None)]
        assert await spans("beyond_forecast", "batch") == []
    clock.time = at(hours=13)
    await gateway.poll()
    assert await spans("beyond_forecast", "gpu") == [(iso(days=367, hours=12), None)]
    slurm.reservations.clear()
    await gateway.poll()
    assert await spans("beyond_forecast", "gpu") == []


async def test_a_series_that_the_limit_cuts_is_unknown_from_its_next_occurrence(
    gateway, slurm, served, spans, warning, monkeypatch
):
    monkeypatch.setattr("iri_gateway.sources.kinds.slurm.schedule.MOST_OCCURRENCES", 153)
    slurm.reserve("hourly", at(hours=1), at(minutes=70), ["n22"], ["MAINT", "HOURLY"])
    slurm.reserve("weekly", at(hours=1), at(minutes=70), hosts(1, 5), ["MAINT", "WEEKLY"])
    await gateway.poll()
    assert sorted(await served("incidents", "name")) == ["hourly"] * 100 + ["weekly"] * 53
    assert await spans("beyond_forecast", "gpu") == [(iso(hours=101), None)]
    assert await spans("beyond_forecast", "batch") == [(FORECAST_END, None)]
    assert "too many recurring reservations" in await warning()


# Nodes that are not listed


@pytest.fixture
def with_unlisted(slurm):
    """`planned` has only these nodes, and `growing` also has n01."""

    def with_unlisted(state):
        slurm.add_partition("planned", hosts(31, 49), state)
        slurm.add_partition("growing", ["n01", *hosts(31, 49)])

    return with_unlisted


@pytest.mark.parametrize(
    ("slurm", "state", "no"),
    [(NEW, ["FUTURE"], "unavailable"), (OLD, ["FUTURE"], "unknown"), (OLD, CLOUD, "unknown")],
    indirect=["slurm"],
)
async def test_a_partition_is_judged_by_its_listed_nodes(
    gateway, slurm, with_unlisted, why, warning, state, no
):
    with_unlisted(state)
    await gateway.poll()
    assert await why("planned") == (no, {"current_status"})
    assert await why("growing", duration="1d") == YES
    assert ("PrivateData=cloud" in await warning()) == (no == "unknown")

    del slurm.partitions["planned"]
    slurm.reserve("work", at(hours=2), at(hours=3), ["n01"])
    await gateway.poll()
    assert await why("growing", duration="1h") == YES
    assert await why("growing", duration="1d") == (no, {"incident"})
    assert ("PrivateData=cloud" in await warning()) == (no == "unknown")

    slurm.reservations["work"].nodes = hosts(31, 49)
    await gateway.poll()
    assert await why("growing", duration="1d") == YES
    assert await warning() == ""

    slurm.nodes["n01"] = ["IDLE", "DRAIN"]
    await gateway.poll()
    assert await why("growing") == (no, {"current_status"})


@BOTH_SHAPES
async def test_a_state_or_a_reservation_of_all_nodes_leaves_no_doubt(
    gateway, clock, slurm, with_unlisted, served, ask, why
):
    with_unlisted(["FUTURE"])
    slurm.reserve("work", at(hours=1), at(hours=2))
    for clock.time in (at(), at(hours=1)):
        await gateway.poll()
        for name in ("planned", "growing"):
            assert (await why(name, duration="3h"))[0] == "unavailable"
    assert set(await served("resources", "current_status")) == {"down"}
    assert (await ask("growing"))["next_available"] == iso(hours=2)
    assert (await ask("planned"))["next_available"] is None

    slurm.reservations.clear()
    slurm.partition_states["planned"] = "DOWN"
    await gateway.poll()
    assert await why("planned") == ("unavailable", {"current_status"})


@BOTH_SHAPES
async def test_cloud_nodes_count_once_they_are_listed(gateway, slurm, with_unlisted, why, warning):
    with_unlisted(CLOUD)
    slurm.private_data.add("cloud")
    await gateway.poll()
    assert (await why("planned"), await warning()) == (YES, "")


async def test_a_future_node_that_is_listed_does_not_count_either(gateway, slurm, why):
    spoil(slurm, "nodes", lambda nodes: [node.update(state=["FUTURE"]) for node in nodes[-4:]])
    await gateway.poll()
    assert (await why("gpu"), await why("batch")) == (("unavailable", {"current_status"}), YES)


@BOTH_SHAPES
async def test_an_empty_list_of_nodes_cancels_no_maintenance(gateway, slurm, served, why):
    slurm.reserve("work", at(hours=1), at(hours=2), ["n22"])
    await gateway.poll()
    spoil(slurm, "nodes", list.clear)
    await gateway.poll()
    assert await why("gpu") == ("unknown", {"current_status"})
    assert await served("incidents", "status", "resolution") == [("degraded", "pending")]


# Whom a reservation is for


def reserve_for(slurm, people, nodes=None, flags=()):
    reservation = slurm.reserve("alices-course", at(hours=1), at(hours=2), nodes, flags)
    reservation.fields = {"users": "", "accounts": "", "groups": ""} | people


@BOTH_SHAPES
@pytest.mark.parametrize(
    "people",
    [{"users": "root"}, {"users": "0"}, {"groups": "root"}, {"users": "root", "accounts": "ops"}],
)
async def test_a_reservation_only_for_root_is_maintenance(gateway, clock, slurm, ask, people):
    reserve_for(slurm, people)
    for clock.time in (at(), at(hours=1)):
        await gateway.poll()
        found = await ask(duration="3h")
        assert (found["verdict"], found["next_available"]) == ("unavailable", iso(hours=2))


@pytest.mark.parametrize(
    "people",
    [{"users": "root,alice"}, {"users": "-root"}, {"accounts": "root"}, {"groups": "alice"}],
)
async def test_any_other_is_a_note_that_names_nobody(gateway, clock, slurm, ask, spans, people):
    reserve_for(slurm, people, hosts(19, 22))
    for clock.time in (at(), at(hours=1)):
        await gateway.poll()
        assert (await ask("gpu", duration="3h"))["verdict"] == "available"
        assert await spans("reserved", "gpu") == [(iso(hours=1), iso(hours=2))]
        assert await spans("reserved", "batch") == []
    await gateway.stop()
    assert b"alice" not in gateway.settings["cache_file"].read_bytes()


async def test_a_recurring_one_is_a_note_each_time_and_never_a_gap(gateway, slurm, ask, why):
    async def is_noted(**offset):
        return "reserved" in [note["code"] for note in (await ask(from_=iso(**offset)))["notes"]]

    reserve_for(slurm, {"users": "alice"}, flags=["WEEKLY"])
    await gateway.poll()
    assert [await is_noted(weeks=50, hours=hours) for hours in (0, 1, 2)] == [False, True, False]
    assert await why(duration="730d") == YES


@BOTH_SHAPES
async def test_a_hidden_reservation_of_a_whole_partition_may_be_roots(
    gateway, clock, slurm, why, warning
):
    reserve_for(slurm, {"users": "root"}, hosts(19, 22))
    slurm.private_data.add("reservations")
    clock.time = at(hours=1)
    await gateway.poll()
    assert (await why("gpu"), await why("batch")) == (("unknown", {"current_status"}), YES)
    assert "PrivateData=reservations" in await warning()


@pytest.mark.parametrize("flags", [[], FLOATING])
async def test_flags_that_outlast_their_reservation_are_no_gap(gateway, clock, slurm, why, flags):
    reserve_for(slurm, {"users": "alice"}, flags=flags)
    clock.time = at(hours=1)
    await gateway.poll()
    lingering = slurm.reservations.popitem()[1].node_flags(clock.time)
    slurm.nodes = {node: ["IDLE", *lingering] for node in slurm.nodes}
    clock.advance(minutes=1)
    await gateway.poll()
    assert await why(duration="1d") == YES


# Time limits


@BOTH_SHAPES
async def test_floating_maintenance_is_a_time_limit(gateway, clock, slurm, ask, why, warning):
    slurm.reserve("drain", at(hours=1), at(hours=2), hosts(19, 22), FLOATING)
    await gateway.poll()
    clock.advance(hours=5, seconds=17)
    assert await gateway.poll() is Outcome.NOT_MODIFIED
    assert await why("gpu", duration="1h") == YES
    assert await why("gpu", duration="61m") == ("unavailable", {"time_limit"})
    assert (await ask("gpu", duration="6h"))["next_available"] is None
    assert (await why("batch", duration="6h"), await warning()) == (YES, "")
    slurm.reservations.clear()
    await gateway.poll()
    assert await why("gpu", duration="6h") == YES


async def test_a_floating_reservation_for_users_is_only_a_note(gateway, slurm, why, spans):
    reserve_for(slurm, {"users": "alice"}, flags=["TIME_FLOAT"])
    await gateway.poll()
    assert await why(duration="6h") == YES
    assert await spans("reserved") == [(iso(hours=-12), None)]


async def test_a_distance_near_half_a_minute_does_not_flap(gateway, slurm, why):
    drain = slurm.reserve("drain", at(), at(hours=2), flags=FLOATING)
    for seconds, limit in [(629, 10), (631, 10), (629, 10), (660, 11), (629, 11), (-40, 0)]:
        drain.start = at(seconds=seconds)
        await gateway.poll()
        assert await (why(duration=f"{limit}m") if limit else why()) == YES
        assert await why(duration=f"{60 * limit + 1}s") == ("unavailable", {"time_limit"})


@BOTH_SHAPES
async def test_the_longest_job_is_the_shorter_of_both_limits(gateway, clock, slurm):
    async def limits():
        await gateway.poll()
        return list((await max_walltimes(gateway.applied.facilities[0], clock)).values())

    assert await limits() == [None, None]
    slurm.max_minutes["gpu"] = 90
    assert await limits() == [None, 5400]
    slurm.reserve("far", at(hours=2), at(hours=3), flags=FLOATING)
    assert await limits() == [7200, 5400]
    slurm.reserve("half", at(minutes=10), at(hours=3), hosts(19, 20), FLOATING)
    assert await limits() == [7200, 5400]
    slurm.reserve("other half", at(minutes=20), at(hours=3), hosts(21, 22), FLOATING)
    assert await limits() == [7200, 1200]
    slurm.max_minutes["batch"] = 0
    assert await limits() == [0, 1200]


# Versions


@pytest.mark.parametrize("slurm", ["v0.0.45", "v0.0.46", "v0.0.52"], indirect=True)
async def test_a_later_version_is_read_by_its_shape(gateway, slurm, why):
    slurm.reserve("work", at(hours=1), at(hours=2))
    await gateway.poll()
    assert (await why(), await why(duration="2h")) == (YES, ("unavailable", {"incident"}))
    slurm.log.clear()
    await gateway.poll()
    assert len(slurm.requests()) == 3


async def test_the_version_without_states_is_named_as_the_cause(gateway, slurm, why):
    slurm.versions = ["v0.0.39"]
    assert await gateway.poll() is Outcome.FAILED
    error = (await gateway.state())["last_error"]
    assert "serves only v0.0.39, which does not give a partition's state" in error
    slurm.versions.append("v0.0.46")
    await gateway.poll()
    assert await why() == YES


# What cannot be read


@pytest.mark.parametrize(
    ("damage", "end", "concerns_batch"),
    [
        ({"node_list": "n[21-"}, iso(hours=2), True),
        ({"node_list": None}, iso(hours=2), True),
        ({"node_list": "", "node_count": 2}, iso(hours=2), True),
        ({"name": None}, iso(hours=2), False),
        ({"name": None, "end_time": "later"}, iso(days=30, hours=1), False),
        ({"flags": [], "users": 7}, iso(hours=2), False),
        ({"flags": 1}, None, False),
    ],
)
async def test_a_rejected_reservation_leaves_its_span_unknown(
    gateway, slurm, why, spans, damage, end, concerns_batch
):
    work = slurm.reserve("work", at(hours=1), at(hours=2), hosts(21, 22))
    work.fields = damage
    await gateway.poll()
    assert await why("gpu", to=iso(hours=1)) == YES
    assert await why("gpu", duration="2h") == ("unknown", {"unreadable_incident"})
    assert await spans("unreadable_incident", "gpu") == [(iso(hours=1), end)]
    assert bool(await spans("unreadable_incident", "batch")) == concerns_batch
    work.fields = {}
    await gateway.poll()
    assert await why("gpu", duration="60d") == ("degraded", {"incident"})


async def test_a_rejected_series_is_unknown_each_time_and_its_good_copy_counts(gateway, slurm, why):
    patch = slurm.reserve("patch", at(hours=1), at(hours=2), flags=["MAINT", "WEEKLY"])
    await gateway.poll()
    patch.start, patch.end, patch.fields = at(hours=5), at(hours=6), {"node_list": "n[01-"}
    for _ in range(3):
        await gateway.poll()
    assert await why(from_=iso(weeks=40, hours=1)) == ("unavailable", {"incident"})
    assert await why(from_=iso(weeks=40, hours=5)) == ("unknown", {"unreadable_incident"})
    assert await why(from_=iso(weeks=40, hours=6), duration="6d") == YES
    assert await why(from_=iso(weeks=60)) == ("unknown", {"unreadable_incident", "beyond_forecast"})


async def test_a_rejected_floating_reservation_keeps_its_limit(gateway, slurm, why):
    drain = slurm.reserve("drain", at(hours=1), at(hours=2), flags=FLOATING)
    await gateway.poll()
    drain.fields = {"node_list": "n[01-"}
    await gateway.poll()
    assert await why() == ("unknown", {"unreadable_incident"})
    assert await why(duration="2h") == ("unavailable", {"unreadable_incident", "time_limit"})


async def test_a_name_that_is_listed_twice_hides_neither_reservation(gateway, slurm, why):
    slurm.reserve("work", at(hours=1), at(hours=2))
    slurm.reserve("again", at(hours=3), at(hours=4)).fields["name"] = "work"
    await gateway.poll()
    assert await why(from_=iso(hours=1)) == ("unavailable", {"incident"})
    assert await why(from_=iso(hours=3)) == ("unknown", {"unreadable_incident"})


async def test_flags_in_one_text_are_read(gateway, slurm, why):
    slurm.reserve("work", at(hours=1), at(hours=2)).fields["flags"] = "maint,daily"
    await gateway.poll()
    assert await why(from_=iso(days=1, hours=1)) == ("unavailable", {"incident"})


async def test_a_reservation_of_licences_has_no_nodes(gateway, slurm, why):
    slurm.reserve("licences", at(), at(hours=2), []).fields = {"node_list": None, "node_count": 0}
    await gateway.poll()
    assert await why() == YES


@pytest.mark.parametrize(
    ("slurm", "name", "damage"),
    [
        (NEW, "partitions", {"nodes": {"configured": "n[19-"}}),
        (NEW, "partitions", {"name": None}),
        (NEW, "nodes", {"name": None}),
        (NEW, "nodes", {"state": ["QUARANTINED"]}),
        (NEW, "nodes", {"state": 3}),
        (OLD, "nodes", {"state": "unknown"}),
        (OLD, "nodes", {"state_flags": None}),
    ],
    indirect=["slurm"],
)
async def test_a_partition_or_node_that_is_not_understood_is_no_yes(
    gateway, clock, slurm, served, why, name, damage
):
    slurm.reserve("work", at(hours=1), at(hours=2), hosts(21, 22))
    await gateway.poll()
    spoil(slurm, name, lambda listed: listed[-1].update(damage))
    clock.time += timedelta(minutes=1)
    await gateway.poll()
    assert (await why("gpu"), await why("batch")) == (("unknown", {"current_status"}), YES)
    assert await served("incidents", "resolution") == ["pending"]
    slurm.fault = None
    await gateway.poll()
    assert await why("gpu") == YES
