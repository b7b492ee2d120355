"""Parses and formats durations: seconds, 1h30m, Slurm's 1-12:00:00, or ISO 8601's PT6H."""

import re
from datetime import timedelta

_SECONDS = {"w": 604_800, "d": 86_400, "h": 3_600, "m": 60, "s": 1, "ms": 0.001}
_NUMBER = r"[0-9]+(?:\.[0-9]+)?"
_PART = re.compile(rf"({_NUMBER}) ?(ms|[wdhms]) ?")
_SLURM = re.compile(r"(?:([0-9]+)-)?([0-9]+):([0-5]?[0-9]):([0-5]?[0-9])")
_ISO = re.compile(rf"p((?:{_NUMBER}[wd])*)(?:t((?:{_NUMBER}[hms])+))?")
_LONGEST = timedelta(days=36_500)


def is_bare_number(text: str) -> bool:
    return bool(re.fullmatch(_NUMBER, text.strip()))


def parse_duration(text: str) -> timedelta:
    text = _with_units(text.strip().lower())
    if re.fullmatch("[0-9]+:[0-9]+", text):
        raise ValueError(
            "must be H:MM:SS, or text such as 6h or 6m: schedulers disagree on what 6:00 means"
        )
    if not re.fullmatch(f"(?:{_PART.pattern})+", text):
        raise ValueError(
            "must be a number of seconds, or text such as 90s, 5m, 1h30m, 7d, 6:00:00 or PT6H"
        )
    seconds = sum(float(number) * _SECONDS[unit] for number, unit in _PART.findall(text))
    if seconds > _LONGEST.total_seconds():
        raise ValueError("must be at most 100 years")
    return timedelta(seconds=seconds)


def format_duration(duration: timedelta) -> str:
    minutes, seconds = divmod(duration.total_seconds(), 60)
    hours, minutes = divmod(minutes, 60)
    parts = zip((*divmod(hours, 24), minutes, seconds), "dhms", strict=True)
    return "".join(f"{number:g}{unit}" for number, unit in parts if number) or "0s"


def _with_units(text: str) -> str:
    """Rewrite a bare number, or Slurm's or ISO's spelling, in the form 1d2h3m4s."""
    if is_bare_number(text):
        return f"{text}s"
    if match := _SLURM.fullmatch(text):
        return "{}d{}h{}m{}s".format(*match.groups("0"))
    if match := _ISO.fullmatch(text):
        return "".join(match.groups(""))
    return text
