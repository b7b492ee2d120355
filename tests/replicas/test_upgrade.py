"""Replicas of a release are replaced by today's, one at a time, while events flow."""

import asyncio
import os
import signal
from functools import partial

import pytest

from support.calendars import Ical
from support.hook import Hook
from support.process import until
from support.released import COMMITS, killed_at, released

pytestmark = pytest.mark.parametrize("format", COMMITS)

LINKS = {"_links": {"self": {"href": "https://inside.example/1"}}}


class Client:
    """Follows the changes with one cursor, at whichever replica it is sent to."""

    def __init__(self):
        self.objects, self._cursor = {}, {}

    async def follow(self, replica):
        page = await replica.json("/changes", limit=1000, **self._cursor)
        self.objects |= {change["id"]: change["object"] for change in page["changes"]}
        self._cursor = {"cursor": page["cursor"]}

    async def has_all_that_is_at(self, replica):
        await self.follow(replica)
        lists = ("/facility/sites", "/status/resources", "/status/incidents", "/status/events")
        served = [each for path in lists for each in await replica.json(path, limit=1000)]
        return self.objects == {each["id"]: each for each in served}


@pytest.fixture
async def cluster(cluster, wires, format):
    """With format 2, its facility has an empty calendar, and there is a receiver."""
    clock = cluster.upstream.clock
    cluster.upstream.history(50)
    cluster.upstream.resource("cpu", **LINKS)
    # Polls do not read it again, so only the upgrade can correct it.
    cluster.upstream.events["old-00000"] |= LINKS | {"last_modified": "2020-01-01T00:00:00Z"}
    for id in ("idle", "endless", "late"):
        cluster.upstream.resource(id)
    began = clock.iso(hours=-2)
    cluster.upstream.incident("endless", ["endless"], start=began, end=began, type="planned")
    cluster.hook, cluster.format = Hook(), format
    if format == 2:
        cluster.facility["calendar"] = (await wires(Ical("calendar", clock))).url
        notify = [cluster.hook.entry((await wires(cluster.hook)).url)]
        cluster.new = partial(cluster.new, notify=notify)
    cluster.let_events_flow()
    return cluster


async def start_released(cluster, number):
    """The poller comes first."""
    replicas = [cluster.new() for _ in range(number)]
    await asyncio.gather(*(replica.serve(env=released(cluster.format)) for replica in replicas))
    poller = await cluster.poller_among(replicas)
    assert shared_format(cluster) == cluster.format
    assert not await is_corrected(cluster, poller)
    await assert_only_real_news_is_sent(cluster, poller, "down", "late available > unavailable")
    cluster.wire.requests.clear()
    return [poller, *(replica for replica in replicas if replica is not poller)]


def shared_format(cluster):
    return cluster.sql("SELECT version FROM iri_gateway_head")[0][0]


async def is_corrected(cluster, replica):
    """Whether it has the rows as the upgrade leaves them."""
    if cluster.format == 1:
        return "_links" not in await replica.json("/status/events/old-00000")
    running = await replica.json("/status/incidents", time=cluster.upstream.clock.iso())
    return "endless" in {incident["source_id"] for incident in running}


async def assert_sane_verdicts(cluster, replica):
    async def verdict(name, **offset):
        when = {"from": cluster.upstream.clock.iso(**offset)} if offset else {}
        return (await replica.json("/availability", resource=f"alpha/{name}", **when))["verdict"]

    assert await verdict("idle") == await verdict("idle", days=300) == "available"
    assert await verdict("endless") == "unavailable"
    assert await verdict("idle", hours=-1) == "unknown"
    if "calendar" in cluster.facility:
        assert await verdict("idle", days=400) == "unknown"


async def assert_only_real_news_is_sent(cluster, replica, status, news):
    """A false message would have come before this one."""
    if cluster.format == 2:
        await cluster.goes_on(replica)  # so that the poller has had a look for the receiver
        cluster.upstream.resource("late", current_status=status)
        assert await until(cluster.hook.news) == [news]
        await cluster.goes_on(replica)  # so that the message is no longer on its way


async def stop(replica):
    replica.process.terminate()
    assert await replica.process.wait() == 0


async def assert_upgraded_whole(cluster, replicas, client):
    await cluster.goes_on(replicas[0])
    await assert_only_real_news_is_sent(cluster, replicas[0], "up", "late unavailable > available")
    assert await cluster.agree(replicas)
    assert shared_format(cluster) == 3
    for replica in replicas:
        assert await is_corrected(cluster, replica)
        await assert_sane_verdicts(cluster, replica)
        assert await client.has_all_that_is_at(replica)
        assert (await replica.json("/facilities/alpha"))["state"] == "ok"
        assert not list(replica.folder.glob("iri-gateway.db.20*")), "its file was set aside"
    asked = [request.url for request in cluster.wire.requests if "/events" in request.url.path]
    assert {"modified_since" in url.params for url in asked} == {True}


async def test_an_old_replica_polls_for_as_long_as_one_is_left(cluster):
    first, second = await start_released(cluster, 2)
    client, newcomer = Client(), cluster.new()
    await client.follow(first)

    await newcomer.serve()
    await cluster.goes_on(newcomer)
    await client.follow(newcomer)
    await assert_sane_verdicts(cluster, newcomer)

    # Frozen, so that the newcomer is the first to find the lock free.
    os.killpg(second.process.pid, signal.SIGSTOP)
    await stop(first)
    await newcomer.logged("lets any older replica go first")
    os.killpg(second.process.pid, signal.SIGCONT)
    assert await cluster.poller_among([second, newcomer]) is second
    await first.serve()
    await cluster.goes_on(first)
    assert shared_format(cluster) == cluster.format
    assert (await second.json("/facilities/alpha"))["state"] == "ok"
    for replica in (second, first):
        await client.follow(replica)

    await stop(second)
    await assert_upgraded_whole(cluster, [first, newcomer], client)
    notice = f"upgrading PostgreSQL's rows from format {cluster.format} to 3; this cannot be undone"
    assert (first.output + newcomer.output).count(notice) == 1


async def test_an_old_replica_turns_stale_once_a_new_one_commits_even_if_that_one_dies(cluster):
    cluster.facility["stale_after"] = 10
    first, second = await start_released(cluster, 2)
    client = Client()
    await client.follow(second)
    second.process.send_signal(signal.SIGSTOP)
    await stop(first)
    # PostgreSQL then has the upgrade's commit, and no replica's file does.
    killer = killed_at(first.folder, "INTO observations", "COMMIT")
    assert await first.serve_to_the_end(env=killer) == -signal.SIGKILL, first.output

    async def state_of_the_old():
        facility = await second.json("/facilities/alpha")
        assert "PostgreSQL holds format" in facility["last_error"]
        assert facility["state"] != "ok"
        return facility["state"]

    async def has_turned_stale():
        return await state_of_the_old() == "stale"

    second.process.send_signal(signal.SIGCONT)
    await second.logged("PostgreSQL holds format")
    await state_of_the_old()
    await first.serve()
    await cluster.goes_on(first)
    await client.follow(first)
    await client.follow(second)
    await until(has_turned_stale)
    assert (await second.json("/status/resources/cpu"))["current_status"] == "unknown"
    assert await second.answers(f"{second.url}/readyz")
    assert (await second.json("/availability", resource_id="idle"))["verdict"] == "unknown"
    assert await cluster.poller_among([first, second]) is first

    await stop(second)
    await second.serve()
    await assert_upgraded_whole(cluster, [first, second], client)
