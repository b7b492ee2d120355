"""Defines the errors of reading a facility. Their messages are public, and so hold no secrets."""

from typing import Self


class SourceError(Exception):
    """The facility failed, as opposed to a fault in the gateway."""

    transient = False  # worth trying again at once
    retry_after: float | None = None

    def bare(self) -> Self:
        """Return a copy without traceback or context.

        Store only such copies, and copy them again to raise them. A traceback holds its frames,
        with their bodies and records, and a stored one makes a reference cycle.
        """
        copy = type(self).__new__(type(self), *self.args)
        vars(copy).update(vars(self))
        return copy


class Unreachable(SourceError):
    """No complete answer came."""

    def __init__(self, message: str, *, transient: bool) -> None:
        super().__init__(message)
        self.transient = transient


class TimedOut(Unreachable):
    """The facility took longer than its timeout."""


class Refused(SourceError):
    """The facility answered with an error status."""

    def __init__(self, message: str, status: int, detail: str, retry_after: float | None) -> None:
        super().__init__(message)
        self.status, self.detail, self.retry_after = status, detail, retry_after
        self.transient = status in (408, 500, 502, 503, 504) and retry_after is None


class Unusable(SourceError):
    """The answer is not what the API promises, or is over a limit."""
