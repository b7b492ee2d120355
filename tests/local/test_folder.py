"""The private cache of commands that have no server."""

import fcntl
import os
import shutil
import stat

import pytest

from iri_gateway.client import Unreachable
from iri_gateway.local import folder, locks
from support.local import reads_of


async def test_only_the_user_can_read_or_write_the_cache(researcher, alpha):
    before = os.umask(0)
    try:
        await researcher.ask("alpha")
    finally:
        os.umask(before)
    (database,) = researcher.caches.glob("*/cache.db")
    modes = [stat.S_IMODE(p.stat().st_mode) for p in (researcher.caches, database.parent, database)]
    assert modes == [0o700, 0o700, 0o600]


@pytest.mark.parametrize("flaw", ["is a link", "is open to other users", "belongs to another user"])
async def test_a_folder_that_cannot_be_trusted_is_left_alone(researcher, alpha, tmp_path, flaw):
    if flaw == "is a link":
        (target := tmp_path / "elsewhere").mkdir(0o700)
        researcher.caches.symlink_to(target)
    else:
        researcher.caches.mkdir(0o700)
    if flaw == "is open to other users":
        researcher.caches.chmod(0o777)
    if flaw == "belongs to another user":
        if os.geteuid():
            pytest.skip("only root can give a folder away")
        os.chown(researcher.caches, 12345, 12345)
    with researcher.client() as client:
        for _ in range(2):
            assert await researcher.verdict("alpha", client=client) == "available"
    assert [flaw in warning for warning in researcher.warnings] == [True]
    assert (reads_of(alpha), list(researcher.caches.iterdir())) == (1, [])
    assert list(researcher.tmp.iterdir()) == [researcher.caches]


async def test_a_tmpdir_on_a_network_file_system_is_passed_over(
    researcher, alpha, tmp_path, monkeypatch
):
    (disk := tmp_path / "disk").mkdir()
    mounts = tmp_path / "mounts"
    mounts.write_text(f"sda / ext4 rw 0 0\nmds:/scratch {researcher.tmp} lustre rw 0 0\n")
    monkeypatch.setattr(folder, "_MOUNTS", mounts)
    monkeypatch.setattr(folder, "_USUAL_PLACES", (str(disk),))
    await researcher.ask("alpha")
    assert (len(list(disk.glob("*/*/cache.db"))), list(researcher.tmp.iterdir())) == (1, [])


@pytest.mark.parametrize("loss", ["folder", "database", "start", "rows"])
async def test_a_running_command_replaces_a_lost_or_damaged_cache(researcher, alpha, loss):
    with researcher.client() as client:
        await researcher.ask("alpha", client=client)
        (database,) = researcher.caches.glob("*/cache.db")
        if loss == "folder":
            shutil.rmtree(researcher.caches)
        elif loss == "database":
            database.unlink()
        else:
            database.write_bytes(damaged(database.read_bytes(), loss))
        assert await researcher.verdict("alpha", client=client) == "available"
    assert reads_of(alpha) == 2


def damaged(content, part):
    pages = [content[at : at + 4096] for at in range(0, len(content), 4096)]
    mark = b"SQLite format" if part == "start" else b"resource disk"
    return b"".join(b"\xff" * 4096 if mark in page else page for page in pages)


async def test_a_cache_that_nobody_uses_any_more_is_removed(researcher, alpha):
    async def cache_after_an_edit(interval):
        before = set(researcher.caches.glob("*"))
        researcher.facilities["alpha"]["interval"] = interval
        researcher.save()
        await researcher.ask("alpha")
        (new,) = set(researcher.caches.glob("*")) - before
        return new

    forgotten, recent = await cache_after_an_edit(31), await cache_after_an_edit(32)
    for path in (forgotten, *forgotten.iterdir()):
        os.utime(path, (0, 0))
    assert {recent, await cache_after_an_edit(33)} == set(researcher.caches.iterdir())


async def test_a_suspended_command_does_not_hang_the_others(researcher, alpha, clock, monkeypatch):
    monkeypatch.setattr(locks, "SILENCE_SECONDS", 0)
    await researcher.ask("alpha")
    clock.advance(seconds=30)
    with next(researcher.caches.glob("*/alpha.read")).open() as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        with pytest.raises(Unreachable, match="resume it, or end it"):
            await researcher.ask("alpha")
    assert await researcher.verdict("alpha") == "available"
