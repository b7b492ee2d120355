"""Tells `check --probe` whether a new replica could poll through this PostgreSQL. It only reads."""

from contextlib import aclosing

import psycopg

from iri_gateway.cache.errors import CacheError
from iri_gateway.cache.replication import causes
from iri_gateway.cache.replication.postgres import Postgres


async def probe_postgres(url: str) -> tuple[bool, str]:
    """Return whether a new replica could poll, and a message for the admin."""
    try:
        async with aclosing(await Postgres.connect(url)) as postgres:
            placement = await postgres.rehearse()
    except psycopg.Error as error:
        cause, detail = causes.cause_of(error), causes.detail_of(error)
        return False, f"failed: {cause}" + (f"\n  {detail}" if detail != cause else "")
    except CacheError as error:
        return False, f"failed: {error}"
    schema = placement.schema
    text = f"ok: the tables {'are' if schema.has_head else 'will be'} in schema {schema.quoted}"
    if placement.remark:
        text += f"\n  with an empty cache_file: {placement.remark}"
    return True, text
