"""Real processes on a real PostgreSQL, while events flow."""

import asyncio
import os
import signal

import pytest

from support.process import until


async def test_replicas_that_start_together_poll_once_and_serve_alike(cluster):
    cluster.let_events_flow()
    poller, *followers = replicas = await cluster.start(3)
    assert await cluster.agree(replicas)
    whole_reads = [r for r in cluster.wire.requests if r.url.path.endswith("/facility")]
    assert len(whole_reads) == 1
    assert not any("already exists" in replica.output for replica in replicas)

    cluster.configure(poller, name="Renamed")
    assert await until(lambda: is_named(followers[0], "Renamed"))


async def is_named(replica, name):
    return (await replica.json("/facility"))["name"] == name


@pytest.mark.parametrize(
    ("blow", "strike"),
    [
        pytest.param(signal.SIGKILL, os.kill, id="killed"),
        pytest.param(signal.SIGTERM, os.kill, id="stopped"),
        pytest.param(signal.SIGSTOP, os.killpg, id="frozen"),
        pytest.param(signal.SIGSTOP, os.kill, id="its serving process frozen"),
    ],
)
async def test_another_takes_over_and_a_roaming_client_misses_nothing(cluster, blow, strike):
    cluster.upstream.history(50)
    cluster.let_events_flow()
    poller, *others = await cluster.start(3)
    seen, cursor = set(), {}

    async def follow(replica):
        nonlocal cursor
        page = await replica.json("/changes", limit=1000, **cursor)
        seen.update(c["object"]["source_id"] for c in page["changes"] if c["kind"] == "event")
        cursor = {"cursor": page["cursor"]}

    await cluster.goes_on(poller)
    for replica in (poller, *others):
        await follow(replica)
    strike(poller.process.pid, blow)
    cluster.wire.requests.clear()
    successor = await cluster.poller_among(others)
    await cluster.goes_on(successor)
    await follow(successor)
    asked = [request.url for request in cluster.wire.requests if "/events" in request.url.path]
    assert {"modified_since" in url.params for url in asked} == {True}, (
        "it resumes from the checkpoint"
    )

    if blow is signal.SIGSTOP:
        strike(poller.process.pid, signal.SIGCONT)
        await follow(poller)
        await poller.logged("no longer polls")
    else:
        await poller.process.wait()
        await poller.serve()
    assert await cluster.agree([poller, *others])
    assert await cluster.poller_among([poller, *others]) is successor
    await follow(poller)
    assert seen == set(cluster.upstream.events)


async def test_without_postgres_they_serve_turn_stale_and_resume(cluster, postgres):
    cluster.facility["stale_after"] = 6
    cluster.let_events_flow()
    replicas = await cluster.start(2)
    await asyncio.to_thread(postgres.stop)
    try:
        newcomer = cluster.new()
        await newcomer.serve(ready=False)
        for replica in replicas:
            assert (
                "PostgreSQL cannot be reached"
                in (await replica.reaches("alpha", "stale"))["last_error"]
            )
            assert (await replica.json("/status/resources/cpu"))["current_status"] == "unknown"
            assert (await replica.samples())["iri_gateway_postgres_connected",] == 0
            assert await replica.json("/status/events")
        assert await newcomer.answers(f"{newcomer.url}/readyz", 503)
    finally:
        await asyncio.to_thread(postgres.start)
    await until(lambda: newcomer.answers(f"{newcomer.url}/readyz"))
    assert await newcomer.json("/status/events"), "it is ready only once it has caught up"
    for replica in (*replicas, newcomer):
        await replica.reaches("alpha", "ok")
        assert "CANARY" not in replica.output
    assert await cluster.agree([*replicas, newcomer])


async def test_one_process_becomes_a_cluster_with_its_history(cluster):
    cluster.upstream.history(3000)
    alone, other = cluster.new(postgres_url=None), cluster.new(postgres_url=None)
    await asyncio.gather(alone.serve(), other.serve())
    cursor = (await alone.json("/changes", cursor="now"))["cursor"]
    cluster.upstream.events.clear()
    for replica in (alone, other):
        await replica.kill()
        cluster.configure(replica)
    await alone.serve()
    await cluster.goes_on(alone)
    await other.serve()
    await cluster.goes_on(other)
    assert (await other.json("/facilities/alpha"))["counts"]["events"] == 3002
    assert len((await other.json("/changes", cursor=cursor))["changes"]) == 2
    (kept,) = other.folder.glob("iri-gateway.db.20*")
    assert kept.name in other.output


async def test_a_newer_format_is_named_and_left_alone(cluster):
    (first,) = await cluster.start(1)
    await first.kill()
    cluster.sql("UPDATE iri_gateway_head SET version = 99")
    before = cluster.sql("SELECT * FROM iri_gateway_head")
    await first.serve()
    await first.logged("PostgreSQL holds format 99")
    assert await first.json("/status/resources")
    assert cluster.sql("SELECT * FROM iri_gateway_head") == before


async def test_emptied_tables_are_filled_again_by_a_replica_with_history(cluster):
    cluster.upstream.history(20)
    (veteran,) = await cluster.start(1)
    cluster.upstream.events.clear()
    veteran.process.send_signal(signal.SIGSTOP)
    cluster.sql(
        "SELECT pg_terminate_backend(pid) FROM pg_stat_activity"
        " WHERE application_name = 'iri-gateway'"
    )
    cluster.sql("TRUNCATE iri_gateway_head, iri_gateway_rows")
    newcomer = cluster.new()
    await newcomer.serve(ready=False)
    veteran.process.send_signal(signal.SIGCONT)
    await cluster.goes_on(newcomer)
    assert len(await newcomer.json("/status/events")) == 21


async def test_a_database_that_refuses_writes_is_named_and_nothing_is_polled(cluster):
    (replica,) = await cluster.start(1)
    await replica.kill()
    database = cluster.url.rpartition("/")[2]
    cluster.sql(f"ALTER DATABASE {database} SET default_transaction_read_only = on")
    cluster.wire.requests.clear()
    await replica.serve()
    await until(lambda: replica.output.count("in a read-only transaction") >= 2)
    assert "refuses" in (await replica.reaches("alpha", "failing"))["last_error"]
    assert cluster.wire.requests == []
