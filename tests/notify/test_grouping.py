"""Chat and e-mail get one message for what belongs together, in local time."""

import asyncio

import pytest

from support.chat import Chat
from support.hook import Hook

NODES = [f"node{n:02}" for n in range(22)]
STALE_AND_BACK = [" cannot be read, so their status is unknown", " are being read again"]
TIMES = "from Tue 3 Mar 12:00 UTC until Tue 3 Mar 16:00 UTC"


@pytest.fixture
def enter(alpha, chat, hook, plan):
    """Enters one power outage once for each of these resources."""
    times = {"start": "2026-03-03T12:00:00Z", "end": "2026-03-03T16:00:00Z"}
    chat.settings["topics"] = hook.settings["topics"] = ["maintenance"]
    for id in NODES:
        alpha.resource(id, name=id)
    return lambda ids: [
        plan(f"of-{id}", resources=[id], name=f"{id}: Power outage", **times) for id in ids
    ]


async def test_one_outage_entered_for_each_resource_is_one_of_each_message(chat, hook, tell, enter):
    await tell()
    entries = enter(NODES)
    await tell()
    assert chat.lines == [f"node00, node01, node02, node03, node04 and 17 more: down {TIMES}."]
    await tell(hours=25)
    for entry in entries:
        entry["resolution"] = "cancelled"
    await tell()
    kinds = ["announced", "reminder", "cancelled"]
    assert chat.news() == [f"Alpha Center: maintenance {kind}: Power outage" for kind in kinds]
    assert sorted(hook.news()) == sorted(f"{kind} of-{id}" for kind in kinds for id in NODES)


async def test_entries_that_trickle_in_are_one_announcement(chat, tell, enter):
    chat.settings["settle"] = "1m"
    await tell()
    for first in (0, 7, 14):
        enter(NODES[first : first + 7])
        await tell(seconds=40)
    await tell(minutes=1)
    assert chat.news() == ["Alpha Center: maintenance announced: Power outage"]
    assert "and 16 more" in chat.lines[0]

    enter(NODES[21:])
    await tell(minutes=1)
    assert chat.news() == ["Alpha Center: maintenance changed: node21: Power outage"]
    assert chat.lines[1] == "This adds resources to work that is already planned."


async def test_different_work_that_is_due_together_names_a_few_and_counts_the_rest(
    gateway, chat, tell, plan
):
    gateway.settings["public_url"] = "https://status.example"
    await tell()
    for n in range(7):
        plan(f"w{n}", name=f"Work {n}", start=f"2026-03-0{3 + n}T12:00:00Z", end=None)
    await tell()
    await tell()
    assert chat.news() == ["Alpha Center: maintenance announced: 7 pieces of work"]
    assert chat.lines[0] == (
        "Alpha Center: Work 0, from Tue 3 Mar 12:00 UTC with no announced end. "
        "Resources: resource cpu."
    )
    assert chat.lines[3:] == ["And 4 more.", "https://status.example/?facility=alpha"]


