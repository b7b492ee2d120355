"""Keeps values that are costly to make, each until its version changes."""

import asyncio
from collections.abc import Awaitable, Callable, Hashable
from typing import Generic, Protocol, TypeVar
from weakref import WeakValueDictionary

from cachetools import LRUCache


class _Sized(Protocol):
    def size(self) -> float: ...


T = TypeVar("T", bound=_Sized)


class VersionedCache(Generic[T]):
    """An LRU cache with one version for each key. Callers that miss together make a value once."""

    def __init__(self, most_bytes: int) -> None:
        self._largest = most_bytes // 8
        self._entries: LRUCache[Hashable, tuple[Hashable, T]] = LRUCache(
            most_bytes, lambda entry: int(entry[1].size())
        )
        self._making = WeakValueDictionary[Hashable, asyncio.Lock]()

    def peek(self, key: Hashable) -> T | None:
        """Return the value that is kept for a key, whatever its version."""
        entry = self._entries.get(key)
        return entry[1] if entry else None

    async def get(self, key: Hashable, version: Hashable, make: Callable[[], Awaitable[T]]) -> T:
        async with self._making.setdefault((key, version), asyncio.Lock()):
            if (entry := self._entries.get(key)) and entry[0] == version:
                return entry[1]
            value = await make()
            if value.size() <= self._largest:
                self._entries[key] = version, value
            return value
