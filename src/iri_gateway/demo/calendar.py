"""Builds the maintenance calendar that one demo facility keeps beside its API."""

from datetime import datetime, timedelta

from iri_gateway.clock import Clock
from iri_gateway.demo.simulators.ical import IcalServer

FACILITY = "prairie"


def maintenance_calendar(clock: Clock) -> IcalServer:
    today = clock.now().replace(hour=14, minute=0, second=0, microsecond=0)
    server = IcalServer(clock, "demo")

    def span(days: int, hours: int) -> tuple[datetime, datetime]:
        return today + timedelta(days=days), today + timedelta(days=days, hours=hours)

    server.add_entry(
        "Bluestem preventive maintenance",
        *span(days=-39, hours=8),
        rrule="FREQ=WEEKLY;INTERVAL=2",
        description="Queued jobs start again afterwards.",
    )
    server.add_entry(
        "Disk firmware update",
        *span(days=6, hours=3),
        categories="storage",
        x_maintnote_impact="DEGRADED",
    )
    server.add_entry("Annual power test on all systems", *span(days=26, hours=36))
    return server
