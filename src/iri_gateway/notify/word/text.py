"""Writes the names, times and lines of a message, short enough for a phone."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime

from iri_gateway.model.times import LATEST

_LONGEST_TITLE = 150
_LONGEST_LINE = 400
_LONGEST_BODY = 650  # with the title and a link, under the 1,000 at which some chats cut
_NAMES_SHOWN = 5
_LONGEST_NAME = 40
# A word with a link or an e-mail address in it, which is of no use unless it is whole.
_ADDRESS = re.compile(r"://|\bwww\.|\w@")


class Wording:
    """A title and a few lines, none with a line break or a control character."""

    def __init__(self, title: str, *lines: str | None) -> None:
        self.title = cut(title, _LONGEST_TITLE)
        kept, room = [], _LONGEST_BODY
        for line in filter(None, lines):
            kept.append(cut(line, min(room, _LONGEST_LINE)))
            if (room := room - len(kept[-1])) < _LONGEST_NAME:
                break
        self.lines = tuple(kept)

    @property
    def text(self) -> str:
        """The title and the lines, joined into one line."""
        return " ".join([stopped(self.title), *self.lines])


def cut(text: str, length: int) -> str:
    """Return the text as one line of at most that length. A link is kept whole or left out."""
    most_read = 10 * length
    line = " ".join("".join(c if c.isprintable() else " " for c in text[:most_read]).split())
    if len(line) > length or len(text) > most_read:
        kept = line[: length - 1]
        start = kept.rfind(" ") + 1
        word = line[start:].partition(" ")[0]
        if _ADDRESS.search(word):
            kept = kept[:start]
        # A space keeps the ellipsis out of a link that comes just before it.
        follows_a_link = _ADDRESS.search(kept.rstrip().rpartition(" ")[2])
        return f"{kept if follows_a_link else kept.rstrip()}…"
    # A source may have cut its own text, such as a name that it made of a description.
    *words, last = line.split(" ")
    was_cut = last.endswith("…") and _ADDRESS.search(last)
    return f"{' '.join(words)} …".lstrip() if was_cut else line


def stopped(sentence: str) -> str:
    return sentence if sentence.endswith((".", "!", "?", "…")) else f"{sentence}."


def listing(names: Sequence[str]) -> str:
    shown = [cut(name, _LONGEST_NAME) for name in sorted(names, key=str.casefold)[:_NAMES_SHOWN]]
    if len(names) > len(shown):
        shown.append(f"{len(names) - len(shown):,} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def moment(at: datetime, now: datetime) -> str:
    """Write a date and time in the zone of `now`, and name that zone.

    It never says "tomorrow", since a message may be read much later.
    """
    at = at.astimezone(UTC)
    with suppress(OverflowError):  # the first and the last day of the calendar stay in UTC
        at = at.astimezone(now.tzinfo)
    year = f" {at.year}" if at.year != now.year else ""
    zone = f"{at:%Z}" if f"{at:%Z}".isalpha() else f"UTC{at:%Z}"  # some are only an offset
    return f"{at:%a} {at.day} {at:%b}{year} {at:%H:%M} {zone}"


def ending(end: datetime, now: datetime) -> str:
    return "with no announced end" if end == LATEST else f"until {moment(end, now)}"


def period(start: datetime, end: datetime, now: datetime) -> str:
    return f"from {moment(start, now)} {ending(end, now)}"
