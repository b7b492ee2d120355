"""Finished answers, kept while their facilities do not change."""

from collections.abc import Hashable
from typing import Generic, Protocol, TypeVar

from cachetools import LRUCache

_URLS_REMEMBERED = 20_000


class _Weighed(Protocol):
    def size(self) -> int: ...


T = TypeVar("T", bound=_Weighed)


class Kept(Generic[T]):
    def __init__(self, most_bytes: int) -> None:
        self._largest = most_bytes // 8
        self._answers: LRUCache[Hashable, tuple[str, T]] = LRUCache(
            most_bytes, lambda kept: kept[1].size()
        )

    def get(self, key: Hashable, version: str) -> T | None:
        kept = self._answers.get(key)
        return kept[1] if kept and kept[0] == version else None

    def keep(self, key: Hashable, version: str, answer: T) -> None:
        """In place of any other version, which would only take up room."""
        if answer.size() <= self._largest:
            self._answers[key] = version, answer


class Seen:
    """Only what is asked again is worth keeping: one walk would otherwise push out all else."""

    def __init__(self) -> None:
        self._hashes: set[int] = set()

    def again(self, url_hash: int) -> bool:
        if url_hash in self._hashes:
            return True
        if len(self._hashes) >= _URLS_REMEMBERED:
            self._hashes.clear()
        self._hashes.add(url_hash)
        return False
