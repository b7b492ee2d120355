"""A Slurm cluster's partitions, nodes and reservations, and the verdicts that follow from them."""

import json
import tracemalloc
from base64 import urlsafe_b64encode
from datetime import UTC, datetime, timedelta

import httpx
import pytest

from iri_gateway.cli.probe import probe
from iri_gateway.config.settings import Facility
from iri_gateway.demo.simulators.base import json_reply
from iri_gateway.model.polls import Outcome
from iri_gateway.sources.kinds.slurm.hostlists import expand
from iri_gateway.sources.translation.items import BadItem
from support.kinds import PERSON
from support.slurm import BOTH_SHAPES, at, hosts, iso


@pytest.fixture
def slurm(request, attach):
    slurm = attach("slurm", stale_after="365d")
    slurm.versions = [getattr(request, "param", "v0.0.44")]
    return slurm


@pytest.fixture
def poll_at(gateway, clock):
    async def poll_at(**offset):
        clock.time = max(at(**offset), clock.time)
        return await gateway.poll()

    return poll_at


@pytest.fixture
def verdict(gateway):
    """The verdict, and when it would be a yes if it is not one."""

    async def verdict(partition="batch", **question):
        answer = await gateway.json("/availability", resource=f"alpha/{partition}", **question)
        return "available" if answer["ok"] else (answer["verdict"], answer["next_available"])

    return verdict


@pytest.fixture
def statuses(served):
    async def statuses():
        return dict(await served("resources", "name", "current_status"))

    return statuses


async def test_the_cluster_is_the_site_and_each_partition_a_resource(gateway, slurm, served):
    await gateway.poll()
    assert await served("resources", "source_id", "resource_type", "current_status") == [
        ("batch", "compute", "up"),
        ("gpu", "compute", "up"),
    ]
    (site,) = await gateway.json("/facility/sites")
    assert (site["name"], len(site["resource_uris"])) == ("hpc", 2)


async def test_the_newest_version_is_found_remembered_and_found_again(gateway, slurm):
    async def versions_asked():
        slurm.log.clear()
        assert await gateway.poll() is not Outcome.FAILED
        return [request.url.path.split("/")[2][-2:] for request in slurm.requests()]

    slurm.versions = ["v0.0.40", "v0.0.41", "v0.0.42"]
    assert await versions_asked() == ["44", "43", "42", "42", "42"]
    await gateway.restart()
    assert await versions_asked() == ["42", "42", "42"]
    slurm.versions = ["v0.0.43", "v0.0.44"]
    assert await versions_asked() == ["42", "44", "44", "44"]


@BOTH_SHAPES
@pytest.mark.parametrize(
    ("state", "status"),
    [
        (["ALLOCATED"], "up"),
        (["MIXED", "RESERVED", "COMPLETING"], "up"),
        (["IDLE", "CLOUD", "POWERED_DOWN"], "up"),
        (["ALLOCATED", "POWERING_UP", "NOT_RESPONDING"], "up"),
        (["DOWN", "POWERED_DOWN"], "degraded"),
        (["ERROR"], "degraded"),
        *((["IDLE", flag], "degraded") for flag in ("DRAIN", "FAIL", "NOT_RESPONDING")),
        (["IDLE", "INVALID_REG"], "degraded"),
    ],
)
async def test_a_node_counts_by_its_state_and_flags(gateway, slurm, statuses, state, status):
    slurm.nodes["n22"] = state
    await gateway.poll()
    assert await statuses() == {"batch": "up", "gpu": status}


@pytest.mark.parametrize(
    ("degraded_at", "drained", "status"),
    [
        (None, 1, "up"),
        (None, 2, "degraded"),
        (0.5, 9, "up"),
        (0.5, 10, "degraded"),
        (1, 20, "down"),
    ],
)
async def test_a_share_of_nodes_degrades(gateway, attach, statuses, degraded_at, drained, status):
    slurm = attach("slurm", degraded_at=degraded_at)
    slurm.nodes |= {node: ["IDLE", "DRAIN"] for node in hosts(1, drained)}
    await gateway.poll()
    assert (await statuses())["batch"] == status


