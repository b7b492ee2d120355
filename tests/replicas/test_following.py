"""Two caches in one process, on virtual time, so that a test decides who is behind."""

import asyncio
import threading
from contextlib import suppress

import psycopg
import pytest

from iri_gateway.api.cursors import decode_cursor, encode_cursor
from iri_gateway.cache.replication import postgres as postgres_module
from iri_gateway.cache.replication import replica as replica_module
from iri_gateway.cache.replication.postgres import Postgres
from iri_gateway.cache.replication.replica import Replica
from iri_gateway.model.polls import Outcome
from support.gateway import Gateway
from support.kinds import Astra
from support.process import until


@pytest.fixture
def url(postgres):
    return postgres.new_database()


def replicate(gateway, url):
    return Replica(url, gateway.cache.committer, gateway.settings["cache_file"])


@pytest.fixture
async def leader(gateway, alpha, url, monkeypatch):
    monkeypatch.setattr(replica_module, "DEFERENCE_SECONDS", 0)
    await gateway.start()
    replica = replicate(gateway, url)
    task = asyncio.create_task(replica.run(asyncio.Event().wait))
    await until(lambda: gateway.cache.view.head.is_shared)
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
        tables = [
            name for (name,) in db.execute("SELECT name FROM sqlite_master WHERE type = 'table'")
        ]
        found = {table: db.execute(f"SELECT * FROM {table}").fetchall() for table in tables}
        found["facilities"] = [
            (id, s.encode() if isinstance(s, str) else s) for id, s in found["facilities"]
        ]
        return {table: sorted(rows) for table, rows in found.items()}

    return await gateway.reader.read(read)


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
    assert await frozen.take_lock()  # without end_session_when_silent, so no timeout ends it
    assert not await successor.take_lock()
    assert await until(successor.take_lock)
    with pytest.raises(psycopg.OperationalError):
        await frozen.heartbeat()
    for session in (frozen, successor):
        await session.aclose()


async def test_a_poller_whose_disk_is_full_gives_up_the_lock(leader, alpha, url):
    leader.cache.committer.db.execute("PRAGMA max_page_count = 1")
    alpha.history(300)
    assert await leader.scan() is Outcome.FAILED
    successor = await Postgres.connect(url)
    assert await until(successor.take_lock)
    await successor.aclose()


async def test_a_poller_whose_disk_hangs_gives_up_the_lock(leader, url, monkeypatch):
    monkeypatch.setattr(replica_module, "STUCK_SECONDS", 0.1)
    successor, release = await Postgres.connect(url), threading.Event()
    hanging = asyncio.create_task(leader.cache.committer.on_thread(release.wait))
    try:
        assert await until(successor.take_lock)
    finally:
        release.set()
        await hanging
        await successor.aclose()


async def test_a_walk_on_a_replica_that_is_behind_learns_of_the_recovery(leader, follower, clock):
    for _ in range(6):
        clock.advance(minutes=1)
        await leader.poll()
    seen, cursor = await follower.follow()
    later, _ = await leader.follow(cursor)
    statuses = [c["object"]["current_status"] for c in seen + later if c["kind"] == "resource"]
    assert statuses == ["unknown", "up"]


async def test_a_cut_off_replica_sends_nothing_old_to_a_newer_cursor(
    leader, follower, alpha, clock
):
    alpha.event("new")
    await leader.scan()
    _, cursor = await leader.follow()
    follower.cache.committer.note_trouble("cut off")
    assert await follower.follow(cursor) == ([], cursor)


async def test_opening_a_facility_reaches_clients_of_a_replica_whose_file_comes_late(
    leader, follower, alpha
):
    leader.add("vault", access="restricted").event("opened")
    await leader.apply()
    await leader.poll()
    late = leader.applied
    leader.facilities["vault"]["access"] = "public"
    await leader.apply()
    alpha.event("meanwhile")
    await leader.poll("alpha")
    await follower.catch_up()
    follower.applied = late
    seen, (_, cursor) = await follower.get("/status/events"), await follower.follow()
    follower.applied = leader.applied
    again = await follower.get(
        "/status/events", {"If-Modified-Since": seen.headers["Last-Modified"]}
    )
    assert (len(seen.json()), len(again.json())) == (1, 2)
    assert (await follower.get("/changes", cursor=cursor)).status_code == 410


async def test_a_cache_that_cannot_be_copied_is_not_replaced(leader, url, tmp_path, clock):
    (folder := tmp_path / "other").mkdir()
    other = Gateway(folder, clock)
    other.facilities = leader.facilities
    await other.poll()
    own = other.cache.view.head.cache_id
    (blocker := folder / "cache.db.unfinished").mkdir()
    task = asyncio.create_task(replicate(other, url).run(None))
    await until(lambda: "cannot be copied" in (other.cache.view.write_error or ""))
    assert (other.cache.view.head.cache_id, list(folder.glob("cache.db.20*"))) == (own, [])
    blocker.rmdir()
    await until(lambda: other.cache.view.head == leader.cache.view.head)
    assert len(list(folder.glob("cache.db.20*"))) == 1
    task.cancel()
    await asyncio.wait([task])
    await other.close()


async def test_a_cursor_from_lost_commits_is_gone_once_a_later_one_is_made(leader, alpha, clock):
    _, cursor = await leader.follow()
    origin, term, seq, _, *rest, _, _ = decode_cursor(cursor)
    undated = [origin, term, seq + 100, seq + 100, *rest]
    lost = encode_cursor([*undated, int(clock.now().timestamp()) + 60])
    assert await leader.follow(lost) == ([], lost)  # another replica may be that far
    clock.advance(minutes=1)
    await leader.poll()
    assert (await leader.get("/changes", cursor=lost)).status_code == 410
    assert (await leader.get("/changes", cursor=encode_cursor(undated))).status_code == 200
