"""Chooses the schema that holds this gateway's tables, and changes nothing.

They belong in the first schema of the search path. Tables further down are either another
gateway's, or ours from before that schema existed. `_why_ours` has the rule.
"""

import re
from dataclasses import dataclass

import orjson

from iri_gateway.cache.replication import causes
from iri_gateway.cache.replication.session import Session

# The key of the poller's search path in the head's JSON. Older replicas ignore it.
PATH_KEY = "search_path"

_NAME = re.compile(r'"((?:[^"]|"")*)"|([^,\s]+)')
_SCHEMAS = """
    SELECT nspname, quote_ident(nspname), has_schema_privilege(n.oid, 'CREATE'),
        head.oid IS NOT NULL, rows.oid IS NOT NULL, has_table_privilege(head.oid, 'SELECT'),
        (SELECT bool_and(has_table_privilege(head.oid, right_))
            FROM unnest('{SELECT,UPDATE}'::text[]) AS right_)
        AND (SELECT bool_and(has_table_privilege(rows.oid, right_))
            FROM unnest('{SELECT,INSERT,UPDATE,DELETE}'::text[]) AS right_)
    FROM unnest(current_schemas(false)) WITH ORDINALITY AS path(name, place)
    JOIN pg_namespace n ON nspname = name
    LEFT JOIN pg_class head ON (head.relnamespace, head.relname) = (n.oid, 'iri_gateway_head')
    LEFT JOIN pg_class rows ON (rows.relnamespace, rows.relname) = (n.oid, 'iri_gateway_rows')
    ORDER BY place
"""


@dataclass(frozen=True)
class Schema:
    """A schema of the path, and what our role may do there."""

    name: str
    quoted: str
    may_create: bool
    has_head: bool
    has_rows: bool
    may_read: bool | None  # None: there is no table to ask about
    may_poll: bool | None


@dataclass(frozen=True)
class Placement:
    """Where the tables are, or are to be made."""

    schema: Schema
    path: list[str]  # as it is set, so also with schemas that do not exist yet
    remark: str = ""  # for the admin, if the choice is not obvious


async def place(session: Session, cache_id: str | None) -> Placement:
    """Choose the schema for the tables.

    `cache_id` identifies this replica's file, and is None if nothing was ever committed to it.
    """
    schemas = [Schema(*row) for row in await session.run(_SCHEMAS)]
    if not schemas:
        raise causes.UnfitError(causes.NO_SCHEMA)
    ((setting, role),) = await session.run("SELECT current_setting('search_path'), current_user")
    names = [quoted.replace('""', '"') or bare.lower() for quoted, bare in _NAME.findall(setting)]
    path = [role if name == "$user" else name for name in names]

    first, *later = schemas
    others = [] if first.has_head else [schema for schema in later if schema.has_head]
    for schema in others:
        if reason := await _why_ours(session, schema, first, cache_id):
            remark = (
                f"using the tables in schema {schema.quoted}, though {first.quoted} comes first, "
                f"as {reason}; to choose, put only one schema in search_path"
            )
            return Placement(schema, path, remark)
    if not (first.has_head or first.may_create):
        raise causes.UnfitError(causes.NO_CREATE)
    if others:
        remark = f"the tables in {others[0].quoted} are taken to be another gateway's"
    elif names[0] not in ("$user", first.name):
        remark = f"{names[0]} does not exist, or this role may not use it"
    else:
        return Placement(first, path)
    return Placement(first, path, f"using schema {first.quoted}, as {remark}")


async def _why_ours(
    session: Session, schema: Schema, first: Schema, cache_id: str | None
) -> str | None:
    """Return why the tables in a later schema belong to this gateway, or None if they do not."""
    if not schema.may_read:
        return None
    rows = await session.run(f"SELECT state FROM {schema.quoted}.iri_gateway_head")
    if not (rows and rows[0][0]):  # so there is nothing to keep
        return None if first.may_create else "this role cannot create its own"
    state = orjson.loads(rows[0][0])
    if cache_id and state.get("cache_id") == cache_id:
        return "they hold this replica's cache"
    if (theirs := state.get(PATH_KEY)) is not None:
        ahead = theirs[: theirs.index(schema.name)] if schema.name in theirs else theirs
        return "their poller's path has that order too" if first.name in ahead else None
    # A new pod of an older version's deployment looks just like a new gateway. If we made tables
    # earlier in the path, that version's running replicas would switch to them.
    if cache_id is None and schema.may_poll:
        return "an older release wrote them, and this replica may be its upgrade"
    return None
