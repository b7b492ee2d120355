"""Why a facility could not be read. These messages are public, and so hold no secrets."""


class SourceError(Exception):
    transient = False  # worth trying again at once
    retry_after: float | None = None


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
