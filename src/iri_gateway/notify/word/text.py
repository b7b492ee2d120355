"""Writes the names, times and lines of a message, short enough for a phone."""

from collections.abc import Sequence
from datetime import UTC, datetime

from iri_gateway.model.times import LATEST

_LONGEST_TITLE = 150
_LONGEST_LINE = 400
_LONGEST_BODY = 650  # with the title and a link, under the 1,000 at which some chats cut
_NAMES_SHOWN = 5
_LONGEST_NAME = 40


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
    """Return the text as one line of at most that length."""
    text = "".join(c if c.isprintable() else " " for c in text[: 10 * length])
    text = " ".join(text.split())
    return text if len(text) <= length else f"{text[: length - 1].rstrip()}…"


def stopped(sentence: str) -> str:
    return sentence if sentence.endswith((".", "!", "?", "…")) else f"{sentence}."


def listing(names: Sequence[str]) -> str:
    shown = [cut(name, _LONGEST_NAME) for name in sorted(names, key=str.casefold)[:_NAMES_SHOWN]]
    if len(names) > len(shown):
        shown.append(f"{len(names) - len(shown):,} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def moment(at: datetime, now: datetime) -> str:
    """Write a date and time. It is never "tomorrow", since a message may be read much later."""
    at = at.astimezone(UTC)
    year = f" {at.year}" if at.year != now.year else ""
    return f"{at:%a} {at.day} {at:%b}{year} {at:%H:%M} UTC"


def ending(end: datetime, now: datetime) -> str:
    return "with no announced end" if end == LATEST else f"until {moment(end, now)}"


def period(start: datetime, end: datetime, now: datetime) -> str:
    return f"from {moment(start, now)} {ending(end, now)}"
