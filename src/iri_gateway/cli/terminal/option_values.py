"""Reads the times and durations that options take, and warns of those that are easily misread."""

from datetime import UTC, datetime, timedelta, timezone

import click

from iri_gateway.model.durations import format_duration, is_bare_number, parse_duration
from iri_gateway.model.times import format_time, parse_time, parse_time_or_none

_ANOTHER_ZONE = timezone(timedelta(hours=1))


def moment(option: str, text: str, *, end_of_day: bool = False) -> datetime:
    """Read a time, or a distance from now such as +5d."""
    if text.startswith("+"):
        return datetime.now(UTC) + length(option, text[1:], sign="+")
    try:
        time = parse_time(text, end_of_day=end_of_day)
    except ValueError:
        raise ValueError("must be a time such as 2026-01-31T08:00:00Z, or +5d") from None
    has_no_zone = parse_time_or_none(text, _ANOTHER_ZONE) not in (None, parse_time(text))
    if has_no_zone and (offset := _local_offset(time)):
        _warn(
            f"{option} {text.strip()} has no time zone, so it means {format_time(time)[:19]} in "
            f"UTC. For local time, give a time of day that ends in {offset}."
        )
    return time


def length(option: str, text: str, *, sign: str = "") -> timedelta:
    duration = parse_duration(text)
    if duration and is_bare_number(text):
        number = sign + text.strip()
        _warn(
            f"{option} {number} means seconds, so {format_duration(duration)}. "
            f"For minutes, as in Slurm, write {number}m."
        )
    return duration


def _local_offset(time: datetime) -> str | None:
    """Return the local zone's offset at that time, such as -06:00, unless it is UTC's."""
    try:
        local = time.astimezone()
    except (OverflowError, ValueError):  # in the years 1 and 9999
        return None
    return local.isoformat(timespec="seconds")[19:] if local.utcoffset() else None


def _warn(text: str) -> None:
    click.echo(f"Warning: {text}", err=True)
