"""Internal: splits work on thousands of items into pieces, between which requests are answered.

A thread would not do: one that runs Python holds the interpreter for 5 ms at a time, and the event
loop would wait that long after each system call.
"""

import asyncio
from collections.abc import AsyncIterator, Sequence
from typing import TypeVar

T = TypeVar("T")


async def batches(items: Sequence[T], size: int) -> AsyncIterator[Sequence[T]]:
    """Choose a size that takes a millisecond or two."""
    for first in range(0, len(items), size):
        if first:
            await asyncio.sleep(0)
        yield items[first : first + size]
