"""Finds the time zones that a calendar names.

Use it only in the expanding process, because icalendar keeps each zone that it meets for the life
of the process.
"""

import re
from contextlib import suppress
from datetime import datetime, timedelta, timezone, tzinfo

from icalendar import Calendar
from icalendar.timezone import tzp

from iri_gateway.sources.calendars.components import Components
from iri_gateway.sources.calendars.contents import ExpansionRequest

# The whole of a name such as GMT+05:30, or the beginning of "(UTC-06:00) Central Time".
_OFFSET = re.compile(r"\(?(?:GMT|UTC) ?([-+])([01]?\d)(?:[:.]?([0-5]\d))?\)?", re.IGNORECASE)


class Zones:
    """One calendar's zones. None stands for a zone that is not known."""

    def __init__(self, calendar: Components, request: ExpansionRequest) -> None:
        self._by_name: dict[str, tzinfo | None] = {}
        self._year = request.window.until.year
        for lines in calendar.zones:
            self._define(lines)
        self.of_calendar = self._known(calendar.zone_name) if calendar.zone_name else None
        self._stand_in = self.of_calendar or (request.zone if request.zone_is_stated else None)
        # The zone of dates, and of times that name none.
        self.usual = self.named(calendar.zone_name) if calendar.zone_name else request.zone

    def named(self, name: str) -> tzinfo | None:
        """Return the zone of this name, or else the stated zone if the name allows that.

        A name that is only an offset means that offset. The stated zone cannot stand in for a name
        that begins with an offset which that zone never has.
        """
        if zone := self._known(name):
            return zone
        if self._stand_in and (found := _OFFSET.match(name)):
            seasons = (datetime(self._year, month, 1, tzinfo=self._stand_in) for month in (1, 7))
            if _offset(found) not in (season.utcoffset() for season in seasons):
                return None
        return self._stand_in

    def _known(self, name: str) -> tzinfo | None:
        if name not in self._by_name:
            found = _OFFSET.fullmatch(name)
            self._by_name[name] = timezone(_offset(found)) if found else None
            with suppress(ValueError, OSError):  # the name is taken for a file's
                self._by_name[name] = tzp.timezone(name) or self._by_name[name]
        return self._by_name[name]

    def _define(self, lines: list[str]) -> None:
        text = "\r\n".join(["BEGIN:VCALENDAR", *lines, "END:VCALENDAR", ""])
        with suppress(Exception):  # its entries are then in an unknown zone
            (zone,) = Calendar.from_ical(text.encode()).timezones
            # The library prefers its own zone of that name, but its EST has no summer time.
            if zone.tz_name in ("EST", "MST"):
                self._by_name[zone.tz_name] = zone.to_tz(lookup_tzid=False)


def _offset(found: re.Match[str]) -> timedelta:
    offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
    return -offset if found[1] == "-" else offset
