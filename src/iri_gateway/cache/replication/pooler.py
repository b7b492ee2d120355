"""Detects a transaction pooler, which would lend our server process and its lock to others.

The test only asks which process answers, so it leaves nothing behind. A pool that lends the
connection last returned gives ours to a second client. One that lends them in turn gives us
another.
"""

import asyncio
from contextlib import aclosing

from iri_gateway.cache.replication.session import Session

_ROUNDS = 5  # one is enough, unless other clients happen to shuffle the pool just so
QUEUED_SECONDS = 1


async def is_shared(session: Session) -> bool:
    ours = await _pid(session)
    if ours == session.announced_pid:
        return False
    async with aclosing(await session.connect_another()) as witness:
        asking = asyncio.create_task(_pid(witness))
        try:
            await asyncio.wait([asking], timeout=QUEUED_SECONDS)
            if await _pid(session) != ours:
                return True
            if not asking.done():  # the pool is full, yet we went past its queue
                return False
            theirs = asking.result()
        finally:
            asking.cancel()
            await asyncio.gather(asking, return_exceptions=True)
        turns = [(session, ours), (session, ours), (witness, theirs)] * _ROUNDS
        return ours == theirs or any([await _pid(client) != pid for client, pid in turns])


async def _pid(session: Session) -> int:
    return int(await session.value("SELECT pg_backend_pid()"))
