"""Lets an event loop run a long computation that does no I/O, a little at a time."""

from collections.abc import Generator, Iterable
from typing import TypeVar

T = TypeVar("T")

# It yields wherever it may be paused, and returns its result. `batches.paced` runs one.
Steps = Generator[None, None, T]


def list_of(items: Iterable[T]) -> Steps[list[T]]:
    """Make a list, with a step for each item."""
    found = []
    for item in items:
        found.append(item)
        yield
    return found
