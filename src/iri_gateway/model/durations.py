"""Durations as people write them: a number of seconds, or text such as 1h30m."""

import re
from datetime import timedelta

_SECONDS = {"w": 604_800, "d": 86_400, "h": 3_600, "m": 60, "s": 1, "ms": 0.001}
_NUMBER = r"[0-9]+(?:\.[0-9]+)?"
_PART = re.compile(rf"({_NUMBER}) ?(ms|[wdhms]) ?")
_LONGEST = timedelta(days=36_500)


def parse_duration(text: str) -> timedelta:
    text = text.strip().lower()
    if re.fullmatch(_NUMBER, text):
        text += "s"
    if not re.fullmatch(f"(?:{_PART.pattern})+", text):
        raise ValueError("must be a number of seconds, or text such as 90s, 5m, 1h30m or 7d")
    seconds = sum(float(number) * _SECONDS[unit] for number, unit in _PART.findall(text))
    if seconds > _LONGEST.total_seconds():
        raise ValueError("must be at most 100 years")
    return timedelta(seconds=seconds)
