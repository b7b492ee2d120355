import sqlite3
from contextlib import closing

import pytest

from iri_gateway.cache import file, schema
from iri_gateway.cache.errors import CacheError
from iri_gateway.cache.file import CacheFile
from iri_gateway.cache.writing import polls
from iri_gateway.model.polls import Outcome


@pytest.fixture
async def path(gateway, alpha):
    """A loaded cache that nobody has open."""
    alpha.history(200)
    await gateway.poll()
    await gateway.stop()
    return gateway.settings["cache_file"]


def run_sql(path, script):
    with closing(sqlite3.connect(path)) as db:
        db.executescript(script)


def overwrite_second_half(path):
    content = path.read_bytes()
    path.write_bytes(content[: len(content) // 2].ljust(len(content), b"\xff"))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.write_text("my notes\n" * 100), "is damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:20_000]), "is damaged"),
        (overwrite_second_half, "is damaged"),
        (lambda path: run_sql(path, "UPDATE facilities SET state = '{'"), "is damaged"),
        (lambda path: run_sql(path, "PRAGMA user_version = 99"), "a newer iri-gateway wrote this"),
        (lambda path: run_sql(path, "PRAGMA application_id = 0"), "not a gateway's cache"),
    ],
)
def test_a_file_that_cannot_be_used_is_named_and_left_as_it_was(path, spoil, message):
    spoil(path)
    before = path.read_bytes()
    with pytest.raises(CacheError, match=f"cache.db: .*{message}"):
        CacheFile(path)
    assert path.read_bytes() == before


async def test_damage_met_while_running_is_reported_and_ends_all_writing(
    gateway, path, monkeypatch
):
    monkeypatch.setattr(file, "_CHECKED_UP_TO_BYTES", 0)
    overwrite_second_half(path)
    before = path.read_bytes()
    await gateway.start()
    response = await gateway.get("/status/events")
    assert (response.status_code, "is damaged" in response.json()["detail"]) == (500, True)
    assert await gateway.poll() is Outcome.FAILED
    assert "is damaged" in (await gateway.state())["last_error"]
    await gateway.stop()
    assert path.read_bytes() == before


async def test_a_file_in_use_is_refused_under_any_name(gateway, path, monkeypatch):
    monkeypatch.setattr(file, "LOCK_WAIT_SECONDS", 0)
    await gateway.start()
    (link := path.with_name("link.db")).symlink_to(path)
    with pytest.raises(CacheError, match="another gateway is using"):
        CacheFile(link)
    assert await gateway.poll() is Outcome.NOT_MODIFIED


def test_a_path_that_cannot_be_opened_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(CacheError, match=r"file/cache\.db: the cache cannot be opened"):
        CacheFile(tmp_path / "file" / "cache.db")


async def test_an_older_file_is_migrated_whole(gateway, path, monkeypatch):
    monkeypatch.setattr(schema, "MIGRATIONS", [*schema.MIGRATIONS, "CREATE TABLE later (x)"])
    await gateway.start()
    assert len(await gateway.ids("/status/events")) == 200
    version = await gateway.reader.read(lambda db: db.execute("PRAGMA user_version").fetchone())
    assert version == (schema.SCHEMA_VERSION + 1,)


async def test_a_full_disk_keeps_reads_working_says_so_and_loses_nothing(
    gateway, alpha, path, clock
):
    await gateway.start()
    writer = gateway.cache.committer.db
    writer.execute("PRAGMA max_page_count = 1")  # that is, no more than it has
    for n in range(300):
        alpha.event(f"new-{n}", last_modified=clock.iso(minutes=-5))
    assert await gateway.poll() is Outcome.FAILED
    state = await gateway.state()
    assert (state["state"], state["last_error"]) == (
        "failing",
        "the cache cannot be written: the disk is full",
    )
    assert (await gateway.samples())["iri_gateway_cache_writable",] == 0
    assert len(await gateway.ids("/status/events")) == 200
    _, cursor = await gateway.follow("now")
    clock.advance(minutes=6)
    assert (await gateway.json("/status/resources/cpu"))["current_status"] == "unknown"
    (change,), cursor = await gateway.follow(cursor)
    assert change["object"]["current_status"] == "unknown"

    writer.execute("PRAGMA max_page_count = 1000000")
    assert await gateway.poll() is Outcome.CHANGED
    assert len(await gateway.ids("/status/events")) == 500
    changes, _ = await gateway.follow(cursor)
    assert [c["object"]["current_status"] for c in changes if c["kind"] == "resource"][-1:] == [
        "up"
    ]


async def test_a_large_reading_commits_in_slices_with_the_checkpoint_last(
    gateway, alpha, monkeypatch
):
    monkeypatch.setattr(polls, "RECORDS_PER_SLICE", 40)
    alpha.history(100, incidents=10)
    store_rest = polls.store_rest

    def fault(tx, records, **rest):
        store_rest(tx, records=records, **rest)
        if records:
            raise ZeroDivisionError

    with monkeypatch.context() as patch:
        patch.setattr(polls, "store_rest", fault)
        assert await gateway.poll() is Outcome.FAILED
    state = await gateway.state()
    assert "a fault in the gateway (ZeroDivisionError)" in state["last_error"]
    assert state["counts"]["events"] == len(await gateway.ids("/status/events")) == 80
    await gateway.poll()
    assert len((await gateway.json("/status/incidents/past-0"))["event_uris"]) == 10
    assert len(await gateway.ids("/status/events")) == 100


def test_a_clean_stop_leaves_everything_in_the_one_file(path):
    assert sorted(file.name for file in path.parent.glob("cache.db-*")) == []


async def test_dates_show_what_changed_while_the_file_was_replaced(gateway, alpha, clock):
    await gateway.poll()
    paths = "/status/resources", "/status/resources/cpu"
    dates = [(await gateway.get(path)).headers["Last-Modified"] for path in paths]
    await gateway.stop()
    gateway.settings["cache_file"].unlink()
    alpha.resources["cpu"]["current_status"] = "down"
    await gateway.poll()
    for path, date in zip(paths, dates, strict=True):
        assert '"down"' in (await gateway.get(path, {"If-Modified-Since": date})).text
        assert '"down"' in (await gateway.get(path, modified_since=date)).text
