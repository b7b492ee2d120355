"""The text of /metrics. It is made from the present state, so removed facilities vanish."""

import asyncio
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime

from prometheus_client import CollectorRegistry
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.exposition import generate_latest

from iri_gateway.availability.outlook import Outlook
from iri_gateway.availability.spans import Verdict
from iri_gateway.cache.view import Health, Selection
from iri_gateway.courtesy import Courtesy
from iri_gateway.model.evidence import KnownResource
from iri_gateway.model.records import Status

_ESCAPES = str.maketrans({"\\": r"\\", "\n": r"\n", '"': r"\""})


def exposition(
    registry: CollectorRegistry,
    public: Selection,
    outlooks: list[Outlook],
    now: datetime,
    loop: asyncio.AbstractEventLoop,
) -> bytes:
    """Runs on a thread. Of facilities that are not `public`, only their polls' health shows."""
    courtesy = Courtesy(loop)
    text = generate_latest(_Unhurried([*registry.collect(), *_state(public)], courtesy))
    return text + "".join(courtesy.through(_resource_lines(outlooks, now))).encode()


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


def _resource_lines(outlooks: list[Outlook], now: datetime) -> Iterator[str]:
    """These are most of the text, and the library takes ten times as long over them."""
    labelled = [(_labels(outlook.resource), outlook) for outlook in outlooks]
    yield from _family(
        "resource_status",
        "1 for the status that the resource reports.",
        (
            (f'{labels},status="{status}"', status is outlook.resource.current_status)
            for labels, outlook in labelled
            for status in Status
        ),
    )
    yield from _family(
        "resource_verdict",
        "1 for the resource's present verdict.",
        (
            (f'{labels},verdict="{verdict}"', verdict is present)
            for labels, outlook in labelled
            for present in [outlook.verdict(now, now)]
            for verdict in Verdict
        ),
    )
    yield from _family(
        "resource_next_outage_timestamp_seconds",
        "When the resource's next announced outage begins, if it has one.",
        (
            (labels, outage.start.timestamp())
            for labels, outlook in labelled
            if (outage := outlook.next_outage(now))
        ),
    )


def _family(name: str, help: str, samples: Iterable[tuple[str, float]]) -> Iterator[str]:
    yield f"# HELP iri_gateway_{name} {help}\n# TYPE iri_gateway_{name} gauge\n"
    for labels, value in samples:
        yield f"iri_gateway_{name}{{{labels}}} {float(value)}\n"


def _labels(resource: KnownResource) -> str:
    name, id = (text.translate(_ESCAPES) for text in (resource.name[:200], resource.source_id))
    return f'facility="{resource.facility}",name="{name}",resource="{id}"'


def _gauge(name: str, help: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"iri_gateway_{name}", help, labels=labels)