@BOTH_SHAPES
async def test_a_partitions_own_state_counts(gateway, slurm, statuses):
    gateway.facilities["alpha"]["status_map"] = {"inactive": "degraded"}
    expected = {"DOWN": "down", "DRAIN": "down", "INACTIVE": "degraded", "NEW": "unknown"}
    for state, status in expected.items():
        slurm.partition_states["gpu"] = state
        await gateway.poll()
        assert await statuses() == {"batch": "up", "gpu": status}


async def test_a_partition_without_nodes_is_down(gateway, slurm, statuses):
    slurm.add_partition("none", [])
    await gateway.poll()
    assert (await statuses())["none"] == "down"


async def test_each_change_of_status_is_an_event(gateway, slurm, served, poll_at, verdict):
    del slurm.partitions["batch"]
    await gateway.start()
    await poll_at(minutes=1)
    slurm.nodes["n22"] = ["DOWN"]
    await poll_at(hours=1)
    slurm.nodes["n21"] = ["DOWN"]
    assert await poll_at(hours=2) is Outcome.NOT_MODIFIED
    await gateway.restart()
    slurm.partition_states["gpu"] = "DRAIN"
    await poll_at(hours=3)
    assert await served("events", "occurred_at", "status", "description") == [
        (iso(minutes=1), "up", "Nodes that cannot run jobs: 0 of 4."),
        (iso(hours=1), "degraded", "Nodes that cannot run jobs: 1 of 4."),
        (iso(hours=3), "down", "Its state is DRAIN."),
    ]
    assert await verdict("gpu", from_=iso(minutes=30)) == "available"
    assert await verdict("gpu", from_=iso(minutes=90)) == ("degraded", None)


async def test_history_goes_with_the_retention_but_for_the_latest_event(slurm, served, poll_at):
    slurm.reserve("work", at(hours=1), at(hours=2), ["n22"])
    await poll_at(hours=1)
    slurm.reservations.clear()
    slurm.partition_states["gpu"] = "DOWN"
    for days in (1, 50, 100):
        await poll_at(days=days)
    assert await served("incidents", "name") == []
    assert await served("events", "name", "status") == [("batch", "up"), ("gpu", "down")]


@BOTH_SHAPES
async def test_verdicts_follow_a_reservation_through_its_life(
    gateway, slurm, served, statuses, poll_at, verdict
):
    work = slurm.reserve("work", at(hours=2), at(hours=4))
    await gateway.poll()
    assert await verdict(duration="1h") == "available"
    assert await verdict(duration="3h") == ("unavailable", iso(hours=4))

    await gateway.restart()
    work.start, work.end = at(hours=5), at(hours=7)
    await gateway.poll()
    assert await verdict(duration="3h") == "available"
    assert await verdict(duration="6h") == ("unavailable", iso(hours=7))
    assert await served("incidents", "type", "resolution") == [("planned", "pending")]

    for slurm.flags_maintenance in (False, True):  # the flags come late
        await poll_at(hours=5)
        assert await statuses() == {"batch": "down", "gpu": "down"}
        assert await verdict() == ("unavailable", iso(hours=7))
    work.end = at(hours=8)
    await poll_at(hours=7, minutes=1)
    assert await verdict() == ("unavailable", iso(hours=8))

    slurm.reservations.clear()
    slurm.nodes = {node: ["IDLE", "MAINTENANCE"] for node in slurm.nodes}  # and linger
    await poll_at(hours=8, seconds=5)
    assert await verdict(duration="1d") == "available"
    assert not (await gateway.state()).get("warning")
    (incident,) = await gateway.json("/status/incidents")
    assert [incident[field] for field in ("source_id", "start", "end", "resolution")] == [
        f"work:{iso(hours=2)}",
        iso(hours=5),
        iso(hours=8),
        "completed",
    ]
    events = [await gateway.json(uri) for uri in incident["event_uris"]]
    assert [event["status"] for event in events] == ["down", "down", "up", "up"]


