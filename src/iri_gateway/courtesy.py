"""Internal: lets requests go first. A busy thread would otherwise take half of the interpreter."""

import asyncio
import threading
from collections.abc import Iterable, Iterator
from time import monotonic
from typing import TypeVar

T = TypeVar("T")

_TURN_SECONDS = 0.005
_IDLE_SECONDS = 0.002  # an event loop that answers within this has no backlog
_LONGEST_PAUSE_SECONDS = 0.5
_PAUSE_PER_WORK = 9  # at most, so that the work goes on under any load


class Courtesy:
    """For one piece of long work. Make it on the thread that does the work."""

    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self._loop, self._working_since = loop, monotonic()

    def give_way(self) -> None:
        """Waits until the event loop has caught up. Call it often: it is mostly free."""
        now = monotonic()
        if (worked := now - self._working_since) < _TURN_SECONDS:
            return
        ends = now + min(_PAUSE_PER_WORK * worked, _LONGEST_PAUSE_SECONDS)
        while (asked := monotonic()) < ends:
            answered = threading.Event()
            self._loop.call_soon_threadsafe(answered.set)
            if answered.wait(ends - asked) and monotonic() - asked < _IDLE_SECONDS:
                break
        self._working_since = monotonic()

    def through(self, items: Iterable[T]) -> Iterator[T]:
        for item in items:
            yield item
            self.give_way()
