"""The text of /metrics. It is made from the present state, so removed facilities vanish."""

import asyncio
from collections.abc import Iterator
from dataclasses import dataclass

from prometheus_client import CollectorRegistry
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.exposition import generate_latest

from iri_gateway.cache.situations import ListedResource
from iri_gateway.cache.view import Health, Selection
from iri_gateway.courtesy import Courtesy
from iri_gateway.model.records import Status

_STATUS_HELP = "1 for the resource's current status."
_ESCAPES = str.maketrans({"\\": r"\\", "\n": r"\n", '"': r"\""})


def exposition(
    registry: CollectorRegistry,
    public: Selection,
    resources: list[ListedResource],
    loop: asyncio.AbstractEventLoop,
) -> bytes:
    """Runs on a thread. Of facilities that are not `public`, only their polls' health shows."""
    courtesy = Courtesy(loop)
    families = [*registry.collect(), *_state(public), _gauge("resource_status", _STATUS_HELP)]
    text = bytearray(generate_latest(_Unhurried(families, courtesy)))
    for resource in courtesy.through(resources):  # they continue the last family
        text += _status_samples(resource)
    return bytes(text)


@dataclass
class _Unhurried:
    families: list[Metric]
    courtesy: Courtesy

    def collect(self) -> Iterator[Metric]:
        for family in self.families:
            family.samples = self.courtesy.through(family.samples)  # type: ignore[assignment]
            yield family


def _state(public: Selection) -> list[Metric]:
    view = public.view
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
    for facility in public.facilities:
        for kind, tally in facility.tallies.items():
            objects.add_metric([facility.id, kind], tally.count)
        rejected.add_metric([facility.id], facility.rejected)

    writable = _gauge("cache_writable", "0 while commits fail, as on a full disk.")
    writable.add_metric([], view.write_error is None)
    return [state, success, objects, rejected, writable]


def _status_samples(resource: ListedResource) -> bytes:
    """These are most of the text, and the library takes ten times as long over them."""
    name, id = (text.translate(_ESCAPES) for text in (resource.name[:200], resource.source_id))
    labels = f'facility="{resource.facility}",name="{name}",resource="{id}"'
    return "".join(
        f'iri_gateway_resource_status{{{labels},status="{status}"}}'
        f" {float(status is resource.current_status)}\n"
        for status in Status
    ).encode()


def _gauge(name: str, help: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"iri_gateway_{name}", help, labels=labels)
