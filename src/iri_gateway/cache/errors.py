"""Explains the cache's failures in an admin's words."""

import sqlite3

DAMAGED = (
    "the cache file is damaged; move it away with its -wal file, then restart with a backup, "
    "or without one to load a new cache"
)
NEWER_FORMAT = "PostgreSQL holds format"  # how the error of a replica that is left behind begins


class CacheError(Exception):
    """The cache cannot be used. The message is public."""


def is_damage(error: sqlite3.Error) -> bool:
    return code_of(error) in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def explain(error: sqlite3.Error, doing: str) -> CacheError:
    if is_damage(error):
        return CacheError(DAMAGED)
    causes = {
        sqlite3.SQLITE_FULL: "the disk is full",
        sqlite3.SQLITE_IOERR: "the disk is full or failing",
    }
    return CacheError(f"the cache cannot be {doing}: {causes.get(code_of(error), error)}")


def code_of(error: sqlite3.Error) -> int:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF  # the high bits refine the code
