"""Runs the demo's facilities side by side."""

from datetime import datetime
from typing import NoReturn

from iri_gateway.clock import Clock
from iri_gateway.demo.catalog import CENTRES, Centre
from iri_gateway.demo.facility import HISTORY, DemoFacility, Publisher
from iri_gateway.demo.federation import DemoFederation
from iri_gateway.demo.iri_publisher import IriPublisher
from iri_gateway.demo.publishers import StashboardPublisher, StatuspagePublisher

_CALM_SECONDS = 2
_OUTAGE_SECONDS = 4


class World:
    """Lets each demo facility have an outage in turn."""

    def __init__(self) -> None:
        self._clock = Clock()
        now = self._clock.now()
        self.facilities = [
            DemoFacility(centre, _publisher(centre, now - HISTORY), now) for centre in CENTRES
        ]
        self.federation = DemoFederation(self._clock)

    async def run(self) -> NoReturn:
        while True:
            for facility in self.facilities:
                await self._clock.sleep(_CALM_SECONDS)
                await facility.have_an_outage(self._clock, _OUTAGE_SECONDS)


def _publisher(centre: Centre, since: datetime) -> Publisher:
    match centre.speaks:
        case "stashboard":
            return StashboardPublisher(centre, since)
        case "statuspage":
            return StatuspagePublisher(centre, since)
    return IriPublisher(centre, since)
