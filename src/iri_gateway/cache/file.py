"""Opens the cache file, and leaves alone any file that it cannot vouch for."""

import sqlite3
from contextlib import closing
from pathlib import Path
from typing import TypeVar

from filelock import FileLock, Timeout

from iri_gateway.cache import schema
from iri_gateway.cache.errors import DAMAGED, CacheError, explain
from iri_gateway.cache.reading.pool import Reader

# Checking reads the whole file. In a larger one, damage is reported when a query meets it.
_CHECKED_UP_TO_BYTES = 128 * 1024 * 1024

C = TypeVar("C", bound=sqlite3.Connection)


class CacheFile:
    def __init__(self, path: Path) -> None:
        self._path = path.resolve()
        self._lock = FileLock(f"{self._path}.lock", thread_local=False)
        try:
            self._lock.acquire(blocking=False)
            self.writer = self._open()
        except Timeout:
            cause = "another gateway is using this cache file; give each its own cache_file"
        except OSError as error:
            cause = f"the cache cannot be opened: {error.strerror}"
        except sqlite3.Error as error:
            cause = str(explain(error, "opened"))
        except CacheError as error:
            cause = str(error)
        else:
            return
        self._lock.release()
        raise CacheError(f"{path}: {cause}")

    def connect_reader(self) -> Reader:
        return self._connect("ro", Reader)

    def close(self) -> None:
        self.writer.close()
        self._lock.release()

    def _connect(self, mode: str, kind: type[C]) -> C:
        uri = f"{self._path.as_uri()}?mode={mode}"
        db = sqlite3.connect(
            uri, uri=True, factory=kind, isolation_level=None, check_same_thread=False
        )
        db.execute("PRAGMA temp_store = MEMORY")  # so that sorting works on a full disk
        return db

    def _open(self) -> sqlite3.Connection:
        version = self._inspect() if self._path.exists() else 0
        db = self._connect("rwc", sqlite3.Connection)
        try:
            db.execute("PRAGMA journal_mode = WAL")
            db.execute("PRAGMA synchronous = FULL")  # a power cut must not take back a validator
            db.execute(f"PRAGMA journal_size_limit = {64 * 1024 * 1024}")
            db.execute(f"PRAGMA cache_size = -{32 * 1024}")
            for number, script in enumerate(schema.MIGRATIONS[version:], version + 1):
                db.executescript(
                    f"BEGIN; {script}; PRAGMA application_id = {schema.APPLICATION_ID};"
                    f"PRAGMA user_version = {number}; COMMIT"
                )
        except sqlite3.Error:
            db.close()
            raise
        return db

    def _inspect(self) -> int:
        """The file's schema version, found without writing to it."""
        with closing(self._connect("ro", sqlite3.Connection)) as db:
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
            small = self._path.stat().st_size <= _CHECKED_UP_TO_BYTES
            if small and db.execute("PRAGMA quick_check(1)").fetchone() != ("ok",):
                raise CacheError(DAMAGED)
        return int(version)