async def test_a_deleted_reservation_is_cancelled_or_ends_then(
    gateway, slurm, served, poll_at, verdict
):
    slurm.reserve("running", at(), at(hours=4))
    slurm.reserve("coming", at(hours=5), at(hours=6))
    await gateway.poll()
    slurm.reservations.clear()
    slurm.nodes = {node: ["IDLE", "MAINTENANCE"] for node in slurm.nodes}
    await poll_at(hours=1)
    assert await verdict(duration="1d") == "available"
    for hours in (2, 3, 4):
        await poll_at(hours=hours)
    assert await served("incidents", "resolution", "end", "withdrawn_at") == [
        ("completed", iso(hours=1), None),
        ("cancelled", iso(hours=6), None),
    ]
    assert await verdict() == ("unavailable", None)  # flags that stay are no longer excused


async def test_a_name_that_is_used_again_is_another_incident(slurm, served, poll_at):
    slurm.reserve("work", at(hours=1), at(hours=2))
    await poll_at(hours=0)
    slurm.reserve("work", at(hours=8), at(hours=9))
    await poll_at(hours=3)
    assert await served("incidents", "source_id", "resolution") == [
        (f"work:{iso(hours=1)}", "completed"),
        (f"work:{iso(hours=8)}", "pending"),
    ]


async def test_a_reservation_that_also_degrades_is_two_incidents(gateway, slurm, served, verdict):
    work = slurm.reserve("work", at(), at(hours=2), ["n[19-22]"])
    await gateway.poll()
    assert await verdict("gpu") == ("unavailable", iso(hours=2))
    assert await verdict("batch") == ("degraded", iso(hours=2))
    assert sorted(await served("incidents", "source_id", "status")) == [
        (f"work:{iso()}", "down"),
        (f"work:{iso()}:degraded", "degraded"),
    ]
    work.nodes = ["n22"]
    await gateway.poll()
    assert await verdict("gpu") == ("degraded", iso(hours=2))
    assert await verdict("batch") == "available"


async def test_only_fixed_maintenance_that_degrades_is_an_incident(gateway, slurm, served, poll_at):
    slurm.reserve("course", at(), at(days=1), flags=[])
    slurm.reserve("one node", at(), at(days=1), ["n01"])
    slurm.reserve("licences", at(), at(days=1), [])
    slurm.reserve("float", at(hours=1), at(hours=2), flags=["MAINT", "TIME_FLOAT"])
    await gateway.poll()
    assert await poll_at(hours=1) is Outcome.NOT_MODIFIED
    assert await served("incidents", "name") == []
    assert not (await gateway.state()).get("warning")


@pytest.mark.parametrize(
    "end",
    [int(at(days=365).timestamp()), 0, 2**32 - 1, {"set": False, "infinite": True, "number": 0}],
)
async def test_an_infinite_reservation_has_no_end(slurm, served, poll_at, verdict, end):
    slurm.reserve("work", at(), at(days=365)).fields["end_time"] = end
    for days in (0, 10):
        await poll_at(days=days)
        assert await verdict() == ("unavailable", None)
    assert await served("incidents", "end") == [None]