class TestManyFacilities:
    @pytest.fixture
    def many(self, gateway):
        def many(count):
            timing = {"interval": "1m", "stale_after": "5m"}
            found = [gateway.add(f"f{n:02}", name=f"F{n:02}", **timing) for n in range(count)]
            for upstream in found:
                upstream.resource("cpu")
            return found

        return many

    @pytest.fixture
    def go_round(self, gateway):
        async def go_round(upstreams, seconds, turns=10):
            """Polls each once, spread evenly over so many seconds."""
            size = max(len(upstreams) // turns, 1)
            for first in range(0, len(upstreams), size):
                began = gateway.clock.monotonic()
                await asyncio.gather(*(gateway.poll(u.id) for u in upstreams[first:][:size]))
                spent = gateway.clock.monotonic() - began
                await gateway.notify(seconds=max(seconds / turns - spent, 0))

        return go_round

    @pytest.fixture
    async def chat(self, gateway, wires):
        return (chat := Chat()).listen(gateway, await wires(chat))

    @pytest.mark.parametrize(
        ("count", "settle", "topic", "titles"),
        [
            (100, "1m", "facility", STALE_AND_BACK),
            (10, 0, "facility", STALE_AND_BACK),
            (10, 0, "status", [": 10 resources changed"] * 2),
        ],
    )
    async def test_a_dropped_network_is_one_message_each_way(
        self, gateway, chat, many, go_round, count, settle, topic, titles
    ):
        upstreams = many(count)
        chat.settings |= {"settle": settle, "topics": [topic]}
        await gateway.start()
        await go_round(upstreams, 55)
        for _ in range(90):
            await gateway.notify(seconds=5)
        await go_round(upstreams, 200)  # a facility that has been failing is polled less often
        await gateway.notify(seconds=61)
        down, up = chat.news()
        assert [down, up] == [f"{count} facilities{title}" for title in titles]

    async def test_one_facility_does_not_wait_for_healthy_ones(self, gateway, chat, many):
        many(3)
        await gateway.poll()
        await gateway.notify(minutes=4)
        await gateway.poll("f01", "f02")
        await gateway.notify(minutes=1)
        assert chat.news() == ["F00 cannot be read, so its status is unknown"]
        await gateway.poll()
        await gateway.notify()
        assert chat.news() == ["F00 is being read again"]

    async def test_a_failed_message_about_several_is_resent_after_a_restart(
        self, gateway, chat, many
    ):
        upstreams, hook = many(5), Hook().listen(gateway)
        await gateway.poll()
        await gateway.notify()
        for upstream in upstreams:
            upstream.resource("cpu", current_status="down")
        await gateway.poll()
        chat.status = 503
        await gateway.notify()
        await gateway.restart()
        chat.status = 200
        await gateway.notify(seconds=10)
        assert chat.news() == ["5 facilities: 5 resources changed"]
        assert chat.lines[0].startswith("F00: resource cpu is unavailable.")
        assert chat.lines[3:] == ["Also changed at F03 and F04."]
        assert len(hook.news()) == 5

    async def test_a_receiver_that_becomes_a_webhook_gets_no_grouped_message(
        self, gateway, chat, many
    ):
        upstreams = many(2)
        await gateway.poll()
        await gateway.notify()
        for upstream in upstreams:
            upstream.resource("cpu", current_status="down")
        await gateway.poll()
        chat.status = 503
        await gateway.notify()
        gateway.settings["notify"] = []
        hook = Hook("chat").listen(gateway)
        await gateway.apply()
        await gateway.notify()
        assert [each["data"]["facility"] for each in hook.taken] == ["f00", "f01"]

    async def test_a_receiver_that_is_back_hears_only_of_facilities_tried_since(
        self, gateway, chat, many
    ):
        upstreams = many(3)
        await gateway.poll()
        await gateway.notify()
        chat.status = 503
        for upstream in upstreams:
            upstream.fail(401)
        await gateway.notify(minutes=6)
        await gateway.poll()
        await gateway.notify(minutes=5)
        assert chat.attempts

        chat.status, upstreams[0].fault, upstreams[1].fault = 200, None, None
        await gateway.notify(minutes=5)
        assert chat.news() == []
        await gateway.poll("f00", "f01")
        await gateway.notify(minutes=2)
        assert chat.news() == ["2 facilities are being read again"]
        await gateway.poll("f02")
        await gateway.notify()
        assert chat.news() == ["F02 cannot be read, so its status is unknown"]

    async def test_a_facility_that_still_fails_is_reported_with_its_next_poll(
        self, gateway, chat, many
    ):
        (upstream,) = many(1)
        await gateway.poll()
        chat.status = 503
        upstream.fail(401)
        await gateway.notify(minutes=6)
        chat.status = 200
        await gateway.notify(minutes=5)
        assert chat.news() == []
        await gateway.poll()
        await gateway.notify()
        assert chat.news() == ["F00 cannot be read, so its status is unknown"]


@pytest.mark.parametrize(
    ("settings", "start", "shown"),
    [
        ({}, "2026-03-16T01:00:00Z", "Sun 15 Mar 18:00 PDT"),
        ({}, "2027-01-01T02:00:00Z", "Thu 31 Dec 18:00 PST"),
        ({"timezone": "Europe/Zurich"}, "2026-03-16T01:00:00Z", "Mon 16 Mar 02:00 CET"),
        ({"timezone": "America/Sao_Paulo"}, "2026-03-16T01:00:00Z", "Sun 15 Mar 22:00 UTC-03"),
    ],
)
async def test_times_are_in_the_receivers_zone_or_else_the_facilitys(
    gateway, chat, hook, tell, plan, settings, start, shown
):
    gateway.facilities["alpha"]["timezone"] = "America/Los_Angeles"
    chat.settings |= settings
    await tell()
    plan(start=start, end=None)
    await tell()
    assert chat.lines == [f"resource cpu: down from {shown} with no announced end."]
    assert f"{start[11:16]} UTC with" in hook.last["text"]
