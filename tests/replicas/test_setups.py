"""PostgreSQL as admins set it up: replicas work with it, or name what is wrong."""

import asyncio
import json
import sys
from contextlib import AsyncExitStack, aclosing, closing
from itertools import count

import pytest
from click.testing import CliRunner

from iri_gateway.cache.file import CacheFile, connect_reader
from iri_gateway.cache.replication import causes, pooler
from iri_gateway.cache.replication import replica as replica_module
from iri_gateway.cache.replication.replica import Replica
from iri_gateway.cache.replication.session import Session
from iri_gateway.cache.writing.writer import CacheWriter
from iri_gateway.cli.check import check
from support.postgres import free_port, sql
from support.process import until
from support.released import released

ALL_RIGHTS = "SELECT, INSERT, UPDATE, DELETE"


class Node:
    """A replica in this process. Its term as the poller lasts until it is stopped."""

    def __init__(self, url, path, clock):
        self.path, self.file, self.has_polled = path, CacheFile(path), False
        self.cache = CacheWriter(path, clock, lambda update: None)
        self.replica = Replica(url, self.cache.committer, path)
        self._task = asyncio.create_task(self.replica.run(self._lead))

    def read(self, query):
        with closing(connect_reader(self.path)) as db:
            return query(db)

    async def _lead(self):
        self.has_polled = True
        await asyncio.Event().wait()

    async def until(self, condition):
        await until(lambda: self._task.done() or condition(), patience=20)
        assert not self._task.done(), self._task.exception()
        return self

    async def polls(self):
        return await self.until(lambda: self.has_polled)

    async def says(self, cause):
        return await self.until(lambda: self.cache.view.write_error == cause)

    async def follows(self, other):
        await self.until(lambda: self.cache.view.head == other.cache.view.head)
        assert not self.has_polled

    async def store(self, rows):
        insert = "INSERT INTO rejections VALUES ('alpha', 'event', ?)"
        await self.cache.committer.commit(lambda tx: tx.db.executemany(insert, rows))

    async def stop(self):
        if not self._task.cancelled():
            self._task.cancel()
            await asyncio.wait([self._task])
            await self.cache.aclose()
            self.file.close()


@pytest.fixture
async def start(tmp_path, clock, monkeypatch):
    monkeypatch.setattr(replica_module, "DEFERENCE_SECONDS", 0)
    monkeypatch.setattr(replica_module, "_RECONNECT_SECONDS", 0.05)
    paths = (tmp_path / f"node-{n}.db" for n in count())
    async with AsyncExitStack() as stack:

        def start(url, path=None):
            node = Node(url, path or next(paths), clock)
            stack.push_async_callback(node.stop)
            return node

        yield start


@pytest.fixture
def url(postgres):
    return postgres.new_database()


@pytest.fixture
def probe(tmp_path):
    async def probe(url):
        facility = {"id": "alpha", "url": "http://127.0.0.1:1", "enabled": False}
        config = tmp_path / "probed.yaml"
        config.write_text(json.dumps({"postgres_url": url, "facilities": [facility]}))
        arguments = ["--config", str(config), "--probe"]
        result = await asyncio.to_thread(
            CliRunner().invoke, check, arguments, catch_exceptions=False
        )
        assert "CANARY" not in result.output
        assert result.exit_code == (0 if "postgres_url: ok" in result.output else 1)
        return result.output

    return probe


@pytest.fixture
def is_refused(start, probe, caplog):
    async def is_refused(url, cause):
        assert f"postgres_url: failed: {cause}" in await probe(url)
        node = await start(url).says(cause)
        assert cause in caplog.text
        assert "CANARY" not in caplog.text
        assert not node.has_polled
        return node

    return is_refused


def with_path(url, path):
    return f"{url}?options=-csearch_path%3D{path}"


def schemas_in_use(url):
    found = sql(url, "SELECT schemaname FROM pg_tables WHERE tablename = 'iri_gateway_head'")
    return sorted(name for (name,) in found)


async def work_together(start, url):
    poller = await start(url).polls()
    await poller.store([("é 日本",)])
    await (follower := start(url)).follows(poller)
    stored = follower.read(lambda db: db.execute("SELECT key FROM rejections").fetchall())
    assert stored == [("é 日本",)]
    return poller, follower


@pytest.mark.parametrize("encoding", ["SQL_ASCII", "LATIN1"])
async def test_any_encoding_works(postgres, start, encoding):
    await work_together(start, postgres.new_database(encoding))


async def test_a_standby_is_passed_over_or_named(postgres, url, start, is_refused, monkeypatch):
    def at(*ports):
        return url.replace(f"127.0.0.1:{postgres.port}", ",".join(f"127.0.0.1:{p}" for p in ports))

    with postgres.standby() as standby:
        both = at(standby, postgres.port)
        await work_together(start, both)
        for only_the_standby in (
            at(standby),
            at(standby, free_port()),
            f"{both}?target_session_attrs=any",
            f"{at(standby)}?target_session_attrs=primary",
        ):
            await (await is_refused(only_the_standby, causes.STANDBY)).stop()
        monkeypatch.setenv("PGTARGETSESSIONATTRS", "standby")
        await is_refused(both, causes.STANDBY)


