"""Works out how long a facility's loop waits."""

import random
from zlib import crc32

MAX_BACKOFF_INTERVALS = 10
_GROWTH = 1.5
_START_WINDOW_SECONDS = 0.5
_START_SECONDS_EACH = 0.01
# Polls begin in groups this far apart. A group shares one commit, and so one write to the disk.
_GROUP_SECONDS = 2


def phase(facility: str) -> float:
    """Return the facility's place in every interval, from 0 to 1, which spreads out the polls."""
    return crc32(facility.encode()) / 2**32


def first_wait(facility: str, interval: float, starting: int) -> float:
    """Return the wait before the first poll.

    Hundreds that started together would leave no time for requests.
    """
    window = max(_START_WINDOW_SECONDS, starting * _START_SECONDS_EACH)
    return phase(facility) * min(window, interval)


def next_wait(facility: str, interval: float, elapsed: float, failures: int) -> float:
    """Return the wait before the next poll, with backoff after repeated failures.

    `elapsed` is the time since the loop began, and `failures` counts those in a row.
    """
    if failures > 1:
        intervals = min(_GROWTH ** min(failures - 1, 10), MAX_BACKOFF_INTERVALS)
        return interval * intervals * random.uniform(0.8, 1)
    place = phase(facility) * interval // _GROUP_SECONDS * _GROUP_SECONDS
    return interval - (elapsed - place) % interval
