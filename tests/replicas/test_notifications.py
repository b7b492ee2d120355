"""Notifications from replicas on a real PostgreSQL."""

import asyncio
import os
import signal

from support.hook import Hook, has_recorded_all
from support.mail import Mailbox
from support.process import until


async def test_one_replica_sends_and_the_next_goes_on_where_it_ended(cluster, wires):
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
    await until(lambda: has_recorded_all(poller, "steady"))
    assert ("iri_gateway_receiver_failing", "flaky") not in await follower.samples()
    await poller.kill()
    flaky.status = 204
    await until(lambda: flaky.taken)
    assert flaky.taken[0] | {"status": 500} == flaky.attempts[0]

    cluster.upstream.resource("cpu")
    await until(lambda: len(steady.taken) > 1 and len(flaky.taken) > 1)
    expected = ["cpu available > unavailable", "cpu unavailable > available"]
    assert steady.news() == flaky.news() == expected


async def test_a_poller_that_thaws_does_not_finish_its_old_mail(cluster):
    is_held, may_go_on, has_ended = (asyncio.Event() for _ in range(3))

    class SlowMailbox(Mailbox):
        async def handle_RCPT(self, server, session, envelope, address, options):
            envelope.rcpt_tos.append(address)
            if not is_held.is_set():
                is_held.set()
                asyncio.current_task().add_done_callback(lambda _: has_ended.set())
                await may_go_on.wait()
            return "250 OK"

    async with (mailbox := SlowMailbox()).serving() as port:
        url = f"mailto://127.0.0.1:{port}?from=gateway@example.org&to=ops@example.org&cto=600"
        notify = [{"id": "mail", "to": url, "settle": 0, "watch": ["alpha", "alpha/typo"]}]
        cluster.upstream.resource("cpu", current_status="down")
        replicas = [cluster.new(notify=notify) for _ in range(2)]
        await asyncio.gather(*(replica.serve() for replica in replicas))
        poller = await cluster.poller_among(replicas)
        await poller.logged("cannot watch")

        cluster.upstream.resource("cpu")
        await until(is_held.is_set)
        os.killpg(poller.process.pid, signal.SIGSTOP)
        cluster.upstream.resource("cpu", current_status="down")
        await until(lambda: any("is unavailable" in mail["Subject"] for mail in mailbox.mails))
        may_go_on.set()
        os.killpg(poller.process.pid, signal.SIGCONT)
        await until(has_ended.is_set)

    assert mailbox.mails[-1]["Subject"].endswith("resource cpu is unavailable")
