"""Limits how many full scans run at once, since each is in memory until it is stored."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

SCANS_AT_ONCE = 16
SILENCE_SECONDS = 1.0
_LONGEST_SECONDS = 60


class ScanSlots:
    """A semaphore for full scans, whose slots a slow facility cannot keep."""

    def __init__(self) -> None:
        self._free = asyncio.Semaphore(SCANS_AT_ONCE)

    @property
    def are_all_taken(self) -> bool:
        return self._free.locked()

    @asynccontextmanager
    async def take(self, waited: Callable[[], float]) -> AsyncIterator[Callable[[], object]]:
        """Wait for a slot, and give a function that frees it early.

        `waited` returns how long the scan has been waiting for the facility to answer. The scan of
        a slow facility goes on without its slot, so that it hurts only itself.
        """

        async def hold() -> None:
            ends = time.monotonic() + _LONGEST_SECONDS
            while (left := min(SILENCE_SECONDS - waited(), ends - time.monotonic())) > 0:  # noqa: ASYNC110
                await asyncio.sleep(left)

        await self._free.acquire()
        holding = asyncio.create_task(hold())
        holding.add_done_callback(lambda _: self._free.release())
        try:
            yield holding.cancel
        finally:
            holding.cancel()
