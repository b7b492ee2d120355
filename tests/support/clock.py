import asyncio
from datetime import UTC, datetime, timedelta

from iri_gateway.clock import Clock

START = datetime(2026, 3, 1, 12, tzinfo=UTC)


class VirtualClock(Clock):
    """Time passes only when something sleeps, or a test says so."""

    def __init__(self):
        self.time = START
        self.sleeps = []
        self.error = timedelta()  # set it to make the time of day jump

    def now(self):
        return self.time + self.error

    def monotonic(self):
        return self.time.timestamp()

    async def sleep(self, seconds):
        self.sleeps.append(seconds)
        self.advance(seconds=seconds)
        await asyncio.sleep(0)

    def advance(self, **duration):
        self.time += timedelta(**duration)

    def iso(self, **offset):
        return (self.time + timedelta(**offset)).isoformat().replace("+00:00", "Z")
