"""Defines the cache's tables.

To change them, append a migration: released files must keep opening.
"""

from iri_gateway.cache.sql import IS_OPEN

APPLICATION_ID = 0x49524947  # "IRIG"
MISSES_TO_BE_GONE = 2  # reads in a row

# Times are microseconds since 1970. `record` is what the facility said, and `body` what we serve.
_OBJECT = """
    seq INTEGER PRIMARY KEY,  -- of its latest change, counted across all tables
    id TEXT NOT NULL UNIQUE,
    facility TEXT NOT NULL,
    source_id TEXT NOT NULL,
    modified INTEGER NOT NULL,
    first_seen INTEGER NOT NULL,
    missed INTEGER NOT NULL,  -- complete scans in a row that lacked it
    withdrawn_at INTEGER,
    name_key TEXT NOT NULL,  -- a *_key is case-folded
    description_key TEXT NOT NULL"""
_JSON = "record BLOB NOT NULL, body BLOB NOT NULL"

# SQLite uses a partial index only for a query that repeats its condition.
# Before format 3, `ends` held the stated end even where that means "no end yet". A replica reads
# such rows while it follows an older one, so verdicts take these as candidates too.
MAY_BE_ENDLESS = f"ends <= starts AND {IS_OPEN} AND withdrawn_at IS NULL"
IS_ANNOUNCEMENT = "type = 'planned' AND ends - starts >= 60000000 AND withdrawn_at IS NULL"

