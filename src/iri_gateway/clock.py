"""Internal: wraps the system clock, so that tests can run on virtual time."""

import asyncio
import logging
import time
from datetime import UTC, datetime, timedelta

log = logging.getLogger(__name__)

_JUMP = timedelta(seconds=30)  # a smaller step is followed at once
_SETTLES_IN_SECONDS = 60


class Clock:
    """Tells the time, and sleeps."""

    def now(self) -> datetime:
        return datetime.now(UTC)

    def monotonic(self) -> float:
        return time.monotonic()

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds)


class SteadyClock:
    """Tells the time for what is stored, and follows a jump only once that has lasted a minute.

    A clock that is briefly a year ahead would otherwise purge history, and leave dates that hold
    until next year. If the clock is set back after a jump was followed, `last_modified` stays in
    the future until the clock catches up.
    """

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._trusted = clock.now(), clock.monotonic()
        self._jumped_at: float | None = None

    def now(self) -> datetime:
        now, ticks = self._clock.now(), self._clock.monotonic()
        expected = self._trusted[0] + timedelta(seconds=ticks - self._trusted[1])
        if abs(now - expected) > _JUMP:
            if self._jumped_at is None:
                self._jumped_at = ticks
                log.warning(
                    "the system clock jumped from %s to %s", *map(_spelled, (expected, now))
                )
            if ticks - self._jumped_at < _SETTLES_IN_SECONDS:
                return expected
        self._trusted, self._jumped_at = (now, ticks), None
        return now


def _spelled(moment: datetime) -> str:
    return f"{moment:%Y-%m-%dT%H:%M:%SZ}"
