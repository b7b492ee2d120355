"""Why a message was not delivered. These texts are logged, and so hold no part of a URL."""

import re
from collections.abc import Mapping
from typing import Self

import httpx

from iri_gateway.sources.http import transport
from iri_gateway.sources.http.errors import Unreachable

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

    @classmethod
    def from_error(cls, error: Exception) -> Self:
        """Describe a failed connection. The error's own text is not used: it may have the URL."""
        cause = error if isinstance(error, Unreachable) else transport.explain(error)
        return cls(re.sub("'.*'", "this host", str(cause)))  # a wrong certificate quotes the host


def refused(status: int, headers: Mapping[str, str]) -> Undelivered:
    """Describe an HTTP failure. The answer's body is left out, since it may echo the request."""
    cause = f"HTTP {status} {httpx.codes.get_reason_phrase(status)}".strip()
    hint = ": redirects are not followed" if 300 <= status < 400 else ""
    # A refusal may be about this one message, so the sender lets others pass after three.
    is_refusal = 400 <= status <= 500 and status not in _TRY_LATER
    wait = headers.get("Retry-After", "").strip()
    retry_after = int(wait) if re.fullmatch("[0-9]{1,9}", wait) else 0
    return Undelivered(cause + hint, retry_after, is_refusal=is_refusal)
