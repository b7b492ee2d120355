"""Reads the values of a VEVENT's time properties.

icalendar's own reader refuses forms that real feeds have, and takes PT24H for P1D.
"""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta, tzinfo
from typing import Self

from iri_gateway.config.recurrence import Length
from iri_gateway.model.times import parse_zoned_time
from iri_gateway.sources.calendars.zones import Zones

# A zone's name may have a colon and yet no quotes, so the value begins where a date does.
_COLON_BEFORE_DATE = re.compile(r":(?=\s*\d{4}-?\d\d-?\d\d)")
_PARAMETER = re.compile(r';\s*([\w-]+)\s*=\s*(?:"([^"]*)"|([^;]*))')
_DATE = re.compile(r"\d{4}-?\d\d-?\d\d")
_FLOATING = re.compile(rf"{_DATE.pattern}([T ][\d:.]+)?")
_DURATION = re.compile(
    r"([-+]?)P(?=.*\d)(?:(\d+)W)?(?:(\d+)D)?(?:T(?:(\d+)H)?(?:(\d+)M)?(?:(\d+)S)?)?"
)


@dataclass(frozen=True)
class Property:
    """One line's parameters and value. All but a zone's name is in capitals."""

    zone_name: str
    value_type: str
    range: str
    value: str

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read what follows the property's name."""
        found = _COLON_BEFORE_DATE.search(text)
        colon = found.start() if found else text.rfind(":")
        head, value = (text[:colon], text[colon + 1 :]) if colon >= 0 else ("", text)
        given = {name.upper(): (a or b).strip() for name, a, b in _PARAMETER.findall(head)}
        return cls(
            zone_name=given.get("TZID", "").replace("\\", ""),
            value_type=given.get("VALUE", "").upper(),
            range=given.get("RANGE", "").upper(),
            value=value.strip().upper(),
        )

    @property
    def items(self) -> list[str]:
        return [item.strip() for item in self.value.split(",") if item.strip()]


@dataclass(frozen=True)
class Moment:
    """A time, in the zone in which it was written. A date is its midnight."""

    time: datetime
    is_date: bool
    is_floating: bool  # it names no zone
    is_zone_known: bool  # if not, `time` is in UTC

    @classmethod
    def parse(cls, text: str, of: Property, zones: Zones, usual: tzinfo | None) -> Self:
        """Parse a time or a date, or raise ValueError. `usual` is the zone if it names none."""
        zone = zones.named(of.zone_name) if of.zone_name else usual
        if of.zone_name and zone:
            text = text.removesuffix("Z")  # some feeds write a Z after a local time
        moment = parse_zoned_time(text, zone or UTC)
        has_offset = not _FLOATING.fullmatch(text)
        is_date = _DATE.fullmatch(text) or (of.value_type == "DATE" and moment.time() == time())
        return cls(
            moment, bool(is_date), not (has_offset or of.zone_name), has_offset or bool(zone)
        )


def parse_length(text: str) -> Length:
    """Read a DURATION. Its days keep to the clock, and its hours elapse. Raises ValueError."""
    if not (found := _DURATION.fullmatch(text)):
        raise ValueError("not a duration")
    sign = -1 if found[1] == "-" else 1
    weeks, days, hours, minutes, seconds = (sign * int(n) for n in found.groups("0")[1:])
    return Length(
        on_the_clock=timedelta(weeks=weeks, days=days),
        elapsed=timedelta(hours=hours, minutes=minutes, seconds=seconds),
    )
