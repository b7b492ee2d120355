"""Metrics of requests, and of what the cache holds."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

from prometheus_client import CollectorRegistry, Counter, Histogram
from prometheus_client.core import GaugeMetricFamily, Metric
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from iri_gateway.cache.situations import ListedResource
from iri_gateway.cache.view import Health, Selection
from iri_gateway.model.records import Status

_METHODS = ("GET", "HEAD", "OPTIONS")


class RequestMetricsMiddleware:
    """Labels come from fixed sets, so that no client can add a series."""

    def __init__(self, app: ASGIApp, registry: CollectorRegistry) -> None:
        self._app = app
        self._requests = Counter(
            "iri_gateway_http_requests",
            "Requests, by route template.",
            ["route", "method", "status"],
            registry=registry,
        )
        self._duration = Histogram(
            "iri_gateway_http_request_duration_seconds",
            "Time until the answer began.",
            ["route"],
            buckets=(0.001, 0.005, 0.02, 0.05, 0.2, 0.5, 2),
            registry=registry,
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        began = time.perf_counter()

        async def counting(message: Message) -> None:
            if message["type"] == "http.response.start":
                route = scope["route"].path if "route" in scope else "unmatched"
                method = scope["method"] if scope["method"] in _METHODS else "other"
                self._requests.labels(route, method, message["status"]).inc()
                self._duration.labels(route).observe(time.perf_counter() - began)
            await send(message)

        await self._app(scope, receive, counting)


@dataclass(frozen=True)
class StateMetrics:
    """Made anew for each scrape, so a removed facility's series vanish."""

    public: Selection  # of the others, only the health of their polls shows
    resources: list[ListedResource]

    def collect(self) -> Iterator[Metric]:
        view = self.public.view
        state = _gauge("facility_state", "1 for the facility's state.", "facility", "state")
        success = _gauge(
            "facility_last_success_timestamp_seconds", "The last full success, or 0.", "facility"
        )
        objects = _gauge("facility_objects", "Objects in the cache.", "facility", "kind")
        rejected = _gauge("facility_rejected_items", "Items that could not be read.", "facility")
        for id, facility in view.visible.items():
            for health in Health:
                state.add_metric([id, health], health is view.health(facility))
            last = facility.last_success
            success.add_metric([id], last.timestamp() if last else 0)
        for facility in self.public.facilities:
            for kind, tally in facility.tallies.items():
                objects.add_metric([facility.id, kind], tally.count)
            rejected.add_metric([facility.id], facility.rejected)

        labels = "facility", "resource", "name", "status"
        statuses = _gauge("resource_status", "1 for the resource's current status.", *labels)
        for resource in self.resources:
            names = resource.facility, resource.source_id, resource.name[:200]
            for status in Status:
                statuses.add_metric([*names, status], status is resource.current_status)

        writable = _gauge("cache_writable", "0 while commits fail, as on a full disk.")
        writable.add_metric([], view.write_error is None)
        yield from (state, success, objects, rejected, statuses, writable)


def _gauge(name: str, help: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"iri_gateway_{name}", help, labels=labels)