@pytest.mark.parametrize(
    ("flag", "count", "first"),
    [
        ("HOURLY", 8795, ["01T13", "01T14", "01T15"]),
        ("DAILY", 367, ["01T13", "02T13", "03T13"]),
        ("WEEKDAY", 263, ["01T13", "02T13", "03T13", "04T13", "05T13", "06T13", "09T13"]),
        ("WEEKEND", 105, ["01T13", "07T13", "08T13", "14T13"]),
        ("WEEKLY", 53, ["01T13", "08T13", "15T13"]),
    ],
)
async def test_a_recurring_one_is_repeated_for_a_year(gateway, slurm, served, flag, count, first):
    slurm.reserve("patch", at(hours=1), at(minutes=70), flags=["MAINT", flag])
    await gateway.poll()
    starts = await served("incidents", "start")
    assert (len(starts), [start[8:13] for start in starts[: len(first)]]) == (count, first)
    assert set(await served("incidents", "series")) == {"patch"}
    assert len(json.dumps(gateway.cache.view.states["alpha"].checkpoint)) < 1000


async def test_a_series_keeps_its_local_time_across_daylight_saving(gateway, attach, served):
    slurm = attach("slurm", timezone="America/Chicago")
    slurm.reserve("patch", at(days=2, hours=2), at(days=2, hours=4), flags=["MAINT", "WEEKLY"])
    await gateway.poll()
    assert (await served("incidents", "start", "end"))[:2] == [
        ("2026-03-03T14:00:00Z", "2026-03-03T16:00:00Z"),
        ("2026-03-10T13:00:00Z", "2026-03-10T15:00:00Z"),
    ]


async def test_a_series_keeps_its_ids_as_it_rolls_on_is_skipped_moved_and_deleted(
    gateway, slurm, served, poll_at, verdict
):
    async def shown(start, **now):
        slurm.reserve("patch", start, start + timedelta(hours=2), flags=["MAINT", "WEEKLY"])
        await poll_at(**now)
        return (await served("incidents", "resolution"))[:4]

    assert await shown(at(days=1), days=0) == ["pending"] * 4
    ids = await served("incidents", "source_id")
    assert await shown(at(days=8), days=2) == ["completed", "pending", "pending", "pending"]
    skipped = ["completed", "cancelled", "pending", "pending"]
    assert await shown(at(days=15), days=3) == skipped
    assert await shown(at(days=16), days=4) == skipped
    assert await verdict(from_=iso(days=22)) == "available"
    assert await verdict(from_=iso(days=23)) == ("unavailable", iso(days=23, hours=2))
    # Slurm's zone is not the facility's, so the next one is an hour from where it was foreseen.
    assert (await shown(at(days=23, hours=1), days=17))[2:] == ["completed", "pending"]
    assert (await served("incidents", "source_id"))[: len(ids)] == ids

    slurm.reservations.clear()
    await gateway.poll()
    assert set((await served("incidents", "resolution"))[3:]) == {"cancelled"}
    assert await verdict(duration="100d") == "available"


async def test_too_many_occurrences_shorten_each_series(gateway, slurm, served, monkeypatch):
    monkeypatch.setattr("iri_gateway.sources.kinds.slurm.schedule.MOST_OCCURRENCES", 20)
    for name in "ab":
        slurm.reserve(name, at(hours=1), at(minutes=70), flags=["MAINT", "HOURLY"])
    await gateway.poll()
    assert sorted(await served("incidents", "name")) == ["a"] * 10 + ["b"] * 10
    assert "too many recurring reservations" in (await gateway.state())["warning"]


async def test_an_incident_that_a_lost_checkpoint_orphans_is_withdrawn(gateway, slurm, verdict):
    slurm.reserve("work", at(hours=1), at(hours=2))
    await gateway.poll()
    slurm.reservations.clear()
    gateway.facilities["alpha"]["timezone"] = "Europe/Oslo"
    await gateway.apply()
    for _ in range(2):
        await gateway.poll()
    assert await verdict(duration="1d") == "available"


async def test_a_new_degraded_at_applies_to_the_same_incident(gateway, slurm, served):
    work = slurm.reserve("work", at(hours=1), at(hours=3), ["n18", "n22"])
    await gateway.poll()
    work.start = at(hours=2)
    gateway.facilities["alpha"]["degraded_at"] = 0.05
    await gateway.apply()
    await gateway.poll()
    ((id, resources),) = await served("incidents", "source_id", "resource_uris")
    assert (id, len(resources)) == (f"work:{iso(hours=1)}", 2)


