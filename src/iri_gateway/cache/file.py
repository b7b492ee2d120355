"""Locks the cache file, migrates it, and opens connections to it."""

import fcntl
import logging
import os
import sqlite3
import time
from contextlib import ExitStack, closing
from pathlib import Path
from typing import BinaryIO

from pydantic import ValidationError

from iri_gateway.cache import schema
from iri_gateway.cache.errors import DAMAGED, CacheError, explain
from iri_gateway.cache.state import FacilityState, Head
from iri_gateway.model.times import from_micros

log = logging.getLogger(__name__)

LOCK_WAIT_SECONDS = 3.0  # a gateway that was killed takes a moment to let go
# Checking reads the whole file. In a larger one, damage is reported when a query meets it.
_CHECKED_UP_TO_BYTES = 128 * 1024 * 1024


class CacheFile:
    """Holds one gateway's lock on the file, and migrates it to the present format.

    Close it after every other connection, because the last one folds the -wal file in.
    """

    def __init__(self, path: Path) -> None:
        """Lock, check and migrate the file.

        Raises CacheError, and leaves an unusable file untouched.
        """
        self.path = path.resolve()
        try:
            with ExitStack() as stack:
                self.lock = stack.enter_context(_lock(self.path))
                version = _inspect(self.path) if self.path.exists() else 0
                db = stack.enter_context(closing(connect_writer(self.path)))
                _migrate(db, version)
                read_states(db)
                files = (Path(f"{self.path}{suffix}") for suffix in ("", "-wal", "-shm", ".lock"))
                self._identities = {file: file.stat() for file in files}
                self.close = stack.pop_all().close
                return
        except OSError as error:
            cause = f"the cache cannot be opened: {error.strerror}"
        except sqlite3.Error as error:
            cause = str(explain(error, "opened"))
        except CacheError as error:
            cause = str(error)
        raise CacheError(f"{path}: {cause}")

    def require_in_place(self) -> None:
        """Raise CacheError if one of the cache's files is no longer the one that is open.

        A new connection would then open another, and the open ones would never see its commits.
        """
        for file, identity in self._identities.items():
            try:
                is_in_place = os.path.samestat(identity, file.stat())
            except OSError:
                is_in_place = False
            if not is_in_place:
                raise CacheError(
                    f"{file}: this file of the cache was deleted, moved or replaced; start again"
                )


def connect_reader(path: Path) -> sqlite3.Connection:
    return _connect(path, "ro")


def connect_writer(path: Path) -> sqlite3.Connection:
    db = _connect(path, "rwc")
    try:
        db.execute("PRAGMA journal_mode = WAL")
        db.execute("PRAGMA synchronous = FULL")  # a power cut must not take back a validator
        db.execute(f"PRAGMA journal_size_limit = {64 * 1024 * 1024}")
        db.execute(f"PRAGMA cache_size = -{32 * 1024}")
    except sqlite3.Error:
        db.close()
        raise
    return db


def read_states(db: sqlite3.Connection) -> tuple[Head, dict[str, FacilityState]]:
    """Read the head and every facility's state, all as of one commit. Raises CacheError."""
    try:
        head, states = Head(), {}
        for id, text, last_success, updated_at in db.execute(
            "SELECT NULL, state, NULL, NULL FROM head UNION ALL"
            " SELECT id, state, last_success, updated_at FROM facilities"
            " LEFT JOIN heartbeats USING (id)"
        ).fetchall():
            if id is None:
                head = Head.model_validate_json(text)
                continue
            state = states[id] = FacilityState.model_validate_json(text)
            if updated_at is not None:
                state.last_success = None if last_success is None else from_micros(last_success)
                state.updated_at = from_micros(updated_at)
        return head, states
    except (sqlite3.Error, ValidationError):
        raise CacheError(DAMAGED) from None


def _connect(path: Path, mode: str) -> sqlite3.Connection:
    uri = f"{path.as_uri()}?mode={mode}"
    db = sqlite3.connect(uri, uri=True, isolation_level=None, check_same_thread=False)
    db.execute("PRAGMA temp_store = MEMORY")  # so that sorting works on a full disk
    return db


def _lock(path: Path) -> BinaryIO:
    """Take the cache's lock.

    It is held until every process that has the file open has closed it.
    """
    if not path.parent.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
    deadline = time.monotonic() + LOCK_WAIT_SECONDS
    while True:
        lock = Path(f"{path}.lock").open("ab")  # noqa: SIM115
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return lock
        except OSError as error:
            lock.close()
            if not isinstance(error, BlockingIOError):
                raise
        if time.monotonic() >= deadline:
            raise CacheError(
                "another gateway is using this cache file; give each its own cache_file"
            )
        time.sleep(0.05)


def _inspect(path: Path) -> int:
    """Check the file without writing to it, and return its format."""
    with closing(connect_reader(path)) as db:
        application, version, tables = db.execute(
            "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master)"
            " FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        if tables and application != schema.APPLICATION_ID:
            raise CacheError("this database is not a gateway's cache; set another cache_file")
        if version > schema.SCHEMA_VERSION:
            raise CacheError(
                f"a newer iri-gateway wrote this cache (format {version}, and this one reads "
                f"up to {schema.SCHEMA_VERSION}); upgrade, or set another cache_file"
            )
        small = path.stat().st_size <= _CHECKED_UP_TO_BYTES
        if small and db.execute("PRAGMA quick_check(1)").fetchone() != ("ok",):
            raise CacheError(DAMAGED)
    return int(version)


def _migrate(db: sqlite3.Connection, version: int) -> None:
    if 0 < version < schema.SCHEMA_VERSION:
        log.warning("upgrading the cache file %s", schema.upgrade_notice(version))
    for number, script in enumerate(schema.MIGRATIONS[version:], version + 1):
        db.executescript(
            f"BEGIN; {script}; PRAGMA application_id = {schema.APPLICATION_ID};"
            f"PRAGMA user_version = {number}; COMMIT"
        )
    db.execute("PRAGMA shrink_memory")
