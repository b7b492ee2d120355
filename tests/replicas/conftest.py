import asyncio
from contextlib import AsyncExitStack
from itertools import count

import psycopg
import pytest

from support.postgres import PostgresServer
from support.process import Process, until


@pytest.fixture(scope="package")
def postgres():
    server = PostgresServer()
    yield server
    server.close()


class Cluster:
    """Real gateway processes on one database, polling one facility."""

    def __init__(self, folder, url, wire, stack):
        self.url, self.wire, self.upstream = url, wire, wire.upstream
        self.facility = {"id": "alpha", "url": wire.url, "stale_after": "1h"}
        self._folders, self._stack = (folder / f"replica-{n}" for n in count()), stack

    def new(self, **settings):
        (folder := next(self._folders)).mkdir()
        replica = Process(folder)
        self._stack.push_async_callback(replica.close)
        self.configure(replica, **settings)
        return replica

    def configure(self, replica, **settings):
        shared = {"postgres_url": self.url, "public_url": "https://status.example"}
        replica.configure(self.facility, **shared | settings)

    async def start(self, number):
        """All at once. The poller comes first in the result."""
        replicas = [self.new() for _ in range(number)]
        await asyncio.gather(*(replica.serve() for replica in replicas))
        poller = await self.poller_among(replicas)
        return [poller, *(replica for replica in replicas if replica is not poller)]

    async def poller_among(self, replicas):
        async def the_only_one():
            found = [r for r in replicas if (await r.samples())["iri_gateway_is_poller",]]
            return len(found) == 1 and found[0]

        return await until(the_only_one)

    def let_events_flow(self):
        async def flow():
            for n in count():
                self.upstream.event(f"flow-{n}")
                await asyncio.sleep(0.1)

        self._flow = asyncio.create_task(flow())
        self._stack.callback(self._flow.cancel)

    async def goes_on(self, replica):
        """Waits until an event that is made now has reached it."""
        id = self.upstream.event(f"mark-{len(self.upstream.events)}")["id"]
        await until(lambda: replica.answers(f"/status/events/{id}"))

    async def agree(self, replicas):
        """Once events stop, each has them all, with the same bytes, validators and cursors."""
        self._flow.cancel()

        async def answers(replica):
            paths = ("/status/events?limit=1000", "/status/resources", "/changes?limit=1000")
            found = [await replica.get(path) for path in paths]
            assert {e["source_id"] for e in found[0].json()} <= set(self.upstream.events)
            whole = len(found[0].json()) == len(self.upstream.events)
            return whole and [
                (r.content, r.headers["ETag"], r.headers["Last-Modified"]) for r in found
            ]

        async def all_alike():
            first, *others = [await answers(replica) for replica in replicas]
            return first and all(other == first for other in others)

        return await until(all_alike)

    def sql(self, statement):
        with psycopg.connect(self.url, autocommit=True) as connection:
            cursor = connection.execute(statement)
            return cursor.description and cursor.fetchall()


@pytest.fixture
async def cluster(postgres, tmp_path, wires):
    async with AsyncExitStack() as stack:
        yield Cluster(tmp_path, postgres.new_database(), await wires(), stack)