async def test_a_reservation_that_turns_unreadable_still_counts(gateway, slurm, verdict):
    work = slurm.reserve("work", at(hours=1), at(hours=2))
    await gateway.poll()
    work.fields["node_list"] = "n[01-"
    for _ in range(3):
        await gateway.poll()
    assert await verdict(duration="1d") == ("unavailable", iso(hours=2))
    assert (await gateway.state())["counts"]["rejected"] == 1


async def test_a_name_that_slurm_made_from_a_users_is_not_kept(gateway, slurm, served):
    slurm.reserve("alice_3", at(hours=1), at(hours=2)).fields["users"] = "alice,carol"
    slurm.reserve("physics_3", at(hours=1), at(hours=2)).fields["accounts"] = "-physics"
    slurm.reserve("winter_2026", at(hours=1), at(hours=2))
    await gateway.poll()
    slurm.reservations["alice_3"].fields["users"] = "carol"
    assert await gateway.poll() is Outcome.NOT_MODIFIED
    names = sorted(await served("incidents", "name"))
    assert [name[:9] for name in names] == ["unnamed_3", "unnamed_3", "winter_20"]
    await gateway.stop()
    stored = gateway.settings["cache_file"].read_bytes()
    assert not [t for t in ("alice", "carol", "physics", "192.0.2", PERSON) if t.encode() in stored]


async def test_private_reservations_show_in_the_nodes_flags(gateway, slurm, verdict):
    slurm.private_data.add("reservations")
    slurm.reserve("work", at(), at(hours=2))
    await gateway.poll()
    assert await verdict() == ("unavailable", None)
    assert "PrivateData=reservations" in (await gateway.state())["warning"]


async def test_without_any_node_nothing_is_called_up(gateway, slurm, statuses):
    slurm.reply_with(json_reply({"nodes": [], "errors": []}), "/nodes")
    await gateway.poll()
    assert await statuses() == {"batch": "unknown", "gpu": "unknown"}
    assert "lists no nodes" in (await gateway.state())["warning"]


def time_out(request):
    raise TimeoutError


def cut_off(request):
    if request.url.path.endswith("reservations"):
        raise httpx.ReadError("cut")


ERRORS = {"reservations": [], "errors": [{"description": "Unable to query", "error": "Other"}]}


@pytest.mark.parametrize(
    ("slurm", "trouble", "cause"),
    [
        ("v0.0.38", {"token": "other"}, "slurmctld is down, or refuses the token"),
        ("v0.0.38", {"controller_is_up": False}, "slurmctld is down"),
        ("v0.0.44", {"token": "other"}, "authentication error): check the facility's auth"),
        ("v0.0.44", {"controller_is_up": False}, "Unable to contact slurm controller"),
        ("v0.0.44", {"fault": time_out}, "timeout of 10s: slurmctld may be down"),
        ("v0.0.44", {"fault": cut_off}, "reservations: "),
        ("v0.0.38", {"private_data": {"nodes"}}, "with PrivateData=nodes"),
        ("v0.0.44", {"private_data": {"partitions"}}, "partitions: the list is empty"),
        ("v0.0.44", {"versions": []}, "is the url slurmrestd's root?"),
        (
            "v0.0.44",
            {"fault": lambda r: "reservations" in r.url.path and json_reply(ERRORS)},
            "reservations: slurmrestd reports an error (Unable to query)",
        ),
    ],
    indirect=["slurm"],
)
async def test_a_failure_names_its_cause_and_ends_no_maintenance(
    gateway, slurm, served, trouble, cause
):
    slurm.reserve("work", at(days=1), at(days=2))
    await gateway.poll()
    vars(slurm).update(trouble)
    assert [await gateway.scan() for _ in range(3)] == [Outcome.FAILED] * 3
    assert cause in (await gateway.state())["last_error"]
    assert await served("incidents", "resolution", "withdrawn_at") == [("pending", None)]


