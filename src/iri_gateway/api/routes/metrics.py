"""Writes the text of /metrics. It is made from the present state, so removed facilities vanish."""

from collections.abc import AsyncIterator, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from itertools import chain

from prometheus_client import CollectorRegistry
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.exposition import generate_latest

from iri_gateway.availability.outlook import Outlook
from iri_gateway.availability.spans import Verdict
from iri_gateway.batches import batches
from iri_gateway.cache.errors import CacheError
from iri_gateway.cache.view import Health, Selection
from iri_gateway.model.evidence import KnownResource
from iri_gateway.model.records import Status
from iri_gateway.verdicts.outlooks import Verdicts

_ESCAPES = str.maketrans({"\\": r"\\", "\n": r"\n", '"': r"\""})
_STATUSES, _VERDICTS = list(Status), list(Verdict)
_OF_RESOURCES = {
    "resource_status": "1 for the status that the resource reports.",
    "resource_verdict": "1 for the resource's present verdict.",
    "resource_next_outage_timestamp_seconds": "When its next announced outage begins, if any.",
}


async def exposition(
    registry: CollectorRegistry, verdicts: Verdicts, public: Selection, now: datetime
) -> bytes:
    """Return the metrics as text.

    Of facilities that are not `public`, only the polls' health shows.
    """
    families = chain(registry.collect(), _state(public))
    text = [part for family in families async for part in _text_of(family)]
    samples: dict[str, list[bytes]] = {name: [] for name in _OF_RESOURCES}
    with suppress(CacheError):  # the other metrics matter most when the cache is broken
        resources = await verdicts.listed(public.view, public.ids)
        async for outlooks in verdicts.outlooks(public.view, resources, now, now):
            for name, lines in zip(samples, _resource_lines(outlooks, now), strict=True):
                samples[name].append("".join(f"iri_gateway_{name}{x}\n" for x in lines).encode())
    for name, help in _OF_RESOURCES.items():
        text += generate_latest(_Only(_gauge(name, help))), *samples[name]
    return b"".join(text)


@dataclass
class _Only:
    family: Metric

    def collect(self) -> Iterator[Metric]:
        yield self.family


async def _text_of(family: Metric) -> AsyncIterator[bytes]:
    samples, family.samples = family.samples, []
    yield (heading := generate_latest(_Only(family)))
    async for batch in batches(samples, 200):
        family.samples = list(batch)
        yield generate_latest(_Only(family)).removeprefix(heading)


def _state(public: Selection) -> Iterator[Metric]:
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
    yield from (state, success, objects, rejected, writable)


def _resource_lines(outlooks: list[Outlook], now: datetime) -> tuple[list[str], ...]:
    """Format each family's labels and values. The library would take ten times as long."""
    statuses, verdicts, outages = list[str](), list[str](), list[str]()
    for outlook in outlooks:
        labels, status = _labels(outlook.resource), outlook.resource.current_status
        verdict = outlook.verdict(now, now)
        statuses += (f'{{{labels},status="{s}"}} {s is status:d}.0' for s in _STATUSES)
        verdicts += (f'{{{labels},verdict="{v}"}} {v is verdict:d}.0' for v in _VERDICTS)
        if outage := outlook.next_outage(now):
            outages.append(f"{{{labels}}} {outage.start.timestamp()}")
    return statuses, verdicts, outages


def _labels(resource: KnownResource) -> str:
    name, id = (text.translate(_ESCAPES) for text in (resource.name[:200], resource.source_id))
    return f'facility="{resource.facility}",name="{name}",resource="{id}"'


def _gauge(name: str, help: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"iri_gateway_{name}", help, labels=labels)
