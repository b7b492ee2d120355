"""Internal: splits work on thousands of items into pieces, between which requests are answered.

A thread would not do: one that runs Python holds the interpreter for 5 ms at a time, and the event
loop would wait that long after each system call.
"""

import time
from collections.abc import AsyncIterator, Sequence
from typing import TypeVar

from iri_gateway.model.steps import Steps
from iri_gateway.work_queue import become_costly, give_way

T = TypeVar("T")

SLICE_SECONDS = 0.002
_MOST_CHEAP_BATCHES = 50


async def batches(items: Sequence[T], size: int) -> AsyncIterator[Sequence[T]]:
    """Choose a size that takes a millisecond or two. Many batches make a request costly."""
    if len(items) > _MOST_CHEAP_BATCHES * size:
        await become_costly()
    for first in range(0, len(items), size):
        if first:
            await give_way()
        yield items[first : first + size]


async def paced(steps: Steps[T]) -> T:
    """Run a computation to its end, and give way after every few milliseconds of it."""
    due = time.perf_counter() + SLICE_SECONDS
    while True:
        try:
            next(steps)
        except StopIteration as end:
            result: T = end.value
            return result
        if time.perf_counter() >= due:
            await give_way()
            due = time.perf_counter() + SLICE_SECONDS
