"""Bounds the objects and the memory of one poll. What does not fit is left to the next."""

import sys
from collections.abc import Callable, Iterator, Sequence
from operator import attrgetter
from typing import Any, Generic, TypeVar, get_args

from iri_gateway.model.records import (
    AddedBy,
    IncidentType,
    Profile,
    Record,
    Resolution,
    ResourceType,
    Status,
)
from iri_gateway.sources.http import limits

T = TypeVar("T")

_ENTRY_BYTES = 100  # an object's place in the listing, and in the pager's sets
_PARSED_PER_BYTE = 5  # a body, and its text at four bytes a character
# Values of these types are shared, and so cost nothing.
_SHARED = {type(None), Status, IncidentType, Resolution, ResourceType, AddedBy}
_FIELDS_OF = {own: attrgetter(*own.__dataclass_fields__) for own in (*get_args(Record), Profile)}


class Budget:
    """Counts what a poll has collected, as a share of its limits."""

    def __init__(self) -> None:
        self._objects = self._bytes = 0

    def spend(self, size: int, objects: int = 1) -> None:
        self._objects += objects
        self._bytes += size + objects * _ENTRY_BYTES

    @property
    def used(self) -> float:
        return max(self._objects / limits.OBJECTS_PER_POLL, self._bytes / limits.BYTES_PER_POLL)

    def allowance(self) -> Callable[[], bool]:
        """Return a test for when a list that begins now must stop.

        Each list gets a little room, so that none starves.
        """
        most = max(1, self.used + limits.SPARE_SHARE)
        return lambda: self.used > most

    def has_room_for_page(self, body_bytes: int) -> bool:
        """Return whether another page fits, for sources that can stop only between pages."""
        parsed = body_bytes * _PARSED_PER_BYTE if body_bytes > limits.PARSED_AT_ONCE_BYTES else 0
        return self.used <= 1 and self._bytes + parsed <= limits.BYTES_PER_POLL


class Part(Generic[T]):
    """Iterates over one poll's part of a list that comes whole, newest first.

    The newest items get half of the budget on every poll, and those from `offset` on the rest.
    """

    def __init__(self, newest_first: Sequence[T], offset: int, budget: Budget) -> None:
        self._items, self._offset, self._budget = newest_first, offset, budget
        self.rest = 0  # after iterating: the next poll's offset, or 0 if none is left

    def __iter__(self) -> Iterator[T]:
        news, half = 0, max(0.5, self._budget.used + limits.SPARE_SHARE)
        while news < min(self._offset, len(self._items)) and self._budget.used <= half:
            yield self._items[news]
            news += 1
        is_full = self._budget.allowance()
        for index in range(self._offset, len(self._items)):
            if is_full():
                self.rest = index
                return
            yield self._items[index]


def memory_of(value: Any) -> int:
    """Return the bytes that a record or a JSON value holds.

    Serializing a text makes it larger, so measure it afterwards.
    """
    size, waiting = 0, [value]
    for node in waiting:
        if (own := type(node)) is str:
            size += node.__sizeof__()
        elif own not in _SHARED:
            size += sys.getsizeof(node)
            if own is dict:
                waiting += (*node, *node.values())
            elif own is list:
                waiting += node
            elif own in _FIELDS_OF:
                waiting += _FIELDS_OF[own](node)
    return size


def poll_limit() -> str:
    return (
        f"{limits.OBJECTS_PER_POLL:,} objects, {limits.BYTES_PER_POLL // limits.MB} MB of memory "
        f"or {limits.PAGES_PER_LIST:,} pages"
    )


def in_parts_warning(what: str, *, withdraws: bool = False) -> str:
    """Return the admin's warning that a list is read over several polls.

    `withdraws` says whether a scan that fitted would withdraw what is gone.
    """
    return (
        f"the facility lists more than one poll can hold ({poll_limit()}), so its {what} are "
        f"read over several polls{', and none of them is withdrawn' if withdraws else ''}"
    )
