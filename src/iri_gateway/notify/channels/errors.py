"""Why a message was not delivered. These texts are logged, and so hold no part of a URL."""

import httpx


class Undelivered(Exception):
    """The message may or may not have arrived."""

    def __init__(self, cause: str, retry_after: float = 0) -> None:
        super().__init__(cause)
        self.retry_after = retry_after  # seconds, as the receiver asked


def refused(status: int, retry_after: float = 0) -> Undelivered:
    """Never with the answer's body, which may echo the request."""
    cause = f"HTTP {status} {httpx.codes.get_reason_phrase(status)}".strip()
    hint = ": redirects are not followed" if 300 <= status < 400 else ""
    return Undelivered(cause + hint, retry_after)
