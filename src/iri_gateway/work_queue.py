"""Internal: the one limit on costly requests.

Every request begins as a cheap one. Code that is about to do much work calls `become_costly`, and
the request then holds one of a few places until its answer is made. Outside a request, as in the
polling process, nothing is limited.

These make a request costly: the present verdicts of over 200 resources, the past of several
resources, over 1,000 events of one resource, a query that takes over 25 ms, and an answer with
hundreds of entries to build. Work on a request ends when its client leaves.
"""

import asyncio
import gc
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

MOST_RUNNING = 8
MOST_WAITING = 32
# Costly requests hold objects by the hundred thousand, and free them when they end. A full garbage
# collection meanwhile would hold the event loop to walk them all, so it is made rare.
_USUAL_THRESHOLDS = gc.get_threshold()
_THRESHOLDS_WHILE_BUSY = *_USUAL_THRESHOLDS[:2], 1000


class Overloaded(Exception):
    """The queue of costly requests is full."""


class WorkQueue:
    """The costly requests of one gateway: those that run, and those that wait for a place."""

    def __init__(self) -> None:
        self.length = 0  # of both together
        self.places = asyncio.Semaphore(MOST_RUNNING)
        self.turn = asyncio.Lock()

    def resize(self, by: int) -> None:
        self.length += by
        gc.set_threshold(*(_THRESHOLDS_WHILE_BUSY if self.length else _USUAL_THRESHOLDS))

    @contextmanager
    def request(self) -> Iterator[None]:
        """Make one answer in this block. Sending it needs no place."""
        token = _request.set(request := _Request(self))
        try:
            yield
        finally:
            _request.reset(token)
            if request.is_costly:
                self.resize(-1)
                self.places.release()


@dataclass(slots=True)
class _Request:
    queue: WorkQueue
    is_costly: bool = False


_request: ContextVar[_Request | None] = ContextVar("request", default=None)


async def become_costly() -> None:
    """Wait for a place, unless this request has one. Raises Overloaded."""
    if (request := _request.get()) is None or request.is_costly:
        return
    queue = request.queue
    if queue.length >= MOST_RUNNING + MOST_WAITING:
        raise Overloaded
    queue.resize(+1)
    try:
        await queue.places.acquire()
    except asyncio.CancelledError:
        queue.resize(-1)
        raise
    request.is_costly = True
    await take_turn()


def is_contended() -> bool:
    """Return whether this is a request, and some costly request is running."""
    return (request := _request.get()) is not None and request.queue.length > 0


async def take_turn() -> None:
    """Wait for this request's turn.

    Only one waiting request goes on in each round of the event loop, so however many there are, a
    cheap request waits for one step of one of them.
    """
    if request := _request.get():
        async with request.queue.turn:
            await asyncio.sleep(0)


async def give_way() -> None:
    """Let other requests be answered, between two steps of this one."""
    request = _request.get()
    await (take_turn() if request and request.is_costly else asyncio.sleep(0))


@contextmanager
def unqueued() -> Iterator[None]:
    """Run the block outside the queue.

    Use it for work whose result is kept for all requests, and which cheap ones may be waiting for.
    """
    token = _request.set(None)
    try:
        yield
    finally:
        _request.reset(token)
