"""Reads what a VEVENT says apart from its times."""

import re
from contextlib import suppress
from typing import Any

from icalendar import Event

from iri_gateway.sources.calendars import limits
from iri_gateway.sources.calendars.components import TIME_PROPERTY
from iri_gateway.sources.calendars.contents import CalendarEntry
from iri_gateway.sources.translation.markup import plain_text

_LISTS = re.compile("CATEGORIES|X-MAINTNOTE-OBJECT-ID", re.IGNORECASE)
_CANCELLED = re.compile("cancell?ed", re.IGNORECASE)
# Outlook cancels an entry by changing its summary, and leaves its STATUS as it was.
_CANCELLED_SUMMARY = re.compile(r"\Acancell?ed\s*:\s*", re.IGNORECASE)


class Texts:
    """Parses one VEVENT's texts, as far as they can be read."""

    def __init__(self, lines: list[str]) -> None:
        self.fault: str | None = None
        lines = [line for line in lines if not TIME_PROPERTY.match(line)]
        if sum(len(line) for line in lines if _LISTS.match(line)) > limits.LISTED_TEXT:
            self.fault = "it has too many categories or objects"
            lines = [line for line in lines if not _LISTS.match(line)]
        self._event = Event()
        if not self._parse(lines):
            self.fault = "its text cannot be read"

    def _parse(self, lines: list[str]) -> bool:
        with suppress(ValueError, TypeError, AttributeError):
            text = "\r\n".join(["BEGIN:VEVENT", *lines, "END:VEVENT", ""])
            if isinstance(event := Event.from_ical(text.encode()), Event):
                self._event = event
                return all(name for name, _ in event.errors)
        return False

    @property
    def sequence(self) -> int | None:
        """Return which edition of the entry this is, or None if that cannot be read."""
        sequence = self._event.get("SEQUENCE", 0)
        return sequence if isinstance(sequence, int) else None

    @property
    def is_open_ended(self) -> bool:
        return self._first("X-IRI-OPEN-ENDED").upper() == "TRUE"

    def entry(self) -> CalendarEntry:
        first = self._first
        categories = (
            name for line in self._all("CATEGORIES") for name in getattr(line, "cats", ())
        )
        objects = (
            (str(each).strip(), str(each.params.get("X-MAINTNOTE-OBJECT-IMPACT", "")).lower())
            for each in self._all("X-MAINTNOTE-OBJECT-ID")
        )
        location = "\n".join(str(each).strip() for each in self._all("LOCATION"))
        is_cut = any(
            len(str(text)) > limits.NAMING_TEXT for text in (location, *self._all("SUMMARY"))
        )
        return CalendarEntry(
            summary=_CANCELLED_SUMMARY.sub("", first("SUMMARY")),  # the status says that
            description=(plain_text(first("DESCRIPTION")) or "")[: limits.DESCRIPTION] or None,
            location=location[: limits.NAMING_TEXT],
            categories=tuple(filter(None, (str(name).strip() for name in categories))),
            status=self._status(),
            impact=(first("X-IRI-STATUS") or first("X-MAINTNOTE-IMPACT")).lower(),
            objects=tuple(objects),
            provider=first("X-MAINTNOTE-PROVIDER")[: limits.SUMMARY],
            maintenance_id=first("X-MAINTNOTE-MAINTENANCE-ID")[: limits.SUMMARY],
            is_from_a_gateway="X-IRI-STATUS" in self._event or self.is_open_ended,
            is_partial=is_cut or self.fault is not None,
        )

    def _status(self) -> str:
        words = self._first("X-MAINTNOTE-STATUS"), self._first("STATUS")
        if any(map(_CANCELLED.fullmatch, words)) or _CANCELLED_SUMMARY.match(
            self._first("SUMMARY")
        ):
            return "cancelled"
        return next(filter(None, words), "confirmed").lower()

    def _all(self, name: str) -> list[Any]:
        value = self._event.get(name, [])
        return value if isinstance(value, list) else [value]

    def _first(self, name: str) -> str:
        return str(next(iter(self._all(name)), "")).strip()[: limits.NAMING_TEXT]
