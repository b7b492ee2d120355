"""Parses and formats a job's time limit, as `sbatch --time` does."""

import re
from datetime import timedelta

_WITH_DAYS = re.compile(r"([0-9]+)-(?:([0-9]+)(?::([0-9]+)(?::([0-9]+))?)?)?")
_WITH_HOURS = re.compile(r"()([0-9]+):([0-9]+):([0-9]+)")
_MINUTES = re.compile(r"()()([0-9]+)(?::([0-9]+))?")
_NO_LIMIT = "means no limit to Slurm; give the time that the job needs"
_MOST_SECONDS = 2**31 - 60  # Slurm counts them in an int


def parse_slurm_time(text: str) -> timedelta:
    """Parse a time limit.

    Like Slurm, round up to a minute, and let a field overflow, as in 0:90:00.
    """
    if text.lower() in ("-1", "infinite", "unlimited"):
        raise ValueError(f"'{text}' {_NO_LIMIT}")
    match = _WITH_DAYS.fullmatch(text) or _WITH_HOURS.fullmatch(text) or _MINUTES.fullmatch(text)
    if match is None:
        raise ValueError(
            "must be written as for sbatch: minutes, minutes:seconds, hours:minutes:seconds, "
            "days-hours, days-hours:minutes or days-hours:minutes:seconds"
        )
    days, hours, minutes, seconds = (int(field or 0) for field in match.groups())
    total = ((days * 24 + hours) * 60 + minutes) * 60 + seconds
    if total == 0:
        raise ValueError(f"'{text}' {_NO_LIMIT}")
    if total > _MOST_SECONDS:
        raise ValueError("is longer than Slurm can count")
    return timedelta(minutes=(total + 59) // 60)


def format_slurm_time(length: timedelta) -> str:
    minutes, seconds = divmod(length.seconds, 60)
    return f"{length.days}-{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
