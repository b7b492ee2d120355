"""Notifications from replicas on a real PostgreSQL."""

import asyncio

from support.hook import Hook
from support.process import until


async def test_one_replica_tells_and_the_next_goes_on_where_it_ended(cluster, wires):
    steady, flaky = Hook("steady"), Hook("flaky")
    watch = ["alpha", "alpha/typo"]  # which is logged with the first look
    notify = [hook.entry((await wires(hook)).url, watch=watch) for hook in (steady, flaky)]
    replicas = [cluster.new(notify=notify) for _ in range(2)]
    await asyncio.gather(*(replica.serve() for replica in replicas))
    poller = await cluster.poller_among(replicas)
    (follower,) = (replica for replica in replicas if replica is not poller)
    await until(lambda: poller.output.count("cannot watch") == 2)

    flaky.status = 500
    cluster.upstream.resource("cpu", current_status="down")
    await until(lambda: steady.taken and flaky.attempts)
    await cluster.goes_on(follower)  # so that the first message is no longer in flight
    assert ("iri_gateway_receiver_failing", "flaky") not in await follower.samples()
    await poller.kill()
    flaky.status = 204
    await until(lambda: flaky.taken)
    assert flaky.taken[0] | {"status": 500} == flaky.attempts[0]

    cluster.upstream.resource("cpu")
    await until(lambda: len(steady.taken) > 1 and len(flaky.taken) > 1)
    expected = ["cpu available > unavailable", "cpu unavailable > available"]
    assert steady.news() == flaky.news() == expected
