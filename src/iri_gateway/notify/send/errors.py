"""Why a message was not delivered. These texts are logged, and so hold no part of a URL."""

import httpx

_TRY_LATER = (httpx.codes.REQUEST_TIMEOUT, httpx.codes.TOO_MANY_REQUESTS)


class Undelivered(Exception):
    """A send failed. The message may have arrived all the same."""

    def __init__(
        self,
        cause: str,
        retry_after: float = 0,
        *,
        is_refusal: bool = False,
        is_partial: bool = False,
    ) -> None:
        super().__init__(cause)
        self.retry_after = retry_after  # seconds, as the receiver asked
        self.is_refusal = is_refusal  # the receiver is there, and might take another message
        self.is_partial = is_partial  # some of its recipients have this one


def refused(status: int, retry_after: float = 0) -> Undelivered:
    """Describe an HTTP failure. The answer's body is left out, since it may echo the request."""
    cause = f"HTTP {status} {httpx.codes.get_reason_phrase(status)}".strip()
    hint = ": redirects are not followed" if 300 <= status < 400 else ""
    is_refusal = 400 <= status <= 500 and status not in _TRY_LATER
    return Undelivered(cause + hint, retry_after, is_refusal=is_refusal)
