"""Groups rows into chunks for transfer, so that neither many nor large ones fill the memory."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from iri_gateway.cache.sql import in_chunks

T = TypeVar("T")

CHUNK_ROWS = 1000
CHUNK_BYTES = 4_000_000


def chunked(items: Iterable[T], size_of: Callable[[T], int]) -> Iterator[list[T]]:
    return in_chunks(((item, size_of(item)) for item in items), CHUNK_BYTES, CHUNK_ROWS)
