import asyncio

import httpx
import respx
from prometheus_client import CollectorRegistry
from prometheus_client.parser import text_string_to_metric_families

from iri_gateway.api.application import create_api
from iri_gateway.api.delivery_metrics import DeliveryMetrics
from iri_gateway.api.poll_metrics import PollMetrics
from iri_gateway.cache.file import CacheFile
from iri_gateway.cache.reading.reader import CacheReader
from iri_gateway.cache.writing.writer import CacheWriter
from iri_gateway.config.settings import Settings
from iri_gateway.notify.notifier import Notifier
from iri_gateway.polling.operator_incidents import OperatorIncidents
from iri_gateway.polling.poller import Poller
from iri_gateway.polling.scan_slots import ScanSlots
from iri_gateway.polling.supervisor import configure_cache
from support.upstream import Upstream

ROOT = "http://gateway.test"
API = f"{ROOT}/api/v1"


def samples(text):
    """Parse metrics into {(name, label values in the order of their names): value}."""
    return {
        (sample.name, *(value for _, value in sorted(sample.labels.items()))): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }


class Gateway:
    """The real cache, pollers and API, in one process on virtual time. A test asks for polls."""

    def __init__(self, folder, clock):
        self.clock = clock
        self.router = respx.mock(assert_all_called=False)
        self.settings = {"cache_file": folder / "cache.db"}
        self.facilities = {}
        self.cache = self.client = None

    def add(self, id="alpha", dialect="python", **settings):
        return self.attach(Upstream(id, self.clock, dialect), **settings)

    def attach(self, upstream, **settings):
        """Add a simulated facility.

        From now on no request reaches a socket, and unknown hosts fail.
        """
        if not self.router.routes:
            self.router.start()
        self.router.route(host=f"{upstream.id}.test").mock(side_effect=upstream.handle)
        self.facilities[upstream.id] = {"id": upstream.id, "url": upstream.url} | settings
        return upstream

    async def start(self):
        self.file = CacheFile(self.settings["cache_file"])
        self.reader = CacheReader(self.file.path, self.clock)
        self.cache = CacheWriter(self.file.path, self.clock, self.reader.apply)
        self.reader.on_findings = self.cache.committer.take
        registry = CollectorRegistry()
        self.metrics, self.slots = PollMetrics(registry), ScanSlots()
        self.deliveries = DeliveryMetrics(registry)
        self.notifier = Notifier(
            lambda: self.applied,
            self.cache.committer,
            self.file.path,
            self.clock,
            self.deliveries.record,
        )
        self.incident_warnings = []
        self.incidents = OperatorIncidents(self.cache, self.incident_warnings.append)
        await self.apply()
        self.closing = asyncio.Event()
        self.closing.set()  # so that a stream ends once it has caught up
        self.app = create_api(self.reader, lambda: self.applied, registry, self.closing)
        self.client = httpx.AsyncClient(transport=httpx.ASGITransport(self.app), base_url=API)

    async def apply(self):
        self.applied = Settings(**self.settings, facilities=list(self.facilities.values()))
        facilities = self.applied.facilities
        await configure_cache(self.cache, self.applied)
        self.metrics.track({f.id for f in facilities if f.enabled})
        self.deliveries.track({receiver.id for receiver in self.applied.notify})
        self.pollers = {
            f.id: Poller(f, self.cache, self.clock, self._on_poll, self.slots)
            for f in facilities
            if f.enabled
        }

    async def read_incidents(self):
        await self.incidents.read(self.applied)
        await self.incidents.store(self.applied)

    def _on_poll(self, poll):
        self.metrics.record(poll)
        self.notifier.note_poll(poll)

    async def stop(self):
        if self.cache:
            await self.notifier.aclose()
            await self.cache.aclose()
            await self.reader.aclose()
            self.file.close()
        if self.client:
            await self.client.aclose()
        self.cache = self.client = None

    async def close(self):
        await self.stop()
        self.router.stop()

    async def restart(self):
        await self.stop()
        await self.start()

    async def poll(self, *ids):
        """Poll these facilities, or all, and return the last outcome."""
        if not self.cache:
            await self.start()
        outcomes = [await self.pollers[id].poll() for id in ids or self.pollers]
        return outcomes[-1]

    async def notify(self, **wait):
        """Look at the present, and again after so long, and send all that is due."""
        if wait:
            await self.notify()
            self.clock.advance(**wait)
        await self.notifier.step()
        while self.notifier.is_busy:
            await self.notifier.step()

    async def scan(self, *ids):
        self.clock.advance(minutes=15)
        return await self.poll(*ids)

    async def get(self, path, headers=None, **params):
        params = {name.rstrip("_"): value for name, value in params.items()}
        return await self.client.get(path, params=params or None, headers=headers)

    async def json(self, path, **params):
        response = await self.get(path, **params)
        assert response.status_code == 200, response.text
        return response.json()

    async def walk(self, path, **params):
        response = await self.get(path, **{"limit": 1000} | params)
        found = []
        while True:
            assert response.status_code == 200, response.text
            found += response.json()
            if "next" not in response.links:
                return found
            response = await self.get(response.links["next"]["url"])

    async def ids(self, path, **params):
        """Return a list's source ids, sorted unless the request sorts."""
        ids = [found["source_id"] for found in await self.walk(path, **params)]
        return ids if "sort" in params else sorted(ids)

    async def state(self, id="alpha"):
        return await self.json(f"/facilities/{id}")

    async def follow(self, cursor=None, **params):
        """Return every change since the cursor, and the cursor to go on from."""
        changes = []
        while True:
            page = await self.json("/changes", **params, **({"cursor": cursor} if cursor else {}))
            changes += page["changes"]
            cursor = page["cursor"]
            if not page["changes"]:
                return changes, cursor

    async def samples(self):
        return samples((await self.get(f"{ROOT}/metrics")).text)