@pytest.mark.parametrize("has_tables", [False, True])
async def test_a_read_only_database_is_named(url, start, is_refused, has_tables):
    if has_tables:
        await (await start(url).polls()).stop()
    await is_refused(f"{url}?options=-cdefault_transaction_read_only%3Don", causes.READ_ONLY)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("CANARY", "CANARY2", causes.PASSWORD),
        (":CANARY", "", causes.PASSWORD),
        ("//role", "//nobody", causes.PASSWORD),
        ("/gateway", "/absent", causes.NO_DATABASE),
        ("sslmode=disable", "options=-csearch_path%3Dabsent", causes.NO_SCHEMA),
        ("sslmode=disable", "CANARY=1", causes.BAD_URL),
        ("disable", "never", causes.BAD_URL),
        ("sslmode=disable", "target_session_attrs=standby", causes.NO_MATCH),
    ],
    ids=lambda value: value[:20],
)
async def test_a_mistake_in_the_url_is_named(postgres, url, is_refused, old, new, cause):
    _, url = postgres.new_role(url)
    await is_refused(f"{url}?sslmode=disable".replace(old, new), cause)


async def test_each_missing_right_is_named_until_it_is_granted(postgres, url, is_refused, probe):
    role, own = postgres.new_role(url)
    database = url.rpartition("/")[2]
    sql(url, f"REVOKE CONNECT ON DATABASE {database} FROM PUBLIC")
    node = await is_refused(own, causes.NOT_ADMITTED)
    sql(url, f"GRANT CONNECT ON DATABASE {database} TO {role}")
    await node.says(causes.NO_CREATE)
    assert causes.NO_CREATE in await probe(own)
    sql(url, f"GRANT CREATE ON SCHEMA public TO {role}")
    await (await node.polls()).says(None)


async def test_tables_that_exist_need_rights_but_not_create(postgres, url, start, is_refused):
    await (await start(url).polls()).stop()
    role, own = postgres.new_role(url)
    for rights in ("SELECT", ALL_RIGHTS):
        await (await is_refused(own, causes.NO_RIGHTS)).stop()
        sql(url, f"GRANT {rights} ON iri_gateway_head, iri_gateway_rows TO {role}")
    await (await start(own).polls()).stop()
    sql(url, "TRUNCATE iri_gateway_head, iri_gateway_rows")
    await work_together(start, own)


async def test_a_follower_is_well_again_without_a_new_commit(postgres, url, start):
    poller = await start(url).polls()
    role, own = postgres.new_role(url)
    sql(url, f"GRANT {ALL_RIGHTS} ON iri_gateway_head, iri_gateway_rows TO {role}")
    await (follower := start(own)).follows(poller)
    sql(url, f"REVOKE SELECT ON iri_gateway_head FROM {role}")
    await follower.says(causes.NO_RIGHTS)
    sql(url, f"GRANT SELECT ON iri_gateway_head TO {role}")
    await follower.says(None)


async def test_the_probe_changes_nothing(url, start, probe):
    assert "will be in schema public" in await probe(url)
    assert schemas_in_use(url) == []
    await (await start(url).polls()).stop()
    before = sql(url, "SELECT xmin::text, * FROM iri_gateway_head")
    assert "are in schema public" in await probe(url)
    assert sql(url, "SELECT xmin::text, * FROM iri_gateway_head") == before
    sql(url, "UPDATE iri_gateway_head SET version = 99")
    assert "holds format 99" in await probe(url)


async def test_the_probe_fails_without_the_extra(url, probe, monkeypatch):
    monkeypatch.setitem(sys.modules, "psycopg", None)
    assert "without the postgres extra" in await probe(url)


async def test_a_gateway_with_a_schema_in_front_stays_apart(url, start, caplog):
    production = await start(url).polls()
    sql(url, "CREATE SCHEMA staging")
    staging, follower = await work_together(start, with_path(url, "staging,public"))
    assert "using schema staging" in caplog.text
    assert staging.cache.view.head.cache_id != production.cache.view.head.cache_id

    for node in (follower, staging):
        await node.stop()
    sql(url, "DROP TABLE staging.iri_gateway_head, staging.iri_gateway_rows")
    await start(with_path(url, "staging,public"), staging.path).polls()
    assert schemas_in_use(url) == ["public", "staging"]


async def test_it_does_not_join_another_for_want_of_create(postgres, url, start, is_refused):
    await start(url).polls()
    role, own = postgres.new_role(url)
    sql(url, f"CREATE SCHEMA staging; GRANT USAGE ON SCHEMA staging TO {role}")
    sql(url, f"GRANT {ALL_RIGHTS} ON iri_gateway_head, iri_gateway_rows TO {role}")
    await is_refused(with_path(own, "staging,public"), causes.NO_CREATE)


