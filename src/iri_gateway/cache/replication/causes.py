"""Explains why PostgreSQL cannot be used.

`last_error` is public, so a cause is always a fixed text.
"""

import re

import psycopg

AWAY = "PostgreSQL cannot be reached, so nothing new arrives"
REFUSES = "PostgreSQL refuses the gateway's writes; its log says why"
READ_ONLY = "PostgreSQL refuses the gateway's writes: the database is read-only"
STANDBY = "postgres_url reaches only a standby, and the gateway needs the primary"
POOLER = (
    "PostgreSQL is behind a transaction pooler, which cannot hold the poller's lock; "
    "connect directly, or in session mode"
)
BAD_URL = "postgres_url is malformed, or has an option that PostgreSQL's client does not know"
PASSWORD = "PostgreSQL does not accept the gateway's role or password"
NOT_ADMITTED = "PostgreSQL does not let the gateway's role connect to the database"
NO_DATABASE = "the database that postgres_url names does not exist"
FULL = "PostgreSQL has no connection left for the gateway"
NO_SCHEMA = "no schema in PostgreSQL's search_path exists and may be used by the gateway's role"
NO_CREATE = "the gateway's PostgreSQL role lacks CREATE on the schema where its tables belong"
NO_RIGHTS = (
    "the gateway's PostgreSQL role lacks rights on its tables; "
    "it needs SELECT, INSERT, UPDATE and DELETE"
)
NO_TABLE = "one of the gateway's tables in PostgreSQL is missing; drop both to have them refilled"
NO_MATCH = "no PostgreSQL server fits the target_session_attrs of postgres_url"

_BY_SQLSTATE = {"25006": READ_ONLY, "42501": NO_RIGHTS, "42P01": NO_TABLE}
# A failure to connect has no SQLSTATE. It may tell of several hosts, so the order matters.
_BY_WORDS = {
    r'authentication failed|no password supplied|role ".*" does not exist|no such user': PASSWORD,
    r'database ".*" does not exist|no such database': NO_DATABASE,
    r"pg_hba\.conf|permission denied for database|not permitted to log in": NOT_ADMITTED,
    r"too many (clients|connections)|slots are reserved|no more connections allowed": FULL,
    r"server is in hot standby mode": STANDBY,
    r"session is read-only": READ_ONLY,
    r"server is not in hot standby mode|session is not read-only": NO_MATCH,
    r"invalid \w+ value|invalid integer value": BAD_URL,
}


class UnfitError(psycopg.OperationalError):
    """The server answers, but cannot be used as it is set up. The message is a cause."""


def cause_of(error: psycopg.Error, otherwise: str = AWAY) -> str:
    """Return the fixed, public text that explains an error."""
    if isinstance(error, UnfitError):
        return str(error)
    if error.sqlstate:
        return _BY_SQLSTATE.get(error.sqlstate, otherwise)
    found = (cause for words, cause in _BY_WORDS.items() if re.search(words, str(error)))
    return next(found, otherwise)


def detail_of(error: psycopg.Error) -> str:
    """Describe an error for the admin only. It may name hosts and roles, but never the password."""
    # others may quote the URL
    is_safe = isinstance(error, psycopg.OperationalError) or error.sqlstate
    return " ".join(str(error).split()) if is_safe else type(error).__name__
