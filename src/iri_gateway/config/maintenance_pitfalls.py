"""Warns of `maintenance` entries that are valid, but unlikely to mean what the gateway reads."""

import re
from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta, tzinfo
from itertools import islice

from iri_gateway.config.maintenance import Maintenance
from iri_gateway.config.recurrence import Rule
from iri_gateway.model.durations import format_duration, is_bare_number

Warnings = Iterator[tuple[str, str]]  # the entry's key, and what to tell the admin

_SHORTEST_LIKELY = timedelta(minutes=30)  # of a duration that is written in seconds
_REAL_OFFSETS = timedelta(hours=-10), timedelta(hours=14)
_SHORTEST_MONTH = 28


def maintenance_pitfalls(entry: Maintenance, written: Mapping[str, str], zone: tzinfo) -> Warnings:
    """Yield an entry's warnings.

    `written` is the entry as in the file, and `zone` the facility's.
    """
    if entry.duration and entry.duration < _SHORTEST_LIKELY and is_bare_number(written["duration"]):
        number = f"{entry.duration.total_seconds():g}"
        yield (
            "duration",
            f"{number} means {number} seconds; write {number}h for hours, or {number}m for minutes",
        )
    yield from _of_offsets(entry, zone)
    if rule := entry.rule:
        yield from _of_overlap(entry)
        if cause := _of_rule(rule, entry.local_start):
            yield "repeat", cause


def _of_offsets(entry: Maintenance, zone: tzinfo) -> Warnings:
    start, end = entry.start, entry.end
    if _is_a_range(start, entry.duration) and _is_foreign(start, zone):
        yield (
            "start",
            (
                f"its last part is read as the offset {start:%z} from UTC, and not as an end; "
                f"write {start:%Y-%m-%d %H:%M}, and give the end in end or duration"
            ),
        )
    elif end:
        for key, time, other_key, other in (
            ("end", end, "start", start),
            ("start", start, "end", end),
        ):
            if time.tzinfo is zone and _is_foreign(other, zone):
                yield (
                    key,
                    (
                        f"it is read in {zone}, but {other_key} has the offset {other:%z}; "
                        "write an offset in both, or in neither and set timezone"
                    ),
                )


def _is_foreign(time: datetime, zone: tzinfo) -> bool:
    return time.utcoffset() != time.astimezone(zone).utcoffset()


def _is_a_range(start: datetime, duration: timedelta | None) -> bool:
    """Return whether a start such as 08:00-16:00 has an end where its offset should be."""
    offset, (least, most) = start.utcoffset() or timedelta(), _REAL_OFFSETS
    time_of_day = timedelta(hours=start.hour, minutes=start.minute)
    return not least <= offset <= most or (
        duration is not None and time_of_day + duration == -offset
    )


def _of_overlap(entry: Maintenance) -> Warnings:
    (start, end), *later = islice(entry.spans(), 2)
    if not later or end <= later[0][0]:
        return
    overlap = f"each occurrence lasts {format_duration(end - start)}, and so runs into the next"
    last_day = (end.astimezone(entry.local_start.tzinfo) - timedelta(seconds=1)).date()
    yield (
        "end" if entry.end else "duration",
        (
            f"{overlap}; give the length of one occurrence, such as duration: 8h, "
            f"and end the series with ;UNTIL={last_day:%Y%m%d} in repeat"
        ),
    )


def _of_rule(rule: Rule, start: datetime) -> str | None:
    frequency, days = rule.parts["FREQ"], rule.parts.get("BYDAY", "")
    is_numbered = bool(re.search(r"\d", days))
    chosen_by = {name for name in rule.parts if name.startswith("BY")} - {"BYHOUR", "BYMINUTE"}
    if is_numbered and frequency not in ("MONTHLY", "YEARLY"):
        return (
            f"FREQ={frequency} ignores the number in BYDAY={days}; write FREQ=MONTHLY for a day "
            "of each month, or INTERVAL=2 for every second week"
        )
    if frequency == "MONTHLY" and chosen_by == {"BYDAY"} and days.isalpha():
        week = (start.day + 6) // 7
        return (
            f"BYDAY={days} means every such day of the month; "
            f"write BYDAY={week}{days} for only one of them"
        )
    if frequency == "MONTHLY" and not chosen_by and start.day > _SHORTEST_MONTH:
        return (
            f"months without a day {start.day} are skipped; "
            "add ;BYMONTHDAY=-1 for the last day of each month"
        )
    if frequency == "YEARLY" and chosen_by == {"BYMONTHDAY"}:
        return f"without BYMONTH, it repeats in every month; add ;BYMONTH={start.month}"
    if not rule.fits(start):
        first = next(rule.matches(start, start + timedelta(days=3660)))
        return (
            f"start does not fit the rule, and counts as one more occurrence; "
            f"the rule's first is {first:%Y-%m-%d %H:%M}, so write that as start"
        )
    return None