@pytest.mark.parametrize(
    ("path", "schema"),
    [("Staging,public", "staging"), ('"$user",public', "postgres"), ('"A,b",public', '"A,b"')],
)
async def test_a_schema_that_is_made_later_moves_nobody(url, start, caplog, path, schema):
    poller = await start(with_path(url, path)).polls()
    sql(url, f"CREATE SCHEMA {schema}")
    await start(with_path(url, path)).follows(poller)
    assert "using the tables in schema public" in caplog.text
    assert schemas_in_use(url) == ["public"]


async def test_tables_of_the_release_are_kept_beside_its_replicas(cluster, start, caplog):
    plain, cluster.url = cluster.url, with_path(cluster.url, "staging,public")
    old, upgraded = cluster.new(), cluster.new()
    await old.serve(env=released(1))
    await upgraded.serve(env=released(1))
    await upgraded.kill()
    sql(plain, "CREATE SCHEMA staging")

    with_file = start(cluster.url, upgraded.folder / "iri-gateway.db")
    without = start(cluster.url)
    for node in (with_file, without):
        await node.until(lambda node=node: node.replica.is_connected)
        assert not node.replica.is_leading
    assert without.cache.view.head.cache_id == with_file.cache.view.head.cache_id
    assert "hold this replica's cache" in caplog.text
    assert "may be its upgrade" in caplog.text

    await old.kill()
    await until(lambda: with_file.has_polled or without.has_polled)
    late = start(cluster.url)
    await late.follows(with_file)
    assert schemas_in_use(plain) == ["public"]


async def test_another_history_stays_apart_from_tables_that_name_no_path(postgres, url, start):
    await (await start(url).polls()).stop()
    unnamed = "convert_to((convert_from(state, 'UTF8')::jsonb - 'search_path')::text, 'UTF8')"
    sql(url, f"UPDATE iri_gateway_head SET state = {unnamed}; CREATE SCHEMA staging")
    await (other := await start(postgres.new_database()).polls()).stop()
    await start(with_path(url, "staging,public"), other.path).polls()
    assert schemas_in_use(url) == ["public", "staging"]


@pytest.mark.parametrize(
    ("mode", "size", "in_turn"),
    [("transaction", 1, 0), ("transaction", 3, 0), ("transaction", 3, 1), ("statement", 1, 0)],
)
async def test_a_transaction_pooler_is_refused_and_left_clean(
    postgres, url, is_refused, mode, size, in_turn
):
    async def ask_every_connection(pooled):
        async with AsyncExitStack() as stack:
            answers = []
            for _ in range(size):
                client = await stack.enter_async_context(aclosing(await Session.connect(pooled)))
                if size > 1:
                    await stack.enter_async_context(client.transaction())
                changed = "SELECT name FROM pg_settings WHERE source = 'session'"
                answers += await client.run(f"{changed} AND name != 'application_name'")
            return answers

    settings = {"pool_mode": mode, "default_pool_size": size, "server_round_robin": in_turn}
    with postgres.pgbouncer(url, **settings) as pooled:
        before = await ask_every_connection(pooled)
        await (await is_refused(pooled, causes.POOLER)).stop()
        assert await ask_every_connection(pooled) == before
        locks = "pg_locks JOIN pg_database d ON d.oid = database AND datname = current_database()"
        assert sql(url, f"SELECT 1 FROM {locks} WHERE locktype = 'advisory'") == []
    assert schemas_in_use(url) == []


@pytest.mark.parametrize("size", [20, 2], ids=["with room", "with none to spare"])
async def test_a_session_pooler_works(postgres, url, start, probe, monkeypatch, size):
    monkeypatch.setattr(pooler, "QUEUED_SECONDS", 0.3)
    with postgres.pgbouncer(url, pool_mode="session", default_pool_size=size) as pooled:
        assert "postgres_url: ok" in await probe(pooled)
        poller, follower = await work_together(start, pooled)
        await poller.stop()
        await follower.polls()


async def test_large_rows_travel_a_few_megabytes_at_a_time(url, start, monkeypatch):
    def size_of(value):
        if isinstance(value, list | tuple):
            return sum(map(size_of, value))
        return len(value) if isinstance(value, bytes) else 0

    async def measured(session, statement, values=None, **options):
        rows = await run(session, statement, values, **options)
        moved.append(size_of([values, rows]))
        return rows

    def totals(db):
        return db.execute("SELECT count(*), sum(length(key)) FROM rejections").fetchall()

    run, moved = Session.run, []
    monkeypatch.setattr(Session, "run", measured)
    poller = await start(url).polls()
    sizes = [1] * 1500 + [1900, 2100] + [300_000] * 20  # each travels as key and as content
    await poller.store((f"{n:04}" + "x" * size,) for n, size in enumerate(sizes))
    await (follower := start(url)).follows(poller)
    assert 2e6 < max(moved) < 5e6
    await poller.store([("x" * 2_100_000,)])  # larger than a chunk
    await follower.follows(poller)
    assert follower.read(totals) == poller.read(totals)
