"""Groups rows for their journey, so that neither many nor large ones fill the memory."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")

CHUNK_ROWS = 1000
CHUNK_BYTES = 4_000_000


def chunked(items: Iterable[T], size_of: Callable[[T], int]) -> Iterator[list[T]]:
    """An item that is larger than a chunk travels alone."""
    chunk: list[T] = []
    total = 0
    for item in items:
        size = size_of(item)
        if chunk and (len(chunk) == CHUNK_ROWS or total + size > CHUNK_BYTES):
            yield chunk
            chunk, total = [], 0
        chunk.append(item)
        total += size
    if chunk:
        yield chunk
