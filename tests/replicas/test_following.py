"""Two caches in one process, on virtual time, so that a test decides who is behind."""

import asyncio
from contextlib import suppress

import psycopg
import pytest

from iri_gateway.cache import postgres as postgres_module
from iri_gateway.cache.postgres import Postgres
from iri_gateway.cache.replica import Replica
from iri_gateway.polling.metrics import Outcome
from support.gateway import Gateway
from support.kinds import Astra
from support.process import until

TABLES = "facilities events incidents resources sites links deletions backlog sightings rejections"


@pytest.fixture
def url(postgres):
    return postgres.new_database()


def replicate(gateway, url):
    return Replica(url, gateway.cache.committer, gateway.settings["cache_file"])


@pytest.fixture
async def leader(gateway, alpha, url):
    await gateway.start()
    replica = replicate(gateway, url)
    task = asyncio.create_task(replica.run(asyncio.Event().wait))
    await until(lambda: replica.is_leading)
    await gateway.poll()
    yield gateway
    task.cancel()
    await asyncio.wait([task])


@pytest.fixture
async def follower(leader, url, tmp_path, clock):
    """It follows only while `catch_up` runs."""
    (folder := tmp_path / "follower").mkdir()
    follower = Gateway(folder, clock)
    follower.facilities = leader.facilities
    await follower.start()
    follower.replica = replicate(follower, url)

    async def catch_up():
        task = asyncio.create_task(follower.replica.run(None))
        await until(lambda: task.done() or follower.cache.view.head == leader.cache.view.head)
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task

    follower.catch_up = catch_up
    await catch_up()
    yield follower
    await follower.close()


async def rows_of(gateway):
    def read(db):
        found = {table: db.execute(f"SELECT * FROM {table}").fetchall() for table in TABLES.split()}
        found["facilities"] = [
            (id, s.encode() if isinstance(s, str) else s) for id, s in found["facilities"]
        ]
        return {table: sorted(rows) for table, rows in found.items()}

    return await gateway.cache.read(read)


def count(url, condition="true"):
    with psycopg.connect(url) as connection:
        return connection.execute(
            f"SELECT count(*) FROM iri_gateway_rows WHERE {condition}"
        ).fetchone()[0]


@pytest.mark.parametrize("remembered", [3600, 1], ids=["by its changes", "by a whole copy"])
async def test_a_follower_gets_every_row_and_every_deletion(
    leader, follower, alpha, clock, monkeypatch, remembered
):
    monkeypatch.setattr(postgres_module, "REMEMBERED_COMMITS", remembered)
    astra = Astra("astra", clock)
    leader.attach(astra, **astra.settings).report(clock.now())
    await leader.apply()
    alpha.history(5)
    alpha.event("bad\0id", resource=None)
    alpha.event("text", name="\0 \x01 é")
    await leader.scan()
    await follower.catch_up()
    assert await rows_of(follower) == await rows_of(leader)

    alpha.incidents.clear()
    del alpha.events["old-00000"], alpha.events["bad\0id"]
    for days in (0, 0, 91, 0):
        clock.advance(days=days)
        await leader.scan()
    await follower.catch_up()
    assert await rows_of(follower) == (rows := await rows_of(leader))
    assert (len(rows["deletions"]), len(rows["rejections"])) == (2, 0)


async def test_what_postgres_stores_is_bounded_by_the_data(leader, alpha, url, monkeypatch):
    monkeypatch.setattr(postgres_module, "REMEMBERED_COMMITS", 2)
    sizes = []
    for n in range(12):
        alpha.events.clear()
        alpha.event("good", name=f"edit {n}")
        alpha.event(f"bad-{n}", resource=None)
        await leader.scan()
        sizes.append(count(url))
    assert sizes[-1] == sizes[4]


async def test_a_replica_that_is_behind_accepts_a_newer_cursor(leader, follower, alpha):
    alpha.event("first")
    await leader.poll()
    _, cursor = await leader.follow()
    assert await follower.follow(cursor) == ([], cursor)
    alpha.event("second")
    await leader.poll()
    await follower.catch_up()
    assert await follower.follow(cursor) == await leader.follow(cursor)


async def test_clients_of_a_replica_that_was_cut_off_see_the_recovery(leader, follower, clock):
    _, cursor = await follower.follow()
    for _ in range(6):
        clock.advance(minutes=1)
        await leader.poll()
    follower.cache.committer.note_trouble("cut off")
    stale = await follower.get("/status/resources")
    (change,), cursor = await follower.follow(cursor)
    assert stale.json()[0]["current_status"] == change["object"]["current_status"] == "unknown"

    await follower.catch_up()
    for replica in (leader, follower):
        again = await replica.get(
            "/status/resources", {"If-Modified-Since": stale.headers["Last-Modified"]}
        )
        (change,), _ = await replica.follow(cursor)
        assert again.json()[0]["current_status"] == change["object"]["current_status"] == "up"


async def test_a_follower_cannot_commit(leader, follower, alpha):
    alpha.event("new")
    assert await follower.poll() is Outcome.FAILED
    assert await follower.json("/status/events") == []


async def test_a_commit_that_does_not_follow_the_latest_is_refused(leader, url):
    async def no_rows():
        return
        yield

    head = leader.cache.view.head
    session = await Postgres.connect(url)
    with pytest.raises(psycopg.OperationalError, match="another replica has committed"):
        await session.write(head.commits - 1, head, no_rows())
    await session.aclose()


async def test_a_poller_that_froze_within_a_statement_is_ended(url, monkeypatch):
    frozen, successor = await Postgres.connect(url), await Postgres.connect(url)
    await frozen.prepare()
    assert await frozen.try_to_lead()  # without promise_heartbeats, so no timeout ends it
    assert not await successor.try_to_lead()
    assert await until(successor.try_to_lead)
    with pytest.raises(psycopg.OperationalError):
        await frozen.heartbeat()
    for session in (frozen, successor):
        await session.aclose()


async def test_a_poller_whose_disk_is_full_gives_up_the_lock(leader, alpha, url):
    leader.cache.committer.db.execute("PRAGMA max_page_count = 1")
    alpha.history(300)
    assert await leader.scan() is Outcome.FAILED
    successor = await Postgres.connect(url)
    assert await until(successor.try_to_lead)
    await successor.aclose()
