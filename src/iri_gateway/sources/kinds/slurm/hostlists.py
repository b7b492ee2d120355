"""Turns Slurm's host lists, such as `rack[1-2]n[01-16,20],login`, into sets of nodes."""

import re
from collections.abc import Collection, Iterator
from itertools import product
from math import prod

from iri_gateway.sources.http.errors import Unusable
from iri_gateway.sources.translation.items import BadItem

# One bit for each node, so that comparing every reservation with every partition is cheap.
NodeSet = int

MOST_NODES = 200_000  # in all host lists, or the poll fails. One list that has more is rejected.
_MOST_NAMES_PER_POLL = 2_000_000
_LONGEST_NAME = 255

_ENTRY = re.compile(r"(?:[^\[\],\s]++|\[[^\[\]]*+\])++")
_BRACKETS = re.compile(r"\[(.*?)\]", re.DOTALL)
_RANGE = re.compile(r"([0-9]{1,18})(?:-([0-9]{1,18}))?")
_UNREADABLE = "its host list cannot be read"
_TOO_LONG = f"its host list names more than {MOST_NODES:,} nodes"


def expand(hostlist: str) -> list[str]:
    """Return the names in a host list, or raise BadItem. It counts them before it builds any."""
    if len(hostlist) > 10 * MOST_NODES:
        raise BadItem(_TOO_LONG)
    if not re.fullmatch(rf"(?:{_ENTRY.pattern}|[,\s])*+", hostlist):
        raise BadItem(_UNREADABLE)
    entries, count = [], 0
    for found in _ENTRY.finditer(hostlist):
        entries.append(entry := _Entry(found[0]))
        if (count := count + entry.count) > MOST_NODES:
            raise BadItem(_TOO_LONG)
    return [name for entry in entries for name in entry.names()]


class _Entry:
    """One of a list's patterns: texts, with ranges of numbers between them."""

    __slots__ = ("_brackets", "_texts", "count")

    def __init__(self, pattern: str) -> None:
        parts = _BRACKETS.split(pattern, maxsplit=_LONGEST_NAME)
        self._texts, self._brackets = parts[::2], [_ranges(part) for part in parts[1::2]]
        digits = (max(len(f"{run[-1]:0{width}}") for run, width in b) for b in self._brackets)
        if sum(map(len, self._texts)) + sum(digits) > _LONGEST_NAME:
            raise BadItem(_UNREADABLE)
        self.count = prod(sum(len(run) for run, _ in bracket) for bracket in self._brackets)

    def names(self) -> Iterator[str]:
        endings = (
            [f"{number:0{width}}{text}" for run, width in bracket for number in run]
            for bracket, text in zip(self._brackets, self._texts[1:], strict=True)
        )
        return map("".join, product(self._texts[:1], *endings))


def _ranges(text: str) -> list[tuple[range, int]]:
    """Parse the inside of a bracket into ranges, each with the width of its padded numbers."""
    ranges = []
    for piece in text.split(","):
        found = _RANGE.fullmatch(piece)
        if not found or not (run := range(int(found[1]), int(found[2] or found[1]) + 1)):
            raise BadItem(_UNREADABLE)
        ranges.append((run, len(found[1])))
    return ranges


class NodeIndex:
    """Numbers the nodes that one poll meets, and bounds their count."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}
        self._expanded: dict[str, NodeSet] = {}
        self._names_seen = 0

    def of_hostlist(self, hostlist: object) -> NodeSet:
        """Return a host list's nodes.

        Raises BadItem, or Unusable once the poll has met too many.
        """
        if not isinstance(hostlist, str):
            raise BadItem(_UNREADABLE)
        if hostlist not in self._expanded:
            self._expanded[hostlist] = self.of_names(expand(hostlist))
        return self._expanded[hostlist]

    def of_names(self, names: Collection[str]) -> NodeSet:
        numbers = [self._numbers.setdefault(name, len(self._numbers)) for name in names]
        self._names_seen += len(names)
        if len(self._numbers) > MOST_NODES or self._names_seen > _MOST_NAMES_PER_POLL:
            raise Unusable(
                f"the host lists name more than {MOST_NODES:,} nodes, "
                f"or {_MOST_NAMES_PER_POLL:,} with repeats"
            )
        bits = bytearray(len(self._numbers) // 8 + 1)
        for number in numbers:
            bits[number // 8] |= 1 << number % 8
        return int.from_bytes(bits, "little")