async def test_an_expired_token_is_named_as_such(gateway, slurm):
    claims = json.dumps({"exp": int(datetime(2026, 2, 1, tzinfo=UTC).timestamp())}).encode()
    token = f"head.{urlsafe_b64encode(claims).decode().rstrip('=')}.signature"
    gateway.facilities["alpha"]["auth"]["token"] = token
    await gateway.poll()
    assert "the token expired at 2026-02-01T00:00:00Z" in (await gateway.state())["last_error"]


async def test_a_url_with_a_version_is_corrected(gateway, slurm):
    (finding,) = await probe(
        [Facility(**gateway.facilities["alpha"] | {"url": f"{slurm.url}/slurm/v0.0.44"})]
    )
    assert finding.text.endswith(f"Try 'kind: slurm' and 'url: {slurm.url}'.")


async def test_a_large_clusters_nodes_are_read_less_often(slurm, statuses, poll_at, verdict):
    slurm.add_partition("large", (f"c{number}" for number in range(10_000)))
    slurm.reserve("work", at(minutes=3), at(minutes=4))
    await poll_at(minutes=0)
    slurm.nodes["n22"] = ["DOWN"]
    for minutes in (1, 2, 3):
        await poll_at(minutes=minutes)
    assert await verdict("large") == ("unavailable", iso(minutes=4))
    slurm.reservations.clear()
    await poll_at(minutes=5)  # by the nodes as they were read during the maintenance
    assert await statuses() == {"batch": "up", "gpu": "degraded", "large": "up"}
    assert (len(slurm.requests("/nodes")), len(slurm.requests("/reservations"))) == (2, 5)


async def test_the_nodes_other_fields_are_never_all_in_memory(gateway, slurm):
    rest = {f"field{number}": {"set": True, "number": 1000 + number} for number in range(20)}
    reply = json_reply(
        {"nodes": [{"name": f"c{n}", "state": ["IDLE"]} | rest for n in range(2000)]}
    )
    slurm.reply_with(reply, "/nodes")
    await gateway.poll()
    tracemalloc.start()
    try:
        assert await gateway.poll() is Outcome.NOT_MODIFIED
        assert tracemalloc.get_traced_memory()[1] < 4 * len(reply.body)
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("hostlist", "names"),
    [
        ("", ""),
        ("login,n[08-10,12]", "login n08 n09 n10 n12"),
        ("n[9-10]", "n9 n10"),
        ("r[1-2]n[01-02]-ib, gpu7", "r1n01-ib r1n02-ib r2n01-ib r2n02-ib gpu7"),
    ],
)
def test_a_host_list_is_expanded(hostlist, names):
    assert expand(hostlist) == names.split()


@pytest.mark.parametrize(
    "hostlist",
    [
        *("n[1-", "n]", "n[]", "n[[1]]", "n[3-1]", "n[a-c]", "n[1-2-3]", "n[\N{SUPERSCRIPT TWO}]"),
        *("n[1-999999999999]", "n" + "[0-9]" * 30, "n" + "[1]" * 1000, f"n[1-{'9' * 5000}]"),
        "n" * 300 + "[1-100000]",
    ],
    ids=lambda hostlist: hostlist[:20],
)
def test_a_bad_or_boundless_host_list_is_refused(hostlist):
    with pytest.raises(BadItem, match="its host list"):
        expand(hostlist)


async def test_host_lists_are_bounded_together_too(gateway, slurm):
    for name in "abc":
        slurm.reserve(name, at(hours=1), at(hours=2), [f"{name}[1-90000]"])
    assert await gateway.poll() is Outcome.FAILED
    assert "more than 200,000 nodes" in (await gateway.state())["last_error"]