MIGRATIONS = [
    f"""
    CREATE TABLE head (state BLOB NOT NULL);
    CREATE TABLE facilities (id TEXT PRIMARY KEY, state BLOB NOT NULL);

    CREATE TABLE events ({_OBJECT},
        status TEXT NOT NULL, occurred_at INTEGER NOT NULL,
        resource_id TEXT NOT NULL, incident_id TEXT, {_JSON});
    CREATE INDEX events_by_facility ON events (facility, id, status);
    CREATE INDEX events_by_modified ON events (facility, modified, id, status);
    CREATE INDEX events_by_occurred_at ON events (facility, occurred_at, id, status);
    CREATE INDEX events_by_resource ON events (resource_id, occurred_at, facility, id, status);
    CREATE INDEX events_by_incident ON events (incident_id);

    CREATE TABLE incidents ({_OBJECT},
        status TEXT NOT NULL, type TEXT NOT NULL, resolution TEXT NOT NULL,
        starts INTEGER NOT NULL, ends INTEGER NOT NULL,  -- an open one ends in the year 9999
        {_JSON});
    CREATE INDEX incidents_by_facility ON incidents (facility, id);
    CREATE INDEX incidents_by_modified ON incidents (facility, modified, id);
    CREATE INDEX incidents_by_end ON incidents (facility, ends, starts, id);

    CREATE TABLE resources ({_OBJECT},
        current_status TEXT NOT NULL, resource_type TEXT NOT NULL,
        group_key TEXT NOT NULL, site_id TEXT NOT NULL, {_JSON});
    CREATE INDEX resources_by_facility ON resources (facility, id);

    CREATE TABLE sites ({_OBJECT}, short_name_key TEXT NOT NULL, {_JSON});
    CREATE INDEX sites_by_facility ON sites (facility, id);

    -- An incident's resources, its events that do not name it, and a resource's capabilities.
    CREATE TABLE links (
        owner TEXT NOT NULL, relation TEXT NOT NULL, target TEXT NOT NULL,
        PRIMARY KEY (owner, relation, target)) WITHOUT ROWID;
    CREATE INDEX links_by_target ON links (target, relation);

    CREATE TABLE deletions (
        seq INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, facility TEXT NOT NULL,
        kind TEXT NOT NULL, deleted_at INTEGER NOT NULL);
    CREATE INDEX deletions_by_facility ON deletions (facility, deleted_at);

    -- Objects that are still to be rendered again, because one commit had no room for them.
    CREATE TABLE backlog (
        facility TEXT NOT NULL, kind TEXT NOT NULL, restamp INTEGER NOT NULL, id TEXT NOT NULL,
        PRIMARY KEY (facility, kind, restamp, id)) WITHOUT ROWID;

    -- When a full scan last listed an object, for facilities that list only recent ones.
    CREATE TABLE sightings (id TEXT PRIMARY KEY, seen_at INTEGER NOT NULL) WITHOUT ROWID;

    CREATE TABLE rejections (
        facility TEXT NOT NULL, kind TEXT NOT NULL, key TEXT NOT NULL,
        PRIMARY KEY (facility, kind, key)) WITHOUT ROWID;
    """,
    # Format 2 only adds, so it can follow a replica of format 1. upgrade.py mends the rows.
    f"""
    CREATE TABLE status_changes (
        resource_id TEXT NOT NULL, seen_at INTEGER NOT NULL, status TEXT NOT NULL,
        PRIMARY KEY (resource_id, seen_at)) WITHOUT ROWID;

    -- Ids that objects refer to, and that their facility does not list. Filters match them too.
    CREATE TABLE unlisted (
        id TEXT PRIMARY KEY, facility TEXT NOT NULL, kind TEXT NOT NULL, source_id TEXT NOT NULL)
        WITHOUT ROWID;

    -- The stamp with which an incident gained a link, for modified_since on its lists.
    CREATE TABLE link_stamps (
        owner TEXT NOT NULL, target TEXT NOT NULL, modified INTEGER NOT NULL,
        PRIMARY KEY (owner, target)) WITHOUT ROWID;

    -- What each receiver of notifications was told, and the message that it may not have got.
    CREATE TABLE told (
        receiver TEXT NOT NULL, facility TEXT NOT NULL, subject TEXT NOT NULL, entry BLOB NOT NULL,
        PRIMARY KEY (receiver, facility, subject)) WITHOUT ROWID;
    CREATE TABLE outbox (receiver TEXT PRIMARY KEY, unconfirmed BLOB NOT NULL);

    CREATE INDEX events_by_source_id ON events (source_id);
    CREATE INDEX incidents_by_source_id ON incidents (source_id);
    CREATE INDEX resources_by_source_id ON resources (source_id);
    CREATE INDEX sites_by_source_id ON sites (source_id);
    CREATE INDEX unlisted_by_source_id ON unlisted (source_id);
    CREATE INDEX unlisted_by_facility ON unlisted (facility);
    CREATE INDEX events_of_no_incident ON events (resource_id, occurred_at)
        WHERE incident_id IS NULL;
    CREATE INDEX endless_incidents ON incidents (facility) WHERE {MAY_BE_ENDLESS};
    CREATE INDEX announcements ON incidents (facility) WHERE {IS_ANNOUNCEMENT};
    """,
    # Format 3 only adds too. Key columns come first, or SQLite 3.40's quick_check reports damage.
    """
    -- A JSON list of the caveats about one item. `origin` is the key that added it, or empty.
    CREATE TABLE caveats (
        facility TEXT NOT NULL, origin TEXT NOT NULL, key TEXT NOT NULL, ends INTEGER NOT NULL,
        content BLOB NOT NULL, PRIMARY KEY (facility, origin, key)) WITHOUT ROWID;

    -- Resources that a reading has changed, while that reading is stored only in part.
    CREATE TABLE unread (
        facility TEXT NOT NULL, resource_id TEXT NOT NULL,
        starts INTEGER NOT NULL, ends INTEGER NOT NULL,
        PRIMARY KEY (facility, resource_id)) WITHOUT ROWID;

    -- Unlike status_changes, this has the true time of a first read, and `unknown` too.
    CREATE TABLE observations (
        resource_id TEXT NOT NULL, seen_at INTEGER NOT NULL, read_before INTEGER NOT NULL,
        status TEXT NOT NULL, PRIMARY KEY (resource_id, seen_at)) WITHOUT ROWID;

    -- The times for which a facility was stale or pending.
    CREATE TABLE blind_spells (
        facility TEXT NOT NULL, starts INTEGER NOT NULL, ends INTEGER NOT NULL,
        PRIMARY KEY (facility, starts)) WITHOUT ROWID;

    -- The two fields of a facility's state that every poll moves. They overrule those in its JSON.
    CREATE TABLE heartbeats (id TEXT PRIMARY KEY, last_success INTEGER, updated_at INTEGER NOT NULL)
        WITHOUT ROWID;

    -- Incidents that are known to have been completed before their stated end.
    CREATE TABLE completions (id TEXT PRIMARY KEY, completed_by INTEGER NOT NULL) WITHOUT ROWID;

    -- Notes of the resources and incidents that the configuration leaves out.
    CREATE TABLE left_out (
        facility TEXT NOT NULL, kind TEXT NOT NULL, source_id TEXT NOT NULL, lapsed_at INTEGER,
        content BLOB NOT NULL, PRIMARY KEY (facility, kind, source_id)) WITHOUT ROWID;

    -- For pages of all facilities, which would otherwise read each row that they skip.
    CREATE INDEX events_by_id ON events (id, status, facility);
    """,
]
SCHEMA_VERSION = len(MIGRATIONS)


def upgrade_notice(version: int) -> str:
    """Return the end of the log's line about an upgrade from this format."""
    return (
        f"from format {version} to {SCHEMA_VERSION}; this cannot be undone, "
        "so going back to an older version needs a backup"
    )
